"""Comparing the results of two runs or versions, and the verification cases."""
