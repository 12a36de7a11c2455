"""Influence diagrams and f-N tables."""
