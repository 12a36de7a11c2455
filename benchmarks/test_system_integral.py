"""How soon the failure probability of five correlated dams is known to 0.5%: `auto`, our VEGAS, and the vegas package.

Each method's effort doubles until three standard errors fit in 0.5%; the time is that of the call which gets there.
Every method starts from the dams' functions, reads each dam along its own hazard, adapts, and samples. Ours also gives
every risk's measures. A whole run adds the lowering of the study, each dam's own results and all the F-N curves.
"""

import functools

import numpy as np
import pytest
from scipy.special import ndtri

import totalrisk as tr
from studies import row
from timing import plain, ratio, report, seconds
from totalrisk.engine.kinds import prepared
from totalrisk.engine.output.resolution import EXACT
from totalrisk.engine.output.run_output import RunOutput
from totalrisk.engine.systems.sampled import SystemRun
from totalrisk_kernels.arrays.codes import Measure, Risk
from twins import functions, risk

vegas = pytest.importorskip("vegas")
pytestmark = pytest.mark.filterwarnings("ignore:system. the sampling error")

WANTED, SAMPLES = 0.005 / 3, 8


def at_modes(part):
    """A study with every PERT column fixed at its mode."""
    if isinstance(part, dict):
        return part["mode"] if part.get("dist") == "pert" else {key: at_modes(value) for key, value in part.items()}
    return [at_modes(value) for value in part] if isinstance(part, list) else part


def by_package(description, iterations, evaluations):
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
    integrator(fails, nitn=iterations, neval=evaluations)
    found = integrator(fails, nitn=iterations, neval=evaluations, adapt=False)
    return found.mean, found.sdev


def by_engine(study, integrator):
    """The system's integral alone, as a function of the effort."""
    study = tr.Study(**study, analysis={"realizations": 0, "integrator": integrator})
    runs, matrix = [prepared(study, each, None) for each in study.components], np.array(study.system.dependence)

    def integral(effort):
        own = (run.integrator.run(run.central, 0, None, 1) for run in runs)
        outputs = [RunOutput(out.measures[0, :, :, None], out.figures.T, [], EXACT) for out in own]
        system = SystemRun(study, runs, outputs, matrix, {})
        proposal = system._proposal()
        system.simulator.years = effort
        found = system._repeat(proposal, "", SAMPLES, True, None)[0].measures[:, Risk.FAILURE, Measure.PROBABILITY]
        return found.mean(), found.std(ddof=1) / SAMPLES**0.5

    return integral


def test_five_dams(benchmark):
    description = at_modes(plain("basin5"))
    del description["analysis"]
    study = tr.Study(**description)

    def whole(effort):
        found = row(study.run(realizations=0, effort=effort).to_dict(), "failure")
        return found["probability"], found["standard_error"]["probability"]

    expected, _ = by_package(description, 10, 2**19)

    def enough(method):
        for effort in 2 ** np.arange(7, 23):
            value, error = method(int(effort))
            if error <= WANTED * value and abs(value / expected - 1) <= 3 * WANTED:
                return lambda: method(int(effort))
        raise AssertionError("it never reached 0.5%")

    auto = enough(by_engine(description, "auto"))
    # The package is given the number of iterations that suits it best.
    tries = [enough(functools.partial(by_package, description, count)) for count in (3, 5, 10)]
    theirs = min(tries, key=lambda work: seconds(work, 5))
    sooner = 10 / ratio(benchmark, lambda: [auto() for _ in range(10)], theirs, 15)
    own, run = seconds(enough(by_engine(description, "vegas")), 5), seconds(enough(whole), 5)
    report(benchmark, auto=seconds(auto, 21), whole_run=run, our_vegas=own, package=seconds(theirs, 5), ratio=sooner)
    assert sooner >= 20
