"""Dams, levees and their failure modes."""
