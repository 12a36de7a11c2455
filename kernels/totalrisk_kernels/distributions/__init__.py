"""Densities, tail probabilities and quantiles."""
