"""The base of every enumeration that kernels read. It needs no Numba, so the model can import codes cheaply."""

from enum import EnumType, IntEnum


class CodeType(EnumType):
    """The class of such an enumeration, by which `jit` has Numba read its members as plain 64-bit integers."""


class Code(IntEnum, metaclass=CodeType):
    """A kind, a bit, or a line of an array. Pass `int(member)` from Python: Numba types an `int` much faster."""
