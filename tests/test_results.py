"""The tables and displays of results."""

import numpy as np
import pytest

import totalrisk as tr
from studies import dam, loss, mode, read_curve, response, row, run

COST = loss({"dist": "uniform", "min": 10, "max": [20, 20]})
CHANCE = response({"dist": "uniform", "min": 0, "max": [0.2, 0.2]})


@pytest.fixture(scope="module")
def results():
    return tr.Study(name="<b>Study</b>", components=[dam(mode("<script>\x1b[2J", CHANCE, COST))]).run(realizations=500)


def test_the_summary_is_that_of_the_realizations(results):
    summary = results.summary().query("risk == 'failure' and component.isna()").iloc[0]
    each = results.by_realization(risk="failure").query("component.isna()")
    assert list(each.realization) == list(range(500))
    for measure in ("probability", "mean", "std", "var", "cvar"):
        assert summary[measure] == pytest.approx(each[measure].mean())
        bands = summary[[f"{measure}_{band}" for band in ("lower", "median", "upper")]]
        assert list(bands) == pytest.approx(each[measure].quantile([0.05, 0.5, 0.95]).tolist())
    assert summary.conditional_mean == pytest.approx(summary["mean"] / summary.probability)


def test_curves_with_bands(results):
    """F(n) is the chance of failure where the loss is at least n, and 0 elsewhere."""
    curve = results.curves(component="Dam", risk="failure").query("mode.isna()")
    each = results.by_realization(risk="failure").query("component.isna()")
    reached = (each.conditional_mean.to_numpy() >= curve.n.to_numpy()[:, None]) * each.probability.to_numpy()
    assert curve.f.to_numpy() == pytest.approx(reached.mean(1), rel=1e-6)
    assert (
        pytest.approx(np.quantile(reached, [0.05, 0.5, 0.95], 1), rel=1e-6)
        == curve[["lower", "median", "upper"]].to_numpy().T
    )


def test_the_mean_curve_of_a_full_run_reads_to_half_a_percent():
    cost = loss({"dist": "lnnormal", "mean": [1, 100], "sd": [0.4, 40]}, (0, 30))
    component = dam(mode("A", response([1e-6, 0.5], (5, 30), p_scale="log"), cost))
    usual, fine = (row(run(component, realizations=4000, fn_points=points), "failure") for points in (200, 3000))
    n, f = (np.array(fine["fn"][key]) for key in "nf")
    # Further out, the curve is the steps of a few single realizations.
    smooth = f > 0.02 * f[0]
    assert read_curve(usual, n[smooth]) == pytest.approx(f[smooth], rel=0.005)


def test_names_stay_text(results):
    assert "<script>" not in results._repr_html_()
    assert "&lt;b&gt;Study" in results._repr_html_()
    assert "\x1b" not in repr(results)
    assert "500 realizations" in repr(results)


def test_an_unknown_filter_is_refused(results):
    with pytest.raises(tr.StudyError, match="Did you mean 'incremental'"):
        results.curves(risk="incremntal")


def test_undefined_figures_are_null_and_certain_studies_have_no_bands():
    failure = row(run(dam(mode("A", 0)), realizations=100), "failure")
    assert failure["conditional_mean"] is None
    assert failure["fn"] == {"n": [], "f": []}
    assert "bands" not in failure


def test_editing_the_dictionary_leaves_the_results_alone(results):
    first = results.to_dict()
    first["risk"][0]["bands"]["mean"][0] = -1
    assert results.to_dict()["risk"][0]["bands"]["mean"][0] > 0


def test_random_sampling_scatters_more_than_a_latin_hypercube():
    def scatter(sampling):
        return np.std(
            [
                row(run(dam(mode("A", CHANCE)), realizations=100, seed=seed, sampling=sampling), "failure")["mean"]
                for seed in range(30)
            ]
        )

    assert scatter("random") == pytest.approx(0.2 / 12**0.5 / 10, rel=0.45)
    assert scatter("latin_hypercube") < 1e-4
