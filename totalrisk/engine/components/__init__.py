"""Integrating the risk of a component."""
