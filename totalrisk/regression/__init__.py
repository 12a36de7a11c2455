"""Trusting one run or version against the next: comparing results, and the verification cases."""
