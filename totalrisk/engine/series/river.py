"""The lower dams of a study, each run under its raised hazard."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from totalrisk.engine.components.table_ends import MATERIAL
from totalrisk.engine.execution.progress import Progress
from totalrisk.engine.kinds import AnyRun, prepared
from totalrisk.engine.output.records import Row
from totalrisk.engine.output.resolution import SAMPLED
from totalrisk.engine.output.run_output import RunOutput
from totalrisk.engine.systems.noise import relative
from totalrisk.engine.systems.sampled import with_curve_errors
from totalrisk.lowering.inputs.values import in_words
from totalrisk.lowering.systems.links import lower_links
from totalrisk.lowering.systems.proposals import cell_tails
from totalrisk.model.components import series
from totalrisk.model.study.data import StudyData
from totalrisk.model.uncertainty.correlation import system_matrix
from totalrisk_kernels.arrays.codes import Measure
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.system_plan import WIDE_LINES, Cell, Landed, Wide

from .cascade import Cascade
from .pilot import prepared_cascade
from .tuning import raised_run, tune

_HELD_BYTES = 2**28  # of a river's raised hazards; with more, each lower dam samples them again


class _Numbers:
    """The numbers of one lower dam's raised hazard in any realizations: those `held`, or else sampled again."""

    def __init__(self, cascade: Cascade, lower: int) -> None:
        self.cascade, self.lower = cascade, lower
        self.held: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) if self.held is None else {"held": self.held}

    def __call__(self, first: int, count: int) -> Floats:
        if self.held is not None:
            return self.held[first : first + count]
        cascade, step = self.cascade, self.cascade.most
        parts = (cascade.realize(first + done, min(step, count - done)) for done in range(0, count, step))
        return np.concatenate([cascade.numbers(part)[self.lower] for part in parts])


class River:
    """Some linked dams, in the order of `series.in_order`, whose `runs` leave out the surges. Building it tunes it."""

    def __init__(self, study: StudyData, runs: Sequence[AnyRun]) -> None:
        places = [[each.name for each in study.components].index(run.lowered.name) for run in runs]
        matrix = system_matrix(study.system, study.components)[np.ix_(places, places)]
        self.study, self.cascade = study, prepared_cascade(study, runs, matrix)
        self.central, noise = tune(study, self.cascade)
        self.names, self.noise = self.cascade.names, dict(zip(self.cascade.names, noise, strict=True))
        self.levels = dict(zip(self.names, self.cascade.tables.lowers, strict=True))
        self._numbers = [_Numbers(self.cascade, lower) for lower in range(len(self.names))]
        self._after = self.central.after[0]

    @classmethod
    def of(cls, study: StudyData, name: str, threads: int | None) -> "River":
        """The river of the named dam."""
        linked = next(some for some in series.rivers(study.components) if name in [each.name for each in some])
        return cls(study, [prepared(study, each, threads) for each in linked])

    def raised(self, name: str) -> tuple[Any, AnyRun]:
        """A lower dam under its raised hazard, and its run."""
        lower = self.names.index(name)
        sampled = self._numbers[lower] if self.cascade.uncertain else None
        return raised_run(self.study, name, self.cascade, self.cascade.numbers(self.central)[lower, 0], sampled)

    def realize(self, progress: Progress) -> None:
        """Sample every realization, for the failures after one upstream; and hold the raised hazards if they fit."""
        cascade, count = self.cascade, self.study.analysis.realizations
        if not cascade.uncertain:
            progress.advance(count)
            return
        shape = len(self.names), count, cascade.numbers(self.central).shape[2]
        held = np.empty(shape) if 8 * np.prod(shape, dtype=float) <= _HELD_BYTES else None
        after, sampler = np.empty((count, *self._after.shape)), cascade.tables.sampler

        def work(first: int, most: int) -> int:
            sampled = cascade.realize(first, done := min(most, cascade.most))
            after[first : first + done] = sampled.after
            sampler.repairs += sampler.counted(first, done, 1)[1]
            if held is not None:
                held[:, first : first + done] = cascade.numbers(sampled)
            return done

        progress.chunks(count, cascade.sharing * cascade.tables.threads, work)
        cascade.tables.release()
        self._after = after.mean(0)
        for lower, numbers in enumerate(self._numbers):
            numbers.held = None if held is None else held[lower]

    def judge(self, name: str, output: RunOutput) -> None:
        """Add the noise of the sampled surges to the output of a lower dam's raised run, with any warning."""
        losses, estimate, sampling, binning = self.noise[name]
        errors = output.measures.mean(2) * relative(estimate.errors.measures, estimate.means.measures)
        errors[errors < 1e-12 * output.measures.mean(2)] = 0
        output.errors = errors if output.errors is None else np.hypot(errors, output.errors)
        output.curves, output.accuracy = with_curve_errors(output.curves, losses, estimate), SAMPLED
        years = f"with {self.cascade.years:,} years of surges in each sample"
        if sampling.ratio > 1:
            output.misses.append(f"component {name!r}: {sampling}, {years}. Raise `effort`.")
        if binning.ratio > 1:
            hint = "Look for a response or a loss that changes sharply where surges bring the level."
            output.misses.append(f"component {name!r}: {binning}. {hint}")

    def annotate(self, name: str, rows: list[Row]) -> None:
        """Add `after_upstream` to a lower dam's own failure rows, which come in the order of the consequence types."""
        after, estimate = self._after[self.names.index(name)], self.noise[name].estimate
        noise = relative(estimate.errors.figures, estimate.means.figures)
        for t, row in enumerate((row for row in rows if row.risk == "failure" and row.mode is None), 1):
            # Where nearly every failure follows another, noise could make the part exceed the whole.
            part = np.minimum(after[[0, t]], row.samples[[Measure.PROBABILITY, Measure.MEAN]].mean(1))
            figures, errors = ({"probability": float(a), "mean": float(b)} for a, b in (part, part * noise[[0, t]]))
            row.extras["after_upstream"] = figures | {"standard_error": errors}

    def _odd_surges(self) -> Iterator[str]:
        """Warn of failures whose surge is negative, or is read beyond the ends of its table."""
        cascade, tables = self.cascade, self.cascade.tables
        read, links, edges = cascade.read("ends", 0, 1, True)[0, 0], tables.surges.links, cascade.edges()
        for d, name in enumerate(tables.names):
            states, mass = read[d], -np.diff(cell_tails(cascade.cells))
            if (lower := links.raised[d]) >= 0:
                raised = read[len(tables.names) + lower]
                bins = edges[lower, 1:-1].searchsorted(raised[:, Wide.LEVEL], "right")
                arrived = self.central.landed[0, lower, bins, Landed.MASS] / np.bincount(bins)[bins]
                states, mass = np.vstack([states, raised]), np.r_[mass, arrived]
            failing = mass * states[:, Cell.CHANCE] * states[:, Cell.WEIGHT]
            for j, e in enumerate(links.below[links.starts[d] : links.starts[d + 1]]):
                if (lowering := failing[states[:, WIDE_LINES + j] < 0].sum()) > MATERIAL * failing.sum():
                    yield (
                        f"component {tables.names[e]!r}, surge from {name!r}: it is negative, and lowers the level, in "
                        f"{lowering / failing.sum():.0%} of that dam's failures."
                    )
            shares: dict[tuple[str, str, float], float] = {}
            for by_mode in tables.surges.tables[links.starts[d] : links.starts[d + 1]]:
                for use in frozenset().union(*by_mode):
                    x, y = tables.central[0, use.simple.at :][: 2 * use.simple.size].reshape(2, -1)
                    own = failing * np.array([use in uses for uses in by_mode])[states[:, Wide.MODE].astype(int)]
                    level = states[:, Wide.LEVEL]
                    ends = ("below its first", x[0], level < x[0]), ("above its last", x[-1], level > x[-1])
                    for side, at, beyond in ends if y.min() < y.max() and own.any() else ():
                        shares[use.label, side, at] = own[beyond].sum() / own.sum()
            for (label, side, at), share in sorted(shares.items()):
                if share >= MATERIAL:
                    yield (
                        f"{label}: {share:.0%} of the failures of {name!r} that send it"
                        f"{' with median inputs' * cascade.uncertain} lie {side} level, {at:.6g}, where the table is "
                        "held. Extend it."
                    )

    def warnings(self) -> list[str]:
        """The warnings about the surges themselves."""
        tables, found = self.cascade.tables, list(self._odd_surges())
        if self.study.analysis.realizations == 0:
            drawn = self.study.model_copy(update={"analysis": self.study.analysis.replace(realizations=1)})
            inputs = lower_links(drawn, tables.names, [run.lowered.modes for run in tables.runs], 1).inputs
            found += [
                f"{in_words(name)}: a mean-only run takes the mean of this uncertain surge, which does not give the "
                "mean risk below. Use a full run."
                for name in inputs.draws
            ]
        return [*tables.sampler.warnings(), *found]
