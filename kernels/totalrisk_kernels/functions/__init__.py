"""Hazards, transforms, responses and consequences."""
