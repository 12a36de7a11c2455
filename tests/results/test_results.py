"""The tables and displays of results."""

import numpy as np
import pytest

import totalrisk as tr
from studies import dam, loss, mode, response, row, run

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
    reached = (
        each.conditional_mean.to_numpy() >= curve.n.to_numpy()[:, None] * (1 - 1e-13)
    ) * each.probability.to_numpy()
    assert curve.f.to_numpy() == pytest.approx(reached.mean(1), rel=1e-3)
    # The bands have 200 points of their own, which are under 1.5% apart here.
    found, losses = curve[["lower", "median", "upper"]].to_numpy().T, each.conditional_mean.to_numpy()
    below, exact, above = (
        np.quantile(
            (losses >= factor * curve.n.to_numpy()[:, None]) * each.probability.to_numpy(), [0.05, 0.5, 0.95], 1
        )
        for factor in (1.015, 1, 1 / 1.015)
    )
    assert np.isclose(found, exact, rtol=1e-6, atol=0).all(0).sum() >= 180
    assert np.all((below * (1 - 1e-6) <= found) & (found <= above * (1 + 1e-6)))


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
