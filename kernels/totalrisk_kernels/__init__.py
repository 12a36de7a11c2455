"""Numba kernels of totalrisk: arrays and numbers in, arrays out. Not a public interface."""


class JitDisabled(RuntimeError):
    """Numba's compiler is switched off, and the kernels' intrinsics have no Python form."""
