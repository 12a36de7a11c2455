"""The numbers that realizations sample, under the names that the study gives them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.execution.sampler import Sampler
from totalrisk.lowering.inputs.states import conditions
from totalrisk.lowering.inputs.values import Inputs, in_words, stateless
from totalrisk.model.core.names import DrawName
from totalrisk.model.functions.event_trees import EventTreeResponse
from totalrisk.model.functions.fault_trees import FaultTreeResponse
from totalrisk_kernels.arrays.codes import Op, Repair
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.functions.scales import on_scale

_TREES = EventTreeResponse, FaultTreeResponse  # whose nodes are placed before their tables
_NOISE = {Op.LINE: "intercept", Op.POWER: "coefficient", Op.ROOT: "coefficient"}


class Place(NamedTuple):
    """Where one input's n numbers lie in a component's values."""

    name: str
    draw: DrawName
    numbers: list[str]
    read: Callable[[Floats], Floats]  # values[R, V] -> [R, n]
    write: Callable[[Floats, Floats], None]  # into values[R, V], from [R, n]
    ordered: bool = False  # whether no number may pass its neighbour
    by_step: bool = False  # whether a sampling step draws them, and not the kernel


@dataclass
class SampledInput:
    """An uncertain input in every realization, with its places in each component that reads it."""

    name: str
    draw: DrawName
    numbers: list[str]
    values: Floats  # [R, numbers]
    ordered: bool
    places: list[tuple[int, Place]] = field(default_factory=list)


def _heading(name: DrawName, label: str) -> str:
    """An input's name in words. A loss that is drawn for each of its users also says for which."""
    text = in_words(name)
    if "consequence" in name[::2] and label != text:
        others = [word for pair in zip(name[::2], name[1::2], strict=True) if (word := in_words(pair)) not in label]
        text = f"{label}, drawn for {', '.join(others)}" if others else label
    return ", if ".join([text, *conditions(name)])


def _told_apart(names: list[str]) -> list[str]:
    """Names of a table's numbers, with the two sides of a step numbered."""
    times, seen, found = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(f"{name} ({seen[name]})" if times[name] > 1 else name)
    return found


def _at(ordinate: str, axis: str, levels: Floats) -> list[str]:
    return _told_apart([f"{ordinate} at {axis} {level:.12g}" for level in levels])


def _number_names(inputs: Inputs, template: Floats, label: str, raw: int, size: int) -> list[str]:
    """What the numbers of the column at offset `raw` are called, from the table or tree that it is part of."""
    for at, table in sorted({(own := each.entered or each).at: own for each in inputs.tables.values()}.items()):
        n, offset = table.sizes[0], raw - at
        if len(table.sizes) > 1:
            m = table.sizes[1]
            if 0 <= (offset := offset - 2 * (n + m)) < n * m:
                rows, columns = template[at : at + n], template[at + 2 * n : at + 2 * n + m]
                return _told_apart([f"z at x {x:.12g}, y {y:.12g}" for x in rows for y in columns])[offset:][:size]
        elif 0 <= offset < n:
            return _at("x", "aep", template[raw + n : raw + n + size])
        elif n <= offset < 2 * n:
            ordinate = next((name for name in ("aep", "p") if hasattr(table.function, name)), "y")
            return _at(ordinate, "x", template[raw - n : raw - n + size])
        elif offset < 0 and label.startswith(f"{table.label}, ") and isinstance(table.function, _TREES):
            return _at("p", "x", np.array(table.function.x)) if table.function.x else ["p"]
    noise = [_NOISE[s.op] for s in inputs.placed.values() if getattr(s, "op", None) in _NOISE and s.at == raw]
    return noise[:1] or (["value"] if size == 1 else [f"row {i + 1}" for i in range(size)])


def _column(sampler: Sampler, c: int) -> Place:
    inputs, record = sampler.inputs, sampler.columns.records[c]
    raw, scaled, name, label = record["raw"], record["scaled"], inputs.column_names[c], inputs.column_labels[c]
    numbers = _number_names(inputs, sampler.template, label, raw, record["length"])

    def write(values: Floats, own: Floats) -> None:
        values[:, raw : raw + record["length"]] = own
        if scaled >= 0:
            values[:, scaled : scaled + record["length"]] = on_scale(own, record["scale"])

    ordered = bool(record["repair"] & (Repair.RISING | Repair.FALLING))
    return Place(
        _heading(name, label), stateless(name), numbers, lambda v: v[:, raw : raw + len(numbers)], write, ordered
    )


def _parameters(at: int, name: DrawName, function: Any) -> Place:
    distribution, sets = function.distribution, function.parameter_sets
    fields = list(distribution._entered())
    entered = sets and dict(zip(map(bytes, sets._parameters()), sets._columns(*fields).T, strict=True))

    def read(values: Floats) -> Floats:
        drawn = values[:, at : at + 4]
        return np.array([entered[bytes(row)] for row in drawn] if entered else distribution._unlowered(drawn))

    def write(values: Floats, own: Floats) -> None:
        columns = dict(zip(fields, map(tuple, own.T.tolist()), strict=True))
        values[:, at : at + 4] = distribution.model_copy(update=columns)._parameters()

    return Place(_heading(name, ""), stateless(name), fields, read, write, by_step=True)


def _weights(at: int, name: DrawName, label: str, parts: list[str]) -> Place:
    span = slice(at, at + 2 * len(parts), 2)

    def write(values: Floats, own: Floats) -> None:
        values[:, span] = own

    numbers = [f"weight of part {part!r}" for part in parts]
    return Place(_heading(name, label), stateless(name), numbers, lambda v: v[:, span], write, by_step=True)


def _places(sampler: Sampler) -> Iterator[Place]:
    yield from (_parameters(at, *found) for at, found in sampler.inputs.fitted.items())
    yield from (_column(sampler, c) for c in range(len(sampler.columns.records)))
    yield from (_weights(at, *found) for at, found in sampler.inputs.mixtures.items())


def sampled_inputs(samplers: Sequence[Sampler]) -> list[SampledInput]:
    """The sampled inputs of some components. One that several share, or that one holds twice, is listed once."""
    found: dict[tuple[str, ...], SampledInput] = {}
    for d, sampler in enumerate(samplers):
        places = list(_places(sampler))
        drawn = [np.empty((sampler.count, len(place.numbers))) for place in places]
        for first in range(0, sampler.count if places else 0, sampler.most):
            values = sampler.realizations(first, min(sampler.most, sampler.count - first))
            for place, own in zip(places, drawn, strict=True):
                own[first : first + len(values)] = place.read(values)
        for place, own in zip(places, drawn, strict=True):
            name, copies = place.name, 1
            # One table may be clipped for one use and not for another.
            while (key := (name, place.numbers[0])) in found and not np.array_equal(found[key].values, own):
                name = f"{place.name} ({(copies := copies + 1)})"
            known = found.setdefault(key, SampledInput(name, place.draw, place.numbers, own, place.ordered))
            known.places.append((d, place))
    return list(found.values())
