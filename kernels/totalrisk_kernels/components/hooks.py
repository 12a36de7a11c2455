"""The steps of a realization that only some studies need: coupled modes, and the cells that a system reads.

With runtime/numba_patches.py, `realize_on_thread` calls these kernels by address, so that a study compiles only those
that it uses. Plain Numba calls them by name, and an address then only says which to call, or is 0 for none.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from totalrisk_kernels.arrays.codes import Combine, JointLayout, Route
from totalrisk_kernels.arrays.component_plan import Hooks, Plan
from totalrisk_kernels.arrays.coupling_plan import Coupling, lists_sets
from totalrisk_kernels.runtime.jit import PLAIN, inner

Call = Callable[[int, tuple[Any, ...]], int]

if PLAIN:
    from totalrisk_kernels.modes import coupling as _modes
    from totalrisk_kernels.modes.kinks import coupled_kinks as _kinks

    from . import cells as _cells

    @inner
    def _combine(address: int, arguments: tuple[Any, ...]) -> int:
        """Call the kernel of modes/coupling.py that has this place in its COMBINING, counted from 1."""
        if address == 1:
            return _modes.common_cause_exactly(*arguments)
        if address == 2:
            return _modes.common_cause_by_estimates(*arguments)
        if address == 3:
            return _modes.compete_exactly(*arguments)
        if address == 4:
            return _modes.compete_by_estimates(*arguments)
        if address == 5:
            return _modes.join_exactly(*arguments)
        if address == 6:
            return _modes.join_by_estimates(*arguments)
        return _modes.join_many(*arguments) if address == 7 else _modes.join_roughly(*arguments)

    call_combine: Call = _combine
    call_kinks: Call = inner(lambda address, arguments: _kinks(*arguments))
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
    from totalrisk_kernels.modes import coupling as modes
    from totalrisk_kernels.modes.kinks import coupled_kinks

    combine, dependent = plan.options.combine, coupling.route != Route.INDEPENDENT
    estimated = coupling.route in (Route.SAMPLED, Route.PCM)
    refine: Callable[..., int] | None = None
    if combine == Combine.COMPETING:
        refine, finish = modes.compete_exactly, modes.compete_by_estimates if estimated else modes.compete_exactly
    elif combine == Combine.JOINT:
        finish = modes.join_by_estimates if estimated else modes.join_exactly
        finish = finish if lists_sets(coupling) else modes.join_many
        refine = modes.join_roughly if dependent else finish
    else:
        finish = modes.common_cause_by_estimates if estimated else modes.common_cause_exactly
    rows, panels, line = np.zeros((1, 1, 1)), np.zeros((1, 1)), np.zeros(1)
    examples = plan, coupling, True, np.uint64(0), rows, panels, line, np.zeros(1, np.int64)

    def located(kernel: Callable[..., int]) -> int:
        return modes.COMBINING.index(kernel) + 1 if PLAIN else address(kernel, *examples)

    bends = dependent or combine == Combine.JOINT
    return Hooks(
        kinks=address(coupled_kinks, plan, coupling, rows, True, line, 0) if bends else 0,
        refine=located(refine) if refine else 0,
        finish=located(finish) if dependent or coupling.layout == JointLayout.BUCKETS else 0,
    )


def export_hooks(plan: Plan) -> tuple[int, int]:
    """Compile or load `cells.locate` and `cells.write_cells`, and return their addresses for an Export."""
    from .cells import locate, write_cells

    line, square, cube, tables = (np.zeros((1,) * dimensions) for dimensions in range(1, 5))
    return (
        address(locate, square, cube, line, line, square),
        address(write_cells, plan, cube, True, square, 0, 0, np.uint64(0), 0.0, line, tables, 0),
    )
