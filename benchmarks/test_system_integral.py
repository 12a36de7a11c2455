"""How soon the failure probability of five correlated dams is known to 0.5%: `auto`, our VEGAS, and the vegas package.

Each method's effort doubles until three standard errors fit in 0.5%; the time is that of the run which gets there.
Ours is a whole mean-only run, with every risk, measure and curve. The package integrates the probability alone.
"""

import numpy as np
import pytest
from scipy.special import ndtri

import totalrisk as tr
from studies import row
from timing import plain, report, seconds, timed
from twins import functions, risk

vegas = pytest.importorskip("vegas")
pytestmark = pytest.mark.filterwarnings("ignore:system. the sampling error")

WANTED = 0.005 / 3


def at_modes(part):
    """A study with every PERT column fixed at its mode."""
    if isinstance(part, dict):
        return part["mode"] if part.get("dist") == "pert" else {key: at_modes(value) for key, value in part.items()}
    return [at_modes(value) for value in part] if isinstance(part, list) else part


def by_package(description, evaluations):
    factor = np.linalg.cholesky(description["system"]["dependence"])
    # Each dam's chance of failure is tabulated once, so that the integrand is as quick as NumPy can make it.
    scores = np.linspace(-9, 9, 3601)
    stands = [
        np.log1p(-risk.responses(c, functions.level(c["hazard"], scores)).clip(0, 1 - 1e-16)).sum(0)
        for c in description["components"]
    ]

    @vegas.lbatchintegrand
    def fails(u):
        z = factor @ -ndtri(u).T
        return -np.expm1(sum(np.interp(own, scores, table) for own, table in zip(z, stands, strict=True)))

    integrator = vegas.Integrator([[0, 1]] * 5, ran_array_generator=np.random.default_rng(1).random)
    integrator(fails, nitn=10, neval=evaluations)
    return integrator(fails, nitn=10, neval=evaluations, adapt=False)


def test_five_dams(benchmark):
    description = at_modes(plain("basin5"))
    study = tr.Study(**description)

    def ours(integrator, effort):
        found = row(study.run(realizations=0, integrator=integrator, effort=effort).to_dict(), "failure")
        return found["probability"], found["standard_error"]["probability"]

    expected, _ = ours("auto", 2**16)

    def enough(method):
        for effort in 2 ** np.arange(7, 23):
            value, error = method(int(effort))
            if error <= WANTED * value and abs(value / expected - 1) <= 3 * WANTED:
                return lambda: method(int(effort))
        raise AssertionError("it never reached 0.5%")

    def package(effort):
        found = by_package(description, effort)
        return found.mean, found.sdev

    auto = timed(benchmark, enough(lambda effort: ours("auto", effort)), 5)
    own, theirs = seconds(enough(lambda effort: ours("vegas", effort)), 3), seconds(enough(package), 3)
    report(benchmark, auto_seconds=auto, our_vegas_seconds=own, package_seconds=theirs, ratio=theirs / auto)
    assert theirs / auto >= 20
