"""Strict fields, faults and limits, which every part of a study shares."""
