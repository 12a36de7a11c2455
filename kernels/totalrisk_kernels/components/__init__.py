"""One realization of one component."""
