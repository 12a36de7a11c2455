"""The numbers of a realization."""
