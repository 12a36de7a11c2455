"""The parametric bootstrap and its refits."""
