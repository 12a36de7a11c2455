"""The branch-free exp, log and Phi against NumPy, mpmath and SciPy."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import special

from totalrisk_kernels.numerics import elementary


@numba.njit
def four_functions(exps, logs, probabilities, scores):
    elementary.exp_all(exps)
    elementary.log_all(logs.copy(), logs)
    elementary.ndtr_all(probabilities)
    elementary.rough_ndtri_all(scores)


def test_vectorised_functions():
    rng = np.random.default_rng(0)
    x, y, z = rng.uniform(-700, 700, 500), 10 ** rng.uniform(-290, 290, 500), rng.uniform(-12, 9, 500)
    y[:100] = rng.uniform(0.5, 2, 100)
    p = np.concatenate([10 ** rng.uniform(-200, 0, 250), rng.random(250)])
    found = [a.copy() for a in (x, y, z, p)]
    four_functions(*found)
    assert found[0] == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert found[1] == pytest.approx(np.log(y), rel=1e-15, abs=0)
    assert found[2] == pytest.approx([float(mpmath.ncdf(v)) for v in z], rel=1e-13, abs=0)
    assert found[3] == pytest.approx(special.ndtri(p), rel=1e-6, abs=1e-6)
