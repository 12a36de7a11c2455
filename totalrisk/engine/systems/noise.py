"""The noise of a system's sampled figures, from repeated samples, as a multiple of what is allowed."""

import math
from typing import NamedTuple

import numpy as np

from totalrisk.engine.output.resolution import CURVE_SLACK, RAREST, STANDARD_ERRORS, Excess, curve_noise
from totalrisk.engine.output.run_output import risk_name
from totalrisk_kernels.arrays.component_plan import Floats, Ints, Output
from totalrisk_kernels.arrays.system_plan import SystemFigure

_NOISE_BESIDE_SPREAD = 0.25  # noise of this part of a figure's spread widens its band by 3%
_MOST_UNSEEN = 0.1
_EVEN_SHARE = 0.3


class Estimate(NamedTuple):
    """Some figures' means and standard errors, each with a line for every risk or a single one for the system."""

    means: Output
    errors: Output


def relative(error: Floats, value: Floats) -> Floats:
    """The error over the value, guarded against a value of 0."""
    return np.asarray(error / np.maximum(value, 1e-300))


def of_replicates(out: Output) -> Estimate:
    """The means and their standard errors, from independent samples of one set of inputs."""
    errors = (each.std(0, float, ddof=1) / math.sqrt(len(each)) for each in out)
    return Estimate(Output(*(each.mean(0, float) for each in out)), Output(*errors))


def of_realizations(samples: Output, weights: Floats, sharing: int) -> Estimate:
    """Estimate a full run's means and their errors, from samples[any, K, ...] of K realizations with weights[K].

    All the noise is put down to the years, which each shares with `sharing` - 1 others at random, so the errors lean
    high: the variance of the sum is sum s^2 + (sharing - 1) / count (sum s)^2 for each realization's deviation s.
    """
    count = weights.sum()

    def error(each: np.ndarray) -> Floats:
        own = each.std(0, float, ddof=1)
        together = np.tensordot(weights, own, 1) ** 2 * (sharing - 1) / count
        return np.asarray(np.sqrt(np.tensordot(weights, own**2, 1) + together) / count)

    means = (np.tensordot(weights / count, each.mean(0, float), 1) for each in samples)
    return Estimate(Output(*means), Output(error(samples.measures), error(samples.figures), error(samples.curves)))


def representative(sizes: Floats, wanted: int) -> tuple[Ints, Floats]:
    """Choose `wanted` realizations, with the number that each stands for, favouring large sizes[any, R].

    The large ones have most of the noise of a mean, and may be too rare for the first realizations to hold one.
    """
    count, totals = sizes.shape[1], sizes.sum(1, keepdims=True)
    shares = (sizes / np.maximum(totals, 1e-300)).sum(0)
    shares = _EVEN_SHARE / count + (1 - _EVEN_SHARE) * shares / max(shares.sum(), 1e-300)
    order = np.argsort(-shares, kind="stable")
    chances, wanted = shares[order], min(wanted, count)
    rest = chances[::-1].cumsum()[::-1]
    # The largest are certain, and the others are taken at even steps through their summed shares.
    certain = int(
        np.argmax(np.append(chances[:wanted] * (wanted - np.arange(wanted)) < rest[:wanted] * (1 - 1e-9), True))
    )
    step = rest[certain] / (wanted - certain) if certain < wanted else 1.0
    others = certain + np.searchsorted(chances[certain:].cumsum(), step * (np.arange(wanted - certain) + 0.5))
    return order[np.r_[np.arange(certain), others]], np.r_[np.ones(certain), step / chances[others]]


def worst_of(found: dict[str, Excess]) -> Excess:
    """The greatest of the excesses of some named figures, with the names of the others that are over 1."""
    worst = max(found.values())
    others = [name for name, each in found.items() if each.ratio > 1 and each is not worst]
    return worst._replace(allowance=worst.allowance + f" (also too noisy: {', '.join(others)})" * bool(others))


def beside_tolerance(estimate: Estimate, losses: list[Floats], types: list[str], tolerance: float) -> Excess:
    """The worst sampling error of the probabilities, means and curves, over the error allowed.

    The probability of several failures gets the tolerance of an F-N ordinate.
    """
    means, errors = estimate

    noise = float(relative(errors.measures[:, :2], means.measures[:, :2]).max())
    if (several := means.figures[SystemFigure.TWO_OR_MORE]) >= RAREST:
        noise = max(noise, errors.figures[SystemFigure.TWO_OR_MORE] / several / CURVE_SLACK)
    allowance = f"a tolerance of {tolerance:.2%} allows"
    found = {"its means": Excess(STANDARD_ERRORS * noise / tolerance, "the sampling error", allowance)}
    for i, (f, error) in enumerate(zip(means.curves, errors.curves, strict=True)):
        name = risk_name(i, types, [])
        found[f"the curve of {name}"] = curve_noise(losses[i // 5], f, error, tolerance, name)
    return worst_of(found)


def unseen(gap: float) -> Excess:
    """Judge the relative gap between a component's failure probability and that of the cells that the system reads."""
    return Excess(gap / _MOST_UNSEEN, "the sampling error", "finding failures in a narrow band of hazard allows")


def _beside_spread(samples: Floats, tolerance: float) -> Floats:
    noise, means = np.sqrt(samples.var(0, ddof=1).mean(0)), samples.mean(0)
    spread = np.sqrt(np.maximum(means.var(0, ddof=min(len(means) - 1, 1)) - noise**2 / len(samples), 0))
    return relative(noise, np.maximum(_NOISE_BESIDE_SPREAD * spread, tolerance * means.mean(0)))


def in_bands(samples: Output, tolerance: float) -> Excess:
    """Compare the noise in samples[any, realizations, ...] with a part of their spread, or a relative tolerance."""
    curves = samples.curves.astype(float)
    excess = float(_beside_spread(samples.measures[..., :2], tolerance).max())
    if (several := samples.figures[..., SystemFigure.TWO_OR_MORE]).mean() >= RAREST:
        excess = max(excess, float(_beside_spread(several, CURVE_SLACK * tolerance)))
    for ratios, mean in zip(_beside_spread(curves, CURVE_SLACK * tolerance), curves.mean((0, 1)), strict=True):
        # Along most of each curve: at its very end a ratio from so few realizations says little.
        held = ratios[(ratios > 0) & (mean >= RAREST)]
        excess = max(excess, float(np.quantile(held, 0.75)) if held.size else 0)
    return Excess(excess, "the sampling error", "leaving the bands unwidened allows")
