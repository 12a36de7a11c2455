"""Diagnostics that are recomputed from a study on demand."""
