"""Turning curves by realization into realizations by point."""

from .jit import Floats, Singles, kernel


@kernel
def gather_columns(table: Singles, start: int, out: Singles, sums: Floats) -> None:
    """out[C, R] = table[R, start : start + C] transposed, and sums[C] += each column's sum, taken in order."""
    for first in range(0, out.shape[1], 16):
        rows = table[first : first + 16]
        for r in range(rows.shape[0]):
            part = rows[r, start:]
            for c in range(out.shape[0]):
                sums[c] += part[c]
        for c in range(out.shape[0]):
            line = out[c, first:]
            for r in range(rows.shape[0]):
                line[r] = rows[r, start + c]
