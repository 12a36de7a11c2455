"""Percentiles over realizations."""
