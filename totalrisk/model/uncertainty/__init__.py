"""Distributions, dependence and logic trees."""
