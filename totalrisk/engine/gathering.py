"""The one loop over a stage's realizations, and what it keeps of them."""

import dataclasses
import json
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from totalrisk_kernels import plan, threads
from totalrisk_kernels.plan import Floats
from totalrisk_kernels.transposing import transpose_lane

from ..results.statistics import band_levels
from .bands import CurveBands
from .curve_sums import Sums
from .fn_line import by_type
from .mean_curves import MeanCurves, varying
from .outcome import Outcome
from .pilot import Pilot, first_grids, next_grids
from .progress import Progress
from .stages import Known, Part, Stage
from .venue import Venue

if TYPE_CHECKING:
    from ..model.analysis import Analysis

_CURVES_KEPT = 100
_MOST_PASSES = 5
_MOST_ALONE = 50_000  # numbers that one thread copies sooner than several


class Gathering:
    """Takes the parts of `count` realizations in order. How they were cut makes no difference."""

    def __init__(self, stage: Stage, count: int, confidence: float, venue: Venue) -> None:
        self.stage, self.count, self.done = stage, count, 0
        shape = stage.tallies, stage.grids.shape[1]
        self.bands = CurveBands(count, shape, band_levels(confidence), stage.lanes, venue.buffer)
        self._each: dict[str, Floats] = {}  # the realizations are along the last axis
        self._doubted: list[tuple[int, Floats]] = []
        self._first = np.empty(
            (min(count, _CURVES_KEPT), len(stage.grids), plan.FIRST_MODE_TALLY, shape[1]), np.float32
        )
        self._repairs: Counter[str] = Counter()
        self._sums: Sums | None = None

    def _room(self, name: str, shape: tuple[int, ...]) -> Floats:
        if name not in self._each:
            self._each[name] = np.empty((*shape, self.count))
        return self._each[name]

    def _advance(self, inputs: Floats, count: int) -> None:
        self._doubted.append((self.done, inputs))
        self.done += count

    def _add(self, sums: Sums) -> Sums:
        self._sums = self._sums.plus(sums) if self._sums else sums
        return self._sums

    def sums(self) -> Sums:
        """Of the curves of all realizations so far."""
        return self._add(self.stage.taken_sums())

    def take(self, part: Part) -> None:
        first = self._first[self.done : self.done + len(part.curves)]
        first[:] = by_type(part.curves, first.shape[1])[: len(first), :, : plan.FIRST_MODE_TALLY]
        for name in ("measures", "figures", "peaks", "doubts"):
            values = np.ascontiguousarray(getattr(part, name), float)
            lines = self._room(name, values.shape[1:]).reshape(-1, self.count)
            lanes = self.stage.lanes if values.size > _MOST_ALONE else 1
            threads.spread(transpose_lane, lanes, values.reshape(len(values), len(lines)), self.done, lines)
        self._advance(part.inputs, len(part.figures))
        self._repairs += part.repairs
        if part.sums:
            self._add(part.sums)
        self.bands.add(part.curves)

    def finish_bands(self, ends: Floats) -> None:
        """Given each series' least and greatest loss."""
        self.bands.finish(varying(self.stage.grids, ends, self.stage.spans))

    def since(self, start: int) -> dict[str, np.ndarray]:
        """All but the curves of the realizations from `start`, where some part began."""
        return {name: values[..., start : self.done] for name, values in self._each.items()} | {
            "inputs": np.concatenate([inputs for first, inputs in self._doubted if first >= start]),
            "first_curves": self._first[start : self.done],
            **self.sums()._asdict(),
            "repairs": np.array(json.dumps(self._repairs)),
        }

    def resume(self, kept: Mapping[str, np.ndarray]) -> None:
        """Take what `since` gave, from where this is now."""
        rest = dict(kept)
        first, self._repairs = rest.pop("first_curves"), Counter(json.loads(str(rest.pop("repairs"))))
        self._first[self.done : self.done + len(first)] = first
        inputs, self._sums = rest.pop("inputs"), Sums(*map(rest.pop, Sums._fields))
        for name, values in rest.items():
            self._room(name, values.shape[:-1])[..., self.done : self.done + values.shape[-1]] = values
        self._advance(inputs, rest["figures"].shape[-1])

    def outcome(self, known: Known, means: MeanCurves, points: int) -> Outcome:
        stage, peaks, doubts = self.stage, self._each["peaks"], self._each["doubts"].T
        doubtful = np.flatnonzero(~np.isnan(doubts[:, 0]))
        inputs = np.concatenate([inputs for _, inputs in self._doubted])
        finer = stage.line.settled(
            doubts[doubtful],
            len(stage.grids),
            lambda some, grids: stage.retrace(doubtful[some], inputs[some], grids, known),
        )
        peaks[:, doubtful] = np.maximum(peaks[:, doubtful], finer.T)
        self.finish_bands(means.ends)
        curves = list(means.reported(self.bands.result(), points, stage.line.slope))
        outcome = Outcome(self._each["measures"], self._each["figures"], curves, stage.accuracy, repairs=self._repairs)
        outcome.first_curves, outcome.peaks = (
            (stage.grids, self._first),
            dict(zip(stage.line.types, peaks, strict=True)),
        )
        return outcome


def _one_pass(stage: Stage, count: int, confidence: float, venue: Venue, known: Known) -> Gathering:
    gathering = Gathering(stage, count, confidence, venue)
    journal = venue.checkpoint.open(gathering) if venue.checkpoint else None
    venue.progress.advance(gathering.done)

    def take(part: Part) -> int:
        gathering.take(part)
        if journal:
            journal.note()
        return len(part.curves)

    def work(first: int, most: int) -> int:
        room = gathering.bands.room(min(most, stage.most))
        return take(stage.part(first, known(first, len(room)), room))

    if venue.cluster:
        for part, seconds in venue.cluster.parts(stage, gathering.done, count, known):
            venue.progress.advance(take(part), seconds)
    else:
        venue.progress.chunks(count, stage.step * threads.usable(stage.lanes), work, gathering.done)
    return gathering


def gather(stage: Stage, pilot: Pilot, analysis: "Analysis", venue: Venue, known: Known = lambda *_: None) -> Outcome:
    """Run all realizations on the pilot's points of loss, and again on more for as long as a mean curve needs them."""
    count = analysis.realizations
    stage.where = first_grids(pilot, stage.spans, count, analysis.fn_points, stage.accuracy.between)
    for attempt in range(1, _MOST_PASSES + 1):
        gathering = _one_pass(stage, count, analysis.confidence, venue, known)
        means = MeanCurves(stage.where, gathering.sums(), stage.spans, stage.accuracy)
        wanted = means.wanted(stage.line)
        if (resolved := not any(some.size for some in wanted)) or attempt == _MOST_PASSES:
            break
        stage.where = next_grids(stage.where, wanted, means.ends[:, 1])
        venue = dataclasses.replace(venue, progress=Progress(0, False))
    return dataclasses.replace(gathering.outcome(known, means, analysis.fn_points), resolved=resolved)
