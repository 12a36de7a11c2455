"""Numba kernels of totalrisk: arrays and numbers in, arrays out. Not a public interface."""
