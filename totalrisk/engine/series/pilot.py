"""The first look at a river: where to cut each lower dam's levels, and which years to draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from totalrisk.engine.execution.sampler import PILOT, Sampler, unusual_among
from totalrisk.engine.kinds import AnyRun
from totalrisk.engine.output.resolution import RAREST
from totalrisk.engine.systems.level_tables import LevelTable
from totalrisk.engine.systems.tables import Tables
from totalrisk.lowering.systems import proposals
from totalrisk.lowering.systems.links import lower_links
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.component_plan import Floats, Ints
from totalrisk_kernels.arrays.system_plan import Cascades, Cell, Landed, Wide
from totalrisk_kernels.functions.evaluation import evaluate

from .cascade import LEAST_CELLS, Cascade

_SEARCHED = 128  # realizations in which the range of levels is found
_FARTHEST = 1e-13  # the least exceedance probability of an own level within that range
_LEVELS = 400
_YEARS, _SAMPLES, _ROUNDS = 2048, 16, 5
_MOST_ATOMS, _LEAST_ATOM = 8, 1e-3  # and the least worth of one
_TAIL_WORTH = 0.15  # of each e-fold of an F-N curve, beside a mean
_EVEN = 0.15  # the share of a cut that ignores where the risk is


def _spread(values: Floats) -> Floats:
    return np.asarray(np.quantile(values, np.linspace(0, 1, _LEVELS)))


def _chosen(study: StudyData, samplers: Sequence[Sampler], most: int) -> Ints:
    """The first realizations and the unusual ones; or if nothing is drawn, numbers for as many samples."""
    if not any(sampler.inputs.uncertain for sampler in samplers):
        return np.arange(min(most, _SAMPLES))
    first = np.arange(most) % study.analysis.realizations
    return np.array([*first, *(r for r, _ in unusual_among(samplers)[:PILOT])], np.int64)


def _first_levels(study: StudyData, runs: Sequence[AnyRun]) -> dict[str, Floats]:
    """For each lower dam, levels that span all that surges can raise it to."""
    names, tables = [run.lowered.name for run in runs], Tables(study, runs, {}, wide=True)
    surges = lower_links(study, names, [run.lowered.modes for run in runs], 1)
    sampler = Sampler(surges.inputs, study.analysis.realizations, study.analysis.sampling == "latin_hypercube")
    chosen, links = _chosen(study, [*tables.samplers, sampler], _SEARCHED), surges.links
    values = sampler.chosen(chosen) if surges.inputs.uncertain else sampler.at(0.5)
    within, step = proposals.cell_tails(LEAST_CELLS)[1:] >= _FARTHEST, tables.most(LEAST_CELLS)
    sizes = LEAST_CELLS, LEAST_CELLS
    own = np.concatenate([
        tables.make("range", first, some.size, sizes, False, chosen=some)[:, 0, :, :, Wide.LEVEL][..., within]
        for first in range(0, chosen.size, step)
        for some in [chosen[first : first + step]]
    ])  # fmt: skip
    levels, shuffled = [_spread(own[:, d]) for d in range(len(runs))], np.argsort(np.arange(_LEVELS) * 0.618 % 1)
    for d in range(len(runs)):
        code, out = surges.code[surges.spans[d] : surges.spans[d + 1]], np.empty((len(values), _LEVELS))
        for link in range(links.starts[d], links.starts[d + 1]):
            sent = []
            for row in set(surges.rows[link].tolist()):
                evaluate(code, surges.row_count, row, values, levels[d][None], out)
                sent.append(_spread(out))
            surge, before = _spread(np.array(sent)), levels[links.below[link]]
            levels[links.below[link]] = _spread(np.r_[before, before + surge, before + surge[shuffled]])
    found = {}
    for d in np.flatnonzero(links.raised >= 0).tolist():
        low, high = levels[d][[0, -1]]
        x = np.unique(np.r_[levels[d], np.linspace(low, high, _LEVELS), high + 1e-8 * abs(high) + 1e-12])
        found[names[d]] = x[np.r_[True, np.diff(x) > 1e-10 * np.abs(x[1:])]]
    return found


class _Seen(NamedTuple):
    """What some samples show of one lower dam, in each piece of its levels."""

    worth: Floats  # of a unit of probability there; and last, in a failure after one upstream
    moved: Floats  # the probability that surges bring or take
    change: Floats  # across it, of the logarithms of what the risk is a product of
    atoms: Floats


def _above(mass: Floats) -> Floats:
    return np.asarray(mass[::-1].cumsum()[::-1])


def _seen(cascade: Cascade, tables: Floats, sampled: Cascades, lower: int) -> _Seen:
    d, edges = cascade.tables.names.index(cascade.names[lower]), cascade.edges()[lower]
    read, landed = tables[:, :, len(cascade.tables.runs) + lower], sampled.landed[:, lower]
    pieces = edges[1:-1].searchsorted(tables[:, 0, d, :, Wide.LEVEL], "right").ravel()

    def by_piece(mass: Floats) -> Floats:
        split = np.broadcast_to(mass.repeat(cascade.cells // mass.shape[-1], -1), (len(tables), cascade.cells))
        return np.asarray(np.bincount(pieces, split.ravel(), cascade.bins) * mass.shape[-1] / split.size)

    arrived, after = landed[..., Landed.MASS].mean(0), sampled.after[:, lower].mean(0)
    mass = arrived + by_piece(-np.diff(cascade.tails))
    fails = read[:, 0, :, Cell.CHANCE].mean(0)
    losses = (read[..., Cell.CHANCE] * read[..., Cell.WEIGHT] * read[..., Cell.FAILURE]).mean(0)
    standing = ((1 - read[..., Cell.CHANCE]) * read[..., Cell.BACKGROUND]).mean(0)
    floors = np.maximum(after, 1e-3 * RAREST * np.r_[1, losses.max(1)]) + 1e-300
    worth = (losses / floors[1:, None] + standing / (standing @ mass + 1e-300)[:, None]).mean(0)
    for chance in (fails, (1 - fails) * standing.any(0)):
        worth += _TAIL_WORTH * chance / np.maximum(_above(chance * mass), RAREST)
    logs = np.log(np.vstack([fails, standing.sum(0), _above(arrived) + 1e-3 * RAREST]) + 1e-300)
    change = np.minimum(np.abs(np.gradient(logs, axis=1)), 1).sum(0)
    # A level that leads its piece in two samples holds probability by itself.
    # Its worth may be hidden by a step within the piece, so its share of the arrivals counts too.
    each = worth + fails / floors[0]
    leaders, leads = landed[..., Landed.LEADER], landed[..., Landed.LEAD] * (each + 1 / (arrived.sum() + 1e-300))
    levels, which, times = np.unique(leaders[leads > 0], return_inverse=True, return_counts=True)
    weights = np.bincount(which, leads[leads > 0], levels.size) * (times > 1) / len(landed)
    atoms = levels[np.argsort(-weights, kind="stable")[: min(np.count_nonzero(weights > _LEAST_ATOM), _MOST_ATOMS)]]
    moved = (arrived + by_piece(sampled.own[:, lower, 1])) * each
    return _Seen(np.r_[worth, 1 / floors[0]], moved, change, np.sort(atoms))


def _reach(seen: _Seen) -> Floats:
    """The running share of a cut's pieces that makes their errors, which go with change squared, about equal."""
    need = np.convolve(seen.moved, np.hanning(11), "same") ** (1 / 3) * seen.change ** (2 / 3)
    reach = np.r_[0, np.cumsum(_EVEN / need.size + (1 - _EVEN) * need / (need.sum() + 1e-300))]
    return np.asarray(reach / reach[-1])


def prepared_cascade(study: StudyData, runs: Sequence[AnyRun], matrix: Floats) -> Cascade:
    """The cascade of some linked dams, with its lower dams cut and its proposal trained, on samples thrown away."""
    named: dict[str, Any] = {each.name: each for each in study.components}

    def level_table(name: str, x: Floats, reach: Floats, atoms: Floats) -> LevelTable:
        return LevelTable(study, named[name], runs[0].threads, x, reach, atoms)

    first = _first_levels(study, runs)
    lowers = {name: level_table(name, x, np.linspace(0, 1, x.size), np.zeros(0)) for name, x in first.items()}
    cascade, worth = Cascade(study, runs, lowers), None
    chosen = _chosen(study, cascade.tables.samplers, _SAMPLES)
    for attempt in range(_ROUNDS):
        cascade.years = _YEARS
        cascade.bins, stream = cascade.cells, f"pilot {attempt}"
        tables = cascade.read(stream, 0, chosen.size, False, chosen=chosen)
        if worth is None:
            densities = proposals.risk_densities(tables[:, :, : len(runs)])
            start = proposal = proposals.mixture(proposals.factor_of(matrix), densities, proposals.BROAD, False)
        cascade.proposal = proposal
        sampled = cascade.sample(stream, 0, tables, worth=worth)
        if sampled.need.any():
            need, places = sampled.need.ravel(), sampled.innovations.reshape(sampled.need.size, -1)
            proposal = proposals.adapted(proposal, start, places, np.minimum(need, need.sum() / 200))
        seen = [_seen(cascade, tables, sampled, lower) for lower in range(len(lowers))]
        worth = np.array([each.worth for each in seen])
        if attempt in (1, _ROUNDS - 1):  # Once an atom has a piece of its own, it can make one at the next dam.
            cuts = list(zip(cascade.names, cascade.edges(), seen, strict=True))
            lowers = {name: level_table(name, edges, _reach(each), each.atoms) for name, edges, each in cuts}
            cascade = Cascade(study, runs, lowers)
            for line, (name, edges, each) in zip(worth, cuts, strict=True):
                line[:-1] = np.interp(lowers[name].edges(edges.size - 1)[:-1], edges[:-1], each.worth[:-1])
    cascade.proposal = proposal
    return cascade
