"""The values of chunks of realizations."""

from collections import Counter

import numpy as np

from totalrisk_kernels import plan, threads
from totalrisk_kernels.plan import Floats

from ..lowering.inputs import Chunk, Inputs

_CHUNK_BYTES = 2**25


class Sampler:
    """Samples `count` realizations of some inputs, any run of them at a time, and counts the repairs made."""

    def __init__(self, inputs: Inputs, count: int, stratified: bool) -> None:
        self.inputs, self.count, self.stratified = inputs, count, stratified
        self.template, self.columns, self.keys = inputs.template(), inputs.columns(), inputs.keys()
        self.repairs: Counter[str] = Counter()
        self.most = max(_CHUNK_BYTES // (8 * (self.template.size + 2 * self.keys.size)), 1)

    def percentiles(self, first: int, size: int) -> Floats:
        """[size, draws]"""
        out = np.empty((size, self.keys.size))
        if out.size:
            from totalrisk_kernels.streams import percentiles

            percentiles(self.keys, first, self.count, self.stratified, out)
        return out

    def realizations(self, first: int, size: int, counted: bool = True) -> Floats:
        """[size, values]"""
        return self._fill(self.percentiles(first, size), first, self.inputs.threads, counted)

    def at(self, percentile: float) -> Floats:
        """[1, values] with every draw at one percentile, and the entered parameters in place of any bootstrap."""
        return self._fill(np.full((1, self.keys.size), percentile), None, 1, not self.inputs.uncertain)

    def _fill(self, percentiles: Floats, first: int | None, lanes: int | None, counted: bool) -> Floats:
        chunk = Chunk(np.tile(self.template, (len(percentiles), 1)), percentiles, first, lanes)
        if len(self.columns.records):
            from totalrisk_kernels import columns

            repairs = np.empty((len(percentiles), len(self.columns.records)), np.int64)
            threads.spread(columns.sample_lane, lanes, self.columns, percentiles, chunk.values, repairs)
            if counted and repairs.any():
                self._count(repairs, chunk)
        for stage in self.inputs.stages:
            stage(chunk)
        if counted:
            self.repairs += chunk.repairs
        return chunk.values

    def _count(self, repairs: np.ndarray, chunk: Chunk) -> None:
        # A non-failure table is drawn once for each mode, but is one thing to the user.
        sharing: dict[str, list[int]] = {}
        for c in np.flatnonzero(repairs.any(0)):
            sharing.setdefault(self.inputs.column_labels[c], []).append(int(c))
        for label, columns in sharing.items():
            done = np.bitwise_or.reduce(repairs[:, columns], 1)
            probability = self.columns.records[columns[0], plan.REPAIR] & plan.CLIP_PROBABILITY
            clipped = (
                "probabilities were clipped to between 0 and 1" if probability else "values below 0 were clipped to 0"
            )
            chunk.repairs[f"{label}: sampled {clipped}"] += int(np.count_nonzero(done & 1))
            chunk.repairs[f"{label}: the sampled curve was made monotone"] += int(np.count_nonzero(done & 2))

    def warnings(self) -> list[str]:
        counted = f" in {{:,}} of {self.count:,} realizations." if self.inputs.uncertain else "."
        return [*self.inputs.warnings, *(text + counted.format(n) for text, n in sorted(self.repairs.items()))]
