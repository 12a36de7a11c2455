"""Lowering the links among dams in series, and their surges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from totalrisk.lowering.functions.instructions import Program, TableUse
from totalrisk.lowering.inputs.values import Inputs
from totalrisk.model.components.series import upstream_of
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.component_plan import Floats, Ints, Row
from totalrisk_kernels.arrays.records import Records
from totalrisk_kernels.arrays.system_plan import Cuts, Links

_GUIDES = 2048


def cuts_of(edges: Floats) -> Cuts:
    """The cuts with ascending edges[L, n + 1]."""
    scales = _GUIDES / (edges[:, -1] - edges[:, 0])
    # The kernel's own arithmetic, so that rounding cannot put a level in another step.
    steps = ((edges[:, 1:-1] - edges[:, :1]) * scales[:, None]).clip(0, _GUIDES - 1).astype(np.int64)
    guides = np.array([line.searchsorted(np.arange(_GUIDES + 1)) for line in steps], float)
    return Cuts(edges, scales, guides.reshape(len(edges), _GUIDES + 1))


def unlinked(size: int) -> Links:
    """The links of `size` components that have none."""
    none = np.zeros(size + 1, np.int64)
    return Links(0, False, none[1:] - 1, none, none[:0], none[1:], cuts_of(np.zeros((0, 2))))


@dataclass
class LoweredLinks:
    """The K links among D components, and the program of their surges."""

    links: Links  # still without its hook and levels
    inputs: Inputs
    code: Records
    spans: Ints  # [D + 1]: where each component's instructions start
    rows: Ints  # [K, M]: of each link's surge, by the mode of its upper dam
    row_count: int
    tables: list[list[frozenset[TableUse]]]  # [K][its modes]: those that each surge depends on


def lower_links(
    study: StudyData, names: Sequence[str], modes: Sequence[Sequence[str]], threads: int | None
) -> LoweredLinks:
    """Lower the links among the named components, which have all their upper dams before them, and those `modes`."""
    named: dict[str, Any] = {each.name: each for each in study.components}
    inputs = Inputs(study.functions, study.analysis.realizations == 0, study.analysis.seed, threads)
    programs, below, starts, rows, tables, by_mode = [], [], [0], [], [], []
    for upper, own in zip(names, modes, strict=True):
        programs.append(program := Program(inputs))
        for e, lower in enumerate(names):
            for link in (link for link in upstream_of(named[lower]) if link.component == upper):
                name = ("component", lower, "surge from", upper)
                if isinstance(link.surge, Mapping):
                    sent = {m: program.apply(use, (*name, "mode", m), Row.LEVEL) for m, use in link.surge.items()}
                    rows.append([sent[mode] if mode in sent else program.zero() for mode in own])
                else:
                    rows.append([program.apply(link.surge, name, Row.LEVEL)] * len(own))
                tables.append([program.tables[row] for row in rows[-1]])
                below.append(e)
        by_mode.append(any(len(set(each)) > 1 for each in rows[starts[-1] :]))
        starts.append(len(below))
    is_lower, most = np.isin(np.arange(len(names)), below), max(map(len, rows))
    links = unlinked(len(names))._replace(
        raised=np.where(is_lower, is_lower.cumsum() - 1, -1).astype(np.int64),
        starts=np.array(starts, np.int64),
        below=np.array(below, np.int64),
        by_mode=np.array(by_mode, np.int64),
    )
    codes = [program.instructions() for program in programs]
    return LoweredLinks(
        links=links,
        inputs=inputs,
        code=np.concatenate(codes),
        spans=np.cumsum([0, *map(len, codes)], dtype=np.int64),
        rows=np.array([each + each[-1:] * (most - len(each)) for each in rows], np.int64),
        row_count=max(program.rows for program in programs),
        tables=tables,
    )
