"""The results of RMC-RFA, RMC-BestFit and LifeSim, in files built to their layouts."""

import contextlib
import json
import math
import sqlite3
import statistics

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import totalrisk as tr
from rmc_files import analysis, as_json, as_nrbf, database, deflated, lifesim, project, rating
from totalrisk.cli.app import app

SETS = [[4.1, 0.18, -0.09], [4.2, 0.2, 0.3], [4.0, 0.25, 0.1]]
LP3 = tr.LogPearson3(mean=[4.1, 4.2, 4.0], sd=[0.18, 0.2, 0.25], skew=[-0.09, 0.3, 0.1])
RFA = "AEP,Upper,Lower,Expected,Median\n5.00E-01,12,10,11.2,11\n1.00E-02,20,15,20,18\n1.00E-04,20,19,20,20\n"
GOOD = analysis("Peaks", "LogPearsonTypeIII", deflated(as_json(SETS)))


def written(path, text):
    path.write_text(text, "utf-8")
    return path


@pytest.mark.parametrize(
    ("curve", "levels"),
    [
        ("full", tr.Pert(min=[10, 15, 19], mode=[11, 18, 20], max=[12, 20, 20])),
        ("expected", [11.2, 20, 20]),
        ("median", [11, 18, 20]),
    ],
)
def test_rfa_curves(tmp_path, curve, levels):
    given = {"x_scale": "log", "output": tr.Quantity(unit="ft")}
    hazard = tr.RfaHazard(file=written(tmp_path / "rfa.csv", RFA), curve=curve, **given)
    assert hazard == tr.TabularHazard(x=levels, aep=[0.5, 0.01, 1e-4], **given)


@pytest.mark.parametrize("encode", [as_json, as_nrbf])
def test_a_project_gives_its_output_sets_in_either_encoding(tmp_path, encode):
    name = "O'Neil \"; DROP"
    gev = analysis("Other", "GeneralizedExtremeValue", deflated(encode([[100, 20, -0.1]])))
    file = project(tmp_path / "a #1 %20 é.bestfit", [gev, analysis(name, "LogPearsonTypeIII", deflated(encode(SETS)))])
    assert tr.BestfitHazard(file=file, analysis=name).parameter_sets == LP3
    assert tr.BestfitHazard(file=file, analysis="other").parameter_sets == tr.GEV(loc=[100], scale=[20], shape=[-0.1])
    with pytest.raises(tr.StudyError, match="Set `analysis` to one of 'Other'"):
        tr.BestfitHazard(file=file)


def test_the_mean_curve_averages_the_sets_probabilities(tmp_path):
    expected = np.mean([stats.pearson3.sf(math.log10(40_000), skew, mean, sd) for mean, sd, skew in SETS])
    hazard = tr.BestfitHazard(file=project(tmp_path / "a.bestfit", [GOOD]))
    assert hazard.evaluate(40_000) == pytest.approx(expected, rel=1e-4)


def test_a_project_is_left_as_it_was(tmp_path):
    file = project(tmp_path / "a.bestfit", [GOOD])
    with contextlib.closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    before = file.read_bytes()
    tr.BestfitHazard(file=file)
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], before)
    with contextlib.closing(sqlite3.connect(file)) as still_open:
        still_open.execute("UPDATE \"<Univariate Distribution>\" SET Name = 'Renamed'")
        still_open.commit()
        assert tr.BestfitHazard(file=file, analysis="Renamed").parameter_sets == LP3


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (analysis("A", "LogPearsonTypeIII", GOOD[2], nonstationary=True), "nonstationary"),
        (analysis("A", "Rayleigh", GOOD[2]), "'Rayleigh' is not one of"),
        (analysis("A", "Normal", GOOD[2]), "not sets of the 2 parameters"),
        (analysis("A", "Normal", None), "run the analysis"),
        (analysis("A", "Normal", GOOD[2][:-9]), "cut short"),
        (analysis("A", "Normal", deflated(as_json([[1, 1], [1, -2]]))), "set 2: sd -2 is negative"),
    ],
)
def test_an_analysis_that_cannot_be_used_is_refused(tmp_path, row, message):
    with pytest.raises(tr.StudyError, match=f"a.bestfit, analysis 'A'.*{message}"):
        tr.BestfitHazard(file=project(tmp_path / "a.bestfit", [row]))


def test_files_with_unpublished_layouts_are_refused_plainly(tmp_path):
    with pytest.raises(tr.StudyError, match=r"BestFit 1.0.*Export"):
        tr.BestfitHazard(file=database(tmp_path / "a.bestfit", {"Bayesian Estimation Analysis": (["Name"], [])}))
    file = database(tmp_path / "dam.TRA", {"Project": (["Name"], [])})
    for read in (tr.load, lambda file: tr.RfaHazard(file=file, curve="full"), inspected):
        with pytest.raises(tr.StudyError, match="RMC-TotalRisk project, which cannot be read"):
            read(file)


def exported(folder, headers, order):
    rows = [",".join(str([*values, -1093.5, i][k]) for k in order) for i, values in enumerate(SETS)]
    return written(folder / "sets.csv", "\n".join([headers, *rows]))


@pytest.mark.parametrize(
    ("headers", "order"),
    [
        ("mean_log,sd_log,skew_log,log_likelihood", [0, 1, 2, 3]),
        ("a,b,c", [0, 1, 2]),
        ("#,Skew (of log),Mean (of log),Std Dev (of log)", [4, 2, 0, 1]),
    ],
)
def test_exported_sets(tmp_path, headers, order):
    assert tr.BestfitHazard(file=exported(tmp_path, headers, order), dist="log_pearson3").parameter_sets == LP3


@pytest.mark.parametrize(
    ("dist", "message"),
    [("log10normal", "has the parameters"), ("kappa4", "has the"), ("gev", "has the"), ("pearson3", "logarithms")],
)
def test_exported_sets_are_not_read_as_another_family(tmp_path, dist, message):
    with pytest.raises(tr.StudyError, match=message):
        tr.BestfitHazard(file=exported(tmp_path, "mean_log,sd_log,skew_log,log_likelihood", range(4)), dist=dist)


def test_a_rating_curve_becomes_a_power_transform(tmp_path):
    values = [-3.0, 2.0, 1.5, 0.02]  # 100 (h + 3)^1.5 is 800 at h = 1
    curves = [rating("A", values, 1, 800), rating("B", values, 1, 16), rating("C", values * 2, 1, 800, segments=2)]
    file = project(tmp_path / "a.bestfit", ratings=[*curves, rating("D", values, 1, None)])
    expected = tr.PowerTransform(coefficient=100, exponent=1.5, offset=-3, log_sd=0.02 * math.log(10), inverse=True)
    assert tr.BestfitTransform(file=file, analysis="A", inverse=True) == expected
    for name, message in {"B": "stored curve has 16", "C": "segments", "D": "no results"}.items():
        with pytest.raises(tr.StudyError, match=message):
            tr.BestfitTransform(file=file, analysis=name)


NORTH = [(1, 1, 2, 0, 10, None, 1), (2, 5, 0, 1, 20, 5, None), (3, 9, 2, 4, 30, 0, 0)]  # 3, 6 and 15 lives
SOUTH = [(3, 1, 0, 0, 1, 0, 0), (1, 4, 0, 0, 1, 0, 0), (2, 1, 0, 0, 1, 0, 0)]  # 4, 1 and 1, out of order
ZONES = {
    ('Run "1"', "Low, 5%", 2, "Reaches", "North"): NORTH,
    ('Run "1"', "Low, 5%", 2, "Reaches", "South"): SOUTH,
    ('Run "1"', "Low, 5%", 2, "Counties", "All"): NORTH,
    ('Run "1"', "Low, 5%", 20, "Reaches", "North"): NORTH,
    ('Run "1"', "Low, 5% more", 2, "Reaches", "North"): NORTH,
    ('Run "1"', "High", 14, "Reaches", "North"): SOUTH,
}
ENTRY = {
    "x": [10, 20],
    "simulation": 'Run "1"',
    "alternative": ["Low, 5%", "high"],
    "time": ["night", 14],
    "summary_set": "Reaches",
    "loss": "life_loss",
}


def test_zones_of_one_summary_set_are_added_iteration_by_iteration(tmp_path):
    file = lifesim(tmp_path / "a.fia", ZONES, 3)
    lives = tr.LifesimConsequence(file=file, fit="normal", **ENTRY).y
    assert lives.mean == pytest.approx([10, 2])
    assert lives.sd == pytest.approx([statistics.stdev([7, 7, 16]), statistics.stdev([4, 1, 1])])
    damage = tr.LifesimConsequence(file=file, fit="deterministic", **ENTRY | {"loss": "damage"})
    assert damage == tr.TabularConsequence(x=[10, 20], y=[23, 1])


@pytest.mark.parametrize(
    ("change", "south", "message"),
    [
        ({"summary_set": None}, SOUTH, "Set `summary_set` to one of 'Reaches', 'Counties'"),
        ({"time": "day"}, SOUTH, "no time named 'day'. It holds 'night', '20'"),
        ({"alternative": ["Low", "High"]}, SOUTH, r"alternative\[0\]: .*no alternative named 'Low'"),
        ({"alternative": ["High"]}, SOUTH, "1 names, but x has 2"),
        ({"x": [20, 10]}, SOUTH, r"x\[1\]: 10 is below"),
        ({}, SOUTH[:2], "South.*2 iterations, but its simulation has 3"),
        ({}, [*SOUTH[:2], (7, 1, 0, 0, 1, 0, 0)], "iterations are not those of"),
        ({}, [*SOUTH[:2], (2, 1, 0, None, 1, 0, 0)], "row 3, column 'LL_Caught': it is empty"),
    ],
)
def test_a_lifesim_choice_that_does_not_fit_is_refused(tmp_path, change, south, message):
    file = lifesim(tmp_path / "a.fia", ZONES | {('Run "1"', "Low, 5%", 2, "Reaches", "South"): south}, 3)
    with pytest.raises(tr.StudyError, match=message):
        tr.LifesimConsequence(file=file, **ENTRY | change)


def fitted(folder, losses, fit):
    """The parameters fitted to some losses, at a level above one that has none."""
    rows = [(i, float(loss), 0, 0, 0, 0, 0) for i, loss in enumerate(losses)]
    zones = {("S", "dry", 2, "A", "Z"): [(row[0], *[0] * 6) for row in rows], ("S", "wet", 2, "A", "Z"): rows}
    entry = {"x": [1, 2], "simulation": "S", "alternative": ["dry", "wet"], "time": "02:00", "loss": "life_loss"}
    column = tr.LifesimConsequence(file=lifesim(folder / "a.fia", zones, len(rows)), fit=fit, **entry).y
    parameters = {name: values for name, values in column if name != "dist"}
    assert all(values[0] == 0 for values in parameters.values())
    return [values[1] for values in parameters.values()]


SPREAD = (np.arange(400) + 0.5) / 400
SAMPLES = {
    "bell": stats.gamma.ppf(SPREAD, 30),
    "leaning left": 100 - stats.gamma.ppf(SPREAD, 3),
    "near zero": stats.gamma.ppf(SPREAD, 2.5),
    "mostly zero": stats.nbinom.ppf(SPREAD, 0.1, 0.1),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_fits_by_moments_keep_the_mean_and_where_they_can_the_sd(tmp_path, kind):
    losses = SAMPLES[kind]
    mean, sd, low, high = fitted(tmp_path, losses, "truncated_normal")
    assert (low, high) == (losses.min(), losses.max())
    cut = stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
    low, mode, high = fitted(tmp_path, losses, "triangular")
    assert low >= 0
    triangle = stats.triang((mode - low) / (high - low), low, high - low)
    for distribution in (cut, triangle):
        assert distribution.mean() == pytest.approx(losses.mean(), rel=1e-8)
        if kind != "mostly zero":
            assert distribution.std() == pytest.approx(losses.std(ddof=1), rel=1e-8)
    if kind == "bell":
        assert triangle.stats("s") == pytest.approx(stats.skew(losses, bias=False))
    assert fitted(tmp_path, losses, "lnnormal") == pytest.approx([statistics.mean(losses), statistics.stdev(losses)])


def test_a_run_keeps_the_mean_of_a_skewed_sample(tmp_path):
    losses = SAMPLES["mostly zero"]
    mean, sd, low, high = fitted(tmp_path, losses, "truncated_normal")
    table = tr.TabularConsequence(x=[1, 2], y=tr.TruncatedNormal(mean=mean, sd=sd, min=low, max=high))
    assert table.evaluate(2) == pytest.approx(losses.mean(), rel=1e-8)
    assert table.limits([2], realizations=10_000)["mean"].item() == pytest.approx(losses.mean(), rel=2e-3)


def test_pert_is_fitted_by_percentiles(tmp_path):
    assert fitted(tmp_path, np.arange(101) ** 2, "pert") == pytest.approx([5**2, 50**2, 95**2])


def inspected(file):
    return CliRunner().invoke(app, ["inspect", str(file)], catch_exceptions=False).stdout


def pasted(folder, text):
    functions = "".join(f"  {line}\n" for line in text.splitlines())
    component = "components: [{name: A, hazard: {type: tabular_hazard, x: [1, 2], aep: [1, 0]}}]"
    return list(tr.load(written(folder / "study.yaml", f"functions:\n{functions}{component}")).functions.values())


def test_what_inspect_prints_can_be_pasted_into_a_study(tmp_path):
    file = written(tmp_path / "rfa.csv", RFA)
    assert pasted(tmp_path, inspected(file))[0].x.min == (10, 15, 19)
    file = written(tmp_path / "t.csv", "Flood study\n\nReturn period;Flow: peak\nyears;cfs\n2;10,5\n100;30\n")
    assert pasted(tmp_path, inspected(file)) == [tr.TabularHazard(x=[10.5, 30], aep=[0.5, 0.01])]
    file = project(tmp_path / "a.bestfit", [GOOD], [rating("Peaks", [-3, 2, 1.5, 0], 1, 800)])
    hazard, curve = pasted(tmp_path, inspected(file))
    assert (hazard.parameter_sets, curve.coefficient) == (LP3, 100)
    text = inspected(lifesim(tmp_path / "a.fia", ZONES, 3))
    assert "alternative 'High': times 'day'" in text
    assert pasted(tmp_path, text.replace("[null, null]", "[1, 2]"))[0].y.max == (16, 15)


def test_the_schema_command_prints_json():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    assert schema["$defs"]["rfa_hazard"]["required"] == ["type", "file", "curve"]
