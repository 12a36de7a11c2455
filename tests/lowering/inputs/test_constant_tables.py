"""The quadrature rules and the PERT table against what they stand for."""

import numpy as np
import pytest
from scipy import stats

import totalrisk as tr
from totalrisk.engine.execution.sampler import Sampler
from totalrisk.lowering.inputs.constant_tables import quadrature_rule, reciprocal_rules
from totalrisk.lowering.inputs.values import Inputs, Uncertain
from totalrisk_kernels.arrays.component_plan import Rule


@pytest.mark.parametrize(("integrator", "degree"), [("auto", 7), ("simpson", 5)])
def test_rules_are_exact_to_their_degree_and_no_further(integrator, degree):
    rule = quadrature_rule(integrator)
    errors = [rule[Rule.WEIGHTS] @ rule[Rule.NODES] ** k - (1 - (-1) ** (k + 1)) / (k + 1) for k in range(degree + 2)]
    assert np.abs(errors[:-1]).max() < 1e-15 < 1e-3 < abs(errors[-1])


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8])
def test_reciprocals_as_sums_of_exponentials(tolerance):
    for c, (t, w) in enumerate(reciprocal_rules(tolerance)):
        y = np.geomspace(2.0 ** -(c + 1), 1, 500)
        assert np.exp(-np.outer(y, t)) @ w == pytest.approx(1 / y, rel=tolerance)


def test_pert_table():
    modes = np.linspace(0, 1, 41)
    inputs = Inputs({}, False, 0)
    inputs.sample(Uncertain.of(tr.Pert(min=0, mode=modes, max=1), 41), ("column", ""), "", inputs.add(modes))
    for u in (1e-16, 1e-9, 0.013, 0.5, 0.77, 1 - 1e-9):
        expected = stats.beta.ppf(u, 1 + 4 * modes, 5 - 4 * modes)
        assert Sampler(inputs, 1, True).at(u)[0, :41] == pytest.approx(expected, rel=1e-9, abs=0)
