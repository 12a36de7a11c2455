"""Adapting a system's proposal, on samples that are then thrown away."""

from collections.abc import Callable

import numpy as np

from totalrisk.engine.output.resolution import RAREST
from totalrisk.lowering.systems import proposals
from totalrisk_kernels.arrays.codes import Risk
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.arrays.system_plan import Proposal
from totalrisk_kernels.sampling import vegas

from .simulator import Sample

_DAMPING = (1.0, 0.8, 0.6, 0.5, 0.4, 0.3)  # of each iteration, for VEGAS

Trial = Callable[[Proposal, int], Sample]  # the sample of an iteration


def _tail_need(sample: Sample) -> Floats:
    """Each year's part in the relative error of the F-N curves: its outcomes' weights over F at their losses."""
    squares = np.zeros(sample.weights.shape)
    for risk, losses in enumerate(sample.losses):
        weights = sample.years if risk == Risk.BACKGROUND else sample.weights.ravel()
        order = np.argsort(-losses.ravel()[: weights.size])
        weights, falling = weights[order], losses.ravel()[order]
        ends = np.flatnonzero(np.diff(falling, append=-1.0))  # Equal losses are reached together.
        reached = np.repeat(np.cumsum(weights)[ends], np.diff(ends, prepend=-1))
        squares.ravel()[order] += (falling > 0) * (weights / np.maximum(reached, RAREST)) ** 2
    need = np.sqrt(squares.sum(0))
    return np.asarray(np.minimum(need, need.sum() / 200))  # No one year may lead the adaptation astray.


def train_vegas(proposal: Proposal, trial: Trial) -> None:
    """Refine the grid, in place, for the probability, the means and the curves' tails at once."""
    for iteration, damping in enumerate(_DAMPING):
        sample = trial(proposal, iteration)
        means = (sample.weights * sample.losses[[Risk.FAILURE, Risk.INCREMENTAL, Risk.NON_FAILURE]]).sum(1)
        values = np.array([sample.years, sample.weights[1:].sum(0), *means, _tail_need(sample)])
        vegas.refine(proposal.grid, sample.bins, values, damping)


def adapted(start: Proposal, trial: Trial, steps: int = len(_DAMPING)) -> Proposal:
    """Adapt a mixture proposal, so that it draws more of the years that the F-N curves' tails need."""
    proposal = start
    for iteration in range(min(steps, len(_DAMPING))):
        sample = trial(proposal, iteration)
        if (need := _tail_need(sample)).any():
            proposal = proposals.adapted(proposal, start, sample.bins, need)
    return proposal
