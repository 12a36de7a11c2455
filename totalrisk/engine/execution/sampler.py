"""Sampling the input values of realizations, a chunk at a time."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np

from totalrisk.lowering.inputs.values import Chunk, Inputs
from totalrisk_kernels.arrays.codes import Repair
from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.runtime.threads import spread

PILOT = 32  # realizations from which a full run's F-N points are chosen

_CHUNK_BYTES = 2**24
_MOST_SEARCHED, _MOST_UNUSUAL, _CLOSE = 100_000, 64, 100


class Sampler:
    """Samples any consecutive range of `count` realizations of some inputs, and counts the repairs made."""

    def __init__(self, inputs: Inputs, count: int, stratified: bool) -> None:
        self.inputs, self.count, self.stratified = inputs, count, stratified
        self.template, self.columns, self.keys = inputs.template(), inputs.columns(), inputs.keys()
        self.repairs: Counter[str] = Counter()
        self._chosen: dict[int, Floats] = {}
        self.most = max(_CHUNK_BYTES // (8 * (self.template.size + 2 * self.keys.size)), 1)

    def percentiles(self, first: int, size: int, threads: int | None = 1) -> Floats:
        """The percentiles [size, draws] of the realizations from `first`."""
        out = np.empty((size, self.keys.size))
        if out.size:
            from totalrisk_kernels.sampling.streams import percentiles

            spread(percentiles, threads if out.size > 4096 else 1, self.keys, first, self.count, self.stratified, out)
        return out

    def realizations(self, first: int, size: int) -> Floats:
        """The values [size, V] of the realizations from `first`."""
        return self._fill(self.percentiles(first, size), first, self.inputs.threads, None)

    def chosen(self, some: Ints) -> Floats:
        """The values [some, V] of the realizations with the given indices, which are cached."""
        new = sorted(set(some.tolist()) - self._chosen.keys())
        if self.inputs.bootstrapped or self.inputs.raised:  # Those go by the index, and not by percentiles alone.
            self._chosen |= {r: self.realizations(r, 1) for r in new}
        elif new:
            close = new[-1] < _CLOSE * len(new)  # One call then costs less than one for each.
            drawn = self.percentiles(0, new[-1] + 1)[new] if close else np.vstack([self.percentiles(r, 1) for r in new])
            self._chosen |= zip(new, self._fill(drawn, None, 1, None)[:, None], strict=True)
        return np.vstack([self._chosen[r] for r in some.tolist()])

    def counted(
        self, first: int, size: int, threads: int | None, room: Floats | None = None
    ) -> tuple[Floats, Counter[str]]:
        """The values [size, V] of the realizations from `first`, in `room` if that is given; and their repairs."""
        repairs: Counter[str] = Counter()
        return self._fill(self.percentiles(first, size, threads), first, threads, repairs, room), repairs

    def of(self, percentiles: Floats) -> Floats:
        """[R, values] at percentiles[R, draws], with the entered parameters in place of any bootstrap."""
        return self._fill(percentiles, None, 1, None if self.inputs.uncertain else self.repairs)

    def at(self, percentile: float) -> Floats:
        """[1, values] with every draw at one percentile."""
        return self.of(np.full((1, self.keys.size), percentile))

    def highest(self) -> Floats:
        """Values [any, V] with every draw at its top: one row with all so, then rows that keep sampled choices."""
        kept, size = sorted(self.inputs.switch_draws), min(PILOT, self.count) if self.inputs.switches else 0
        drawn = [self.percentiles(0, size), *(self.percentiles(r, 1) for r, _ in self.unusual)]
        percentiles = np.full((1 + size + len(self.unusual), self.keys.size), 1 - 2.0**-40)
        percentiles[1:, kept] = np.vstack(drawn)[:, kept]
        return self.of(percentiles)

    @functools.cached_property
    def unusual(self) -> list[tuple[int, int]]:
        """Two realizations for each part of a mixture, or state of nature, that the pilot has fewer than two of.

        One that is rare may hold most of the risk, and the F-N points must reach its losses. The two may be the same.
        """
        count = min(self.count, _MOST_SEARCHED) if self.inputs.switches else 0
        drawn = (self.percentiles(first, min(self.most, count - first)) for first in range(0, count, self.most))
        chosen = [np.array([switch(some) for switch in self.inputs.switches]) for some in drawn]
        if not chosen:
            return []
        each = list({line.tobytes(): line for line in np.hstack(chosen)}.values())
        combined = np.zeros(count, np.int64)
        for line in each:
            fits = int(combined.max()) * int(line.max()) < 2**60
            combined = (combined if fits else np.unique(combined, return_inverse=True)[1]) * (line.max() + 1) + line
        # Single choices come first, and then the combinations of them all.
        found: dict[tuple[int, int], None] = {}
        for choices in (
            *(line for line in each if (np.bincount(line[:PILOT], minlength=line.max() + 1) < 2).any()),
            combined,
        ):
            order, sizes = np.argsort(choices, kind="stable"), np.unique(choices, return_counts=True)[1]
            starts = sizes.cumsum() - sizes
            pairs = zip(order[starts].tolist(), order[starts + (sizes > 1)].tolist(), strict=True)
            found |= dict.fromkeys(pair for pair in pairs if pair[1] >= PILOT)
        return list(found)[:_MOST_UNUSUAL]

    def _fill(
        self,
        percentiles: Floats,
        first: int | None,
        threads: int | None,
        counts: Counter[str] | None,
        room: Floats | None = None,
    ) -> Floats:
        values = np.empty((len(percentiles), self.template.size)) if room is None else room[: len(percentiles)]
        chunk = Chunk(values, percentiles, first, threads)
        if not len(self.columns.records):
            chunk.values[:] = self.template
        else:
            from totalrisk_kernels.functions.uncertain_tables import sample_on_thread

            repairs = np.empty((len(percentiles), len(self.columns.records)), np.int64)
            rest = percentiles, np.zeros(1, np.int64), chunk.values, repairs
            spread(sample_on_thread, threads, self.columns, self.template, *rest)
            if counts is not None and repairs.any():
                self._count(repairs, chunk)
        for step in self.inputs.sampling_steps:
            step(chunk)
        if counts is not None:
            counts += chunk.repairs
        return chunk.values

    def _count(self, repairs: np.ndarray, chunk: Chunk) -> None:
        # A non-failure table is drawn once for each mode, but is one thing to the user.
        sharing: dict[str, list[int]] = {}
        for c in np.flatnonzero(repairs.any(0)):
            sharing.setdefault(self.inputs.column_labels[c], []).append(int(c))
        for label, columns in sharing.items():
            done = np.bitwise_or.reduce(repairs[:, columns], 1)
            probability = self.columns.records[columns[0]]["repair"] & Repair.CLIP_PROBABILITY
            clipped = (
                "probabilities were clipped to between 0 and 1" if probability else "values below 0 were clipped to 0"
            )
            chunk.repairs[f"{label}: sampled {clipped}"] += int(np.count_nonzero(done & 1))
            chunk.repairs[f"{label}: the sampled curve was made monotone"] += int(np.count_nonzero(done & 2))

    def warnings(self) -> list[str]:
        counted = f" in {{:,}} of {self.count:,} realizations." if self.inputs.uncertain else "."
        return [*self.inputs.warnings, *(text + counted.format(n) for text, n in sorted(self.repairs.items()))]


def unusual_among(samplers: Iterable[Sampler]) -> list[tuple[int, int]]:
    """The `Sampler.unusual` realizations of several components, taken from each in turn."""
    in_turn = itertools.chain(*itertools.zip_longest(*(sampler.unusual for sampler in samplers)))
    return [pair for pair in dict.fromkeys(in_turn) if pair][:_MOST_UNUSUAL]
