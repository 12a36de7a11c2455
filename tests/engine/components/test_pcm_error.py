"""PCM gives way where sorting is exact, and a run says when it is far off."""

import pytest
from scipy.integrate import quad
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import totalrisk as tr
from studies import dam, mode, row, run

MODES = [mode("A", 0.25, 10), mode("B", 0.35, 3), mode("C", 0.5, 2)]


@pytest.mark.parametrize("combine", ["common_cause", "joint"])
@pytest.mark.parametrize(("count", "dependence", "union"), [(3, "positive", 0.5), (3, 1, 0.5), (2, "negative", 0.6)])
def test_perfect_dependence_is_exact(combine, count, dependence, union):
    component = dam(*MODES[:count], combine=combine, joint_rule="additive", dependence=dependence)
    found = row(run(component, joint_probability="pcm"), "failure")
    assert found["probability"] == pytest.approx(union, rel=1e-9)
    if combine == "joint":
        assert found["mean"] == pytest.approx(4.55 if count == 3 else 3.55, rel=1e-9)


def test_variables_with_a_correlation_of_one_are_one():
    assert tr.pcm([0.3, -0.2, 0.1], "positive") == pytest.approx(ndtr(-0.2), rel=1e-14)
    assert tr.pcm([0.3, 1, 0.1], [[1, 0, 1], [0, 1, 0], [1, 0, 1]]) == pytest.approx(ndtr(0.1) * ndtr(1), rel=1e-14)


def test_a_large_error_is_named_with_its_size():
    rho, p, count = 0.9, 0.05, 20
    stands = quad(lambda f: norm.pdf(f) * ndtr((rho**0.5 * f - ndtri(p)) / (1 - rho) ** 0.5) ** count, -9, 9)[0]
    component = dam(*(mode(f"M{m}", p) for m in range(count)), dependence=rho)
    with pytest.warns(
        RuntimeWarning, match=rf"component 'Dam': PCM gives .* the exact method {1 - stands:.4g}, .*auto"
    ):
        run(component, joint_probability="pcm")


@pytest.mark.parametrize("combine", ["common_cause", "joint"])
def test_a_singular_block_is_warned_of(combine):
    component = dam(*MODES, combine=combine, dependence=[[1, 1, 0.2], [1, 1, 0.2], [0.2, 0.2, 1]])
    with pytest.warns(RuntimeWarning, match="PCM gives"):
        run(component, joint_probability="pcm")


@pytest.mark.parametrize("dependence", [0.3, [[1, 0.3, -0.1], [0.3, 1, 0.2], [-0.1, 0.2, 1]]])
def test_a_small_error_is_not(dependence):
    component = dam(*(mode(name, 1e-3) for name in "ABC"), dependence=dependence)
    assert not [text for text in run(component, joint_probability="pcm")["warnings"] if "PCM" in text]
