"""Checks for traps in a study: inputs that are valid, but whose figures rest on a convention or an approximation.

Each check computes the component again with the matter in doubt changed, and warns if a main figure moves.
"""
