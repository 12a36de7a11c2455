"""Input at the edge of what is valid: one rounding error outside, half a matrix, and correlations beside a table."""

import pytest

import totalrisk as tr
from studies import dam, loss, mode, response, row, run

OVER, UNDER, LESS_THAN_0 = 0.33 + 0.56 + 0.11, 0.7 + 0.2 + 0.1, 0.3 - 0.1 - 0.2
TABLE = {"name": "Table", "type": "fn_table", "modes": [{"name": "M", "p": 0.1, "consequences": 1}]}


def node(p):
    return {"name": "n", "type": "probability", "p": p}


@pytest.mark.parametrize(
    ("make", "entered", "meant"),
    [
        (lambda v: tr.TabularResponse(x=[0, 1], p=[0, v]), OVER, 1),
        (lambda v: tr.TabularResponse(x=[0, 1], p=[v, 1]), LESS_THAN_0, 0),
        (lambda v: tr.TabularResponse(x=[0, 1], p=tr.Uniform(min=[0, 0.5], max=[0, v])), OVER, 1),
        (lambda v: tr.TabularResponse(x=[100.7, v], p=[0, 1]), 100.1 + 0.6, 100.7),
        (lambda v: tr.TabularHazard(x=[0, 1], aep=[v, 0.1]), OVER, 1),
        (lambda v: tr.TabularHazard(x=[0, 1, 2], aep=[0.5, 0.3, v]), 0.1 + 0.2, 0.3),
        (lambda v: tr.TabularHazard(x=[0, 1], return_period=[v, 10]), UNDER, 1),
        (lambda v: tr.TabularConsequence(x=[0, 1], y=[v, 5e6]), 1e6 * LESS_THAN_0, 0),
        (lambda v: tr.Pert(min=0.1, mode=v, max=0.3), 0.1 + 0.2, 0.3),
        (lambda v: tr.Normal(mean=1, sd=v), LESS_THAN_0, 0),
        (lambda v: tr.Estimate(low=0.1, best=v, high=0.3), 0.1 + 0.2, 0.3),
        (lambda v: tr.Branch(name="A", p=v), OVER, 1),
        (lambda v: tr.CompositeResponse(method="mixture", parts=["a", "b"], weights=[1, v]), LESS_THAN_0, 0),
        (lambda v: tr.ProbabilityNode(**node(v)), OVER, 1),
        (lambda v: tr.ProbabilityNode(**node({"type": "curve", "of": "a", "x": [0, 1], "y": [0, v]})), OVER, 1),
        (lambda v: tr.MostExposed(exposure=v, fatality_rate=1), OVER, 1),
        (lambda v: tr.Component(**dam(mode("A", 0), mode("B", 0), dependence=v)), OVER, 1),
        (lambda v: tr.FailureMode(**mode("A", 0, length_effect=v)), OVER, 1),
        (lambda v: tr.Reach(sections=v), UNDER, 1),
    ],
)
def test_one_rounding_error_outside_a_range_is_the_bound(make, entered, meant):
    assert entered != meant
    assert make(entered) == make(meant)
    with pytest.raises(tr.StudyError):
        make(meant + (1e-7 if entered > meant else -1e-7))


def test_a_last_digit_in_a_file(tmp_path):
    (tmp_path / "p.csv").write_text(f"Stage,P\n0,0\n10,{OVER!r}\n")
    assert tr.TabularResponse(file=tmp_path / "p.csv", x="Stage", p="P").p == (0, 1)


@pytest.mark.parametrize("matrix", [[[1, 0, 0], [0.6, 1, 0], [0.6, 0.6, 1]], [[1, 0.6, 0.6], [0, 1, 0.6], [0, 0, 1]]])
def test_half_a_matrix_is_offered_whole(matrix):
    with pytest.raises(tr.StudyError) as refused:
        tr.Component(**dam(*(mode(name, 0.1) for name in "ABC"), dependence=matrix))
    (fault,) = refused.value.faults
    assert "0.6" in fault.cause
    assert "both triangles" in fault.hint
    assert str([[1.0, 0.6, 0.6], [0.6, 1.0, 0.6], [0.6, 0.6, 1.0]]) in fault.hint


def loaded(name, loading, **fields):
    return dam(mode("M", response(0.1), loss(1)), name=name, loading=loading, **fields)


@pytest.mark.parametrize(
    "other", [TABLE, {"name": "Table", "type": "influence_diagram", "nodes": [node(0.1)]}], ids=["table", "diagram"]
)
@pytest.mark.parametrize(
    "system", [{"dependence": [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]}, {"loadings": {"flood": 0.5}}]
)
@pytest.mark.parametrize("dams", [(None, None, None), ("A", "B", "A")])
def test_correlated_dams_run_beside_a_table(other, system, dams):
    first, second = (loaded(name, "flood", dam=own) for name, own in zip(("Upper", "Lower"), dams, strict=False))
    found = run(first, second, other | {"loading": "seismic", "dam": dams[2]}, system=system)
    assert row(found, "failure")["probability"] == pytest.approx(1 - 0.9 ** (2 + ("modes" in other)), rel=1e-3)


def test_a_correlation_that_ties_nothing_runs_beside_a_table():
    found = run(loaded("Upper", "flood"), TABLE | {"loading": "seismic"}, system={"loadings": {"flood": 0.5}})
    assert row(found, "failure")["probability"] == pytest.approx(0.19)
