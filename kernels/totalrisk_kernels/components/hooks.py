"""The steps of a realization that only some studies need: coupled modes, and the cells that a system reads.

With runtime/numba_patches.py, `realize_on_thread` calls these kernels by address, so that a study compiles only those
that it uses. Plain Numba calls them by name, and an address is then just a switch: 1 to call, 0 to skip.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, JointLayout, Route
from totalrisk_kernels.arrays.component_plan import Hooks, Plan
from totalrisk_kernels.arrays.coupling_plan import Coupling
from totalrisk_kernels.runtime.jit import PLAIN, inner

Call = Callable[[int, tuple[Any, ...]], int]

if PLAIN:
    from totalrisk_kernels.modes import coupling as _modes

    from . import cells as _cells

    @inner
    def _combine(address: int, arguments: tuple[Any, ...]) -> int:
        """Call the kernel of modes/coupling.py that fits the plan, which is the first of the arguments."""
        if arguments[0].options.combine == Combine.COMPETING:
            return _modes.compete(*arguments)
        if arguments[0].options.combine == Combine.JOINT:
            return _modes.join(*arguments)
        return _modes.common_cause_modes(*arguments)

    call_combine: Call = _combine
    call_kinks: Call = inner(lambda address, arguments: _modes.coupled_kinks(*arguments))
    call_locate: Call = inner(lambda address, arguments: _cells.locate(*arguments))
    call_write: Call = inner(lambda address, arguments: _cells.write_cells(*arguments))
else:
    from totalrisk_kernels.runtime import numba_patches

    call_combine = call_kinks = call_locate = call_write = numba_patches.call_at


def address(kernel: Callable[..., int], *examples: Any) -> int:
    """Compile or load a kernel for arguments of the examples' types, and return its address; 1 under plain Numba."""
    return 1 if PLAIN else numba_patches.address_of(kernel, *examples)


def coupling_hooks(plan: Plan, coupling: Coupling) -> Hooks:
    """Compile or load the kernels that a component's coupling needs. Called from Python.

    Parameters
    ----------
    plan, coupling : Plan, Coupling
        The component, and how its modes are coupled.

    Returns
    -------
    Hooks
        Addresses that hold in this process only, with 0 for a step that is not needed. `kinks` is set for dependent or
        joint modes, `refine` for competing or joint ones, and `finish` for dependent modes or buckets.
    """
    from totalrisk_kernels.modes.coupling import common_cause_modes, compete, coupled_kinks, join

    rows, panels, line = np.zeros((1, 1, 1)), np.zeros((1, 1)), np.zeros(1)
    way = {Combine.COMPETING: compete, Combine.JOINT: join}.get(Combine(plan.options.combine), common_cause_modes)
    combine = address(way, plan, coupling, True, np.uint64(0), rows, panels, line, np.zeros(1, np.int64))
    dependent = coupling.route != Route.INDEPENDENT
    return Hooks(
        kinks=address(coupled_kinks, plan, coupling, rows, True, line, 0) if dependent or way is join else 0,
        refine=0 if way is common_cause_modes else combine,
        finish=combine if dependent or coupling.layout == JointLayout.BUCKETS else 0,
    )


def export_hooks(plan: Plan) -> tuple[int, int]:
    """Compile or load `cells.locate` and `cells.write_cells`, and return their addresses for an Export."""
    from .cells import locate, write_cells

    line, square, cube, tables = (np.zeros((1,) * dimensions) for dimensions in range(1, 5))
    return (
        address(locate, square, cube, line, line, square),
        address(write_cells, plan, cube, True, square, 0, 0, np.uint64(0), 0.0, line, tables, 0),
    )
