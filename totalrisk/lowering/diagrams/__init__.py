"""A diagram's plan."""
