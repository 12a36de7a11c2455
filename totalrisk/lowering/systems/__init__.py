"""Where to sample a system's years."""
