"""Dams in series: the hazard of each lower dam, raised by the surges from above."""
