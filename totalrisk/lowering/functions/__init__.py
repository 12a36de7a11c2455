"""Functions as instructions."""
