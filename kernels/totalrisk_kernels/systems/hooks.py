"""The step of a sampled system that only some studies need, called as those of components/hooks.py are."""

import numpy as np

from totalrisk_kernels.arrays.system_plan import Links
from totalrisk_kernels.components.hooks import Call, address
from totalrisk_kernels.runtime.jit import PLAIN, inner

from .wide_years import sample_wide_outcomes

if PLAIN:
    call_wide: Call = inner(lambda address, arguments: sample_wide_outcomes(*arguments))
else:
    from totalrisk_kernels.runtime import numba_patches

    call_wide = numba_patches.call_at


def wide_hook(links: Links) -> int:
    """Compile or load `wide_years.sample_wide_outcomes`, and return its address for `Links.hook`."""
    square, cube, four, five = (np.zeros((1,) * dimensions) for dimensions in range(2, 6))
    whole, cells = np.zeros(1, np.int64), np.zeros((1, 1, 1), np.uint16)
    rest = cube, whole, square, (four, cube), four, cube, four, square
    return address(sample_wide_outcomes, 0, links, five, 0, whole, cells, *rest)
