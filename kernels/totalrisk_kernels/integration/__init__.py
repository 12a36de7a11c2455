"""Panels along the hazard axis, their sums and their errors."""
