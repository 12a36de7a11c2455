"""A component's plan."""
