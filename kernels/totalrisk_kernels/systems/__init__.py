"""Several components together."""
