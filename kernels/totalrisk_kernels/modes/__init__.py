"""Combining failure modes."""
