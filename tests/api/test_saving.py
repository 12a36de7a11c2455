"""Studies and results come back from their files as they went in."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import totalrisk as tr
from rmc_files import analysis, as_json, deflated, project
from totalrisk.cli.app import app

FIXTURES = Path(__file__).parents[1] / "fixtures"
EXAMPLES = sorted((Path(tr.__file__).parent / "examples").glob("*/study.yaml"))

AWKWARD = ["No", "1.10", "null", "~", "<<", "a: b", "# c", " a ", "a\nb", "1e3", "type", "x", "file", "A", "a", "\xa0a"]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=8).filter(str.strip)
NUMBERS = st.floats(0, 1e20) | st.integers(0, 100)
CHANCES = st.floats(0, 1)


def rising(values, size):
    return st.lists(values, min_size=size, max_size=size).map(sorted)


@st.composite
def column(draw, values, size):
    low, high = map(list, zip(*(draw(rising(values, 2)) for _ in range(size)), strict=True))
    shapes = [tr.Uniform(min=low, max=high), tr.Pert(min=0, mode=low, max=high), tr.Normal(mean=high, sd=low[0])]
    return draw(st.sampled_from([np.array(low), *shapes]))


@st.composite
def function(draw, kind, depth=1):
    x, choice = draw(rising(NUMBERS, 3)), draw(st.integers(0, 2 + bool(depth)))
    if choice == 3 and kind != "transform":
        cls = {"hazard": tr.CompositeHazard, "response": tr.CompositeResponse, "consequence": tr.CompositeConsequence}
        parts, weight = [draw(function(kind, depth - 1)) for _ in range(2)], draw(CHANCES)
        return cls[kind](method="mixture", parts=parts, weights=[weight, 1 - weight])
    if kind == "hazard":
        sets = draw(st.sampled_from([{}, {"record_length": 30, "fit": "mle"}, {"parameter_sets": [x[:2], x[1:]]}]))
        if choice == 0:
            return tr.ParametricHazard(distribution=tr.Gumbel(loc=x[0], scale=x[1]), **sets)
        if choice == 1:
            return tr.GraphicalHazard(x=x, return_period=[3, 7, 100], record_length=draw(st.none() | st.just(40)))
        return tr.TabularHazard(x=x, aep=draw(rising(CHANCES, 3))[::-1], output=tr.Quantity(unit=draw(st.none())))
    if kind == "response":
        if choice == 0:
            first, second = draw(st.lists(NAMES, min_size=2, max_size=2, unique=True))
            inner = [tr.Branch(name=f"{first}{second}.", ref=f"{first}!", independent=draw(st.booleans()))]
            node = tr.Branch(name=f"{first}!", p=draw(CHANCES | column(CHANCES, 3)), branches=inner)
            return tr.EventTreeResponse(
                x=x, branches=[node, tr.Branch(name=f"{second}?", remainder=True, failure=False)]
            )
        if choice == 1:
            rows = [draw(rising(CHANCES, 2)) for _ in x]
            return tr.BivariateResponse(x=x, y=[1, 2], p=rows, secondary=draw(function("hazard", 0)))
        return tr.TabularResponse(x=x, p=draw(column(CHANCES, 3)), p_scale=draw(st.sampled_from(["log", "normal"])))
    if kind == "consequence":
        return tr.TabularConsequence(x=x, y=draw(column(NUMBERS, 3)))
    power = tr.PowerTransform(coefficient=x[0] + 1, exponent=1.5, offset=-x[1], inverse=draw(st.booleans()))
    line = tr.LinearTransform(intercept=-x[0], slope=x[1], input={"variable": None})
    return [power, line, tr.TabularTransform(x=x, y=draw(column(NUMBERS, 3)))][choice % 3]


@st.composite
def studies(draw):
    functions, types = {}, draw(st.dictionaries(NAMES, st.text(max_size=4), min_size=1, max_size=2))

    def use(kind):
        made, name = draw(function(kind)), draw(st.none() | NAMES)
        if name is None or name in functions or name.endswith("!"):
            return made
        functions[name] = made
        return name

    def losses():
        return {name: use("consequence") for name in types if name not in ("type", "x")}

    components = []
    for name in draw(st.lists(NAMES, min_size=1, max_size=2, unique=True)):
        names = draw(st.lists(NAMES, max_size=2, unique=True))
        modes = [
            tr.FailureMode(name=each, transforms=[use("transform")], response=use("response"), consequences=losses())
            for each in names
        ]
        dependence = draw(st.sampled_from(["positive", 0.25, {"negative": names}, np.eye(len(names))]))
        top = draw(st.none() | st.builds(tr.Threshold, level=NUMBERS))
        components.append(
            tr.Component(name=name, hazard=use("hazard"), modes=modes, dependence=dependence, threshold=top)
        )
    options = tr.Analysis(seed=draw(st.integers(0, 2**70)), threshold=draw(NUMBERS | st.just(dict.fromkeys(types, 1))))
    return tr.Study(
        name=draw(NAMES), consequence_types=types, functions=functions, components=components, analysis=options
    )


@settings(derandomize=True, database=None, deadline=None, max_examples=120, suppress_health_check=list(HealthCheck))
@given(study=studies(), suffix=st.sampled_from([".yaml", ".json"]))
def test_any_study_comes_back_equal(tmp_path, study, suffix):
    study.save(tmp_path / f"study{suffix}")
    assert tr.load(tmp_path / f"study{suffix}") == study


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.parent.name)
def test_the_examples_come_back_equal(tmp_path, path):
    tr.load(path).save(tmp_path / "study.yaml")
    assert tr.load(tmp_path / "study.yaml") == tr.load(path)


@pytest.fixture
def linked(tmp_path, monkeypatch):
    """A study that reads two files, built in a folder that is then left."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "loss.csv").write_text("Flow;Low;High\n1;0;0,5\n9;1;2\n")
    project(tmp_path / "data" / "a.bestfit", [analysis("A", "Normal", deflated(as_json([[5, 1], [6, 2]])))])
    monkeypatch.chdir(tmp_path / "data")
    loss = tr.TabularConsequence(file=Path("loss.csv"), x="Flow", y=tr.Uniform(min="Low", max="High"))
    component = tr.Component(name="A", hazard=tr.BestfitHazard(file="a.bestfit"), non_failure={"consequences": loss})
    monkeypatch.chdir(tmp_path)
    return tr.Study(components=[component])


def test_a_saved_study_still_reads_its_tables(tmp_path, linked):
    linked.save("new/folder/study.yaml")
    assert tr.load("new/folder/study.yaml") == linked
    for name in ("new", "data"):
        shutil.move(name, tmp_path / "moved" / name)
    Path("moved/data/loss.csv").write_text("Flow,Low,High\n1,0,3\n9,1,4\n")
    assert tr.load("moved/new/folder/study.yaml").components[0].non_failure.consequences.y.max == (3, 4)


def test_an_embedded_study_needs_no_other_file(linked):
    shutil.rmtree("data")
    linked.save("study.yaml", embed=True)
    assert tr.load("study.yaml") == linked


def test_a_study_is_not_saved_with_a_link_to_a_table_that_has_changed(linked):
    Path("study.yaml").write_text("earlier work")
    Path("data/loss.csv").write_text("Flow,Low,High\n1,0,3\n9,1,4\n")
    with pytest.raises(tr.StudyError, match=r"has changed since it was read.*embed=True"):
        linked.save("study.yaml")
    assert Path("study.yaml").read_text() == "earlier work"


def test_no_output_replaces_a_table(linked):
    before = Path("data/loss.csv").read_bytes()
    linked.save("study.yaml")
    with pytest.raises(tr.StudyError, match="is an input"):
        linked.save("data/../data/loss.csv", embed=True)
    with pytest.raises(tr.StudyError, match="is an input"):
        CliRunner().invoke(app, ["run", "study.yaml", "--json", "data/loss.csv"], catch_exceptions=False)
    assert Path("data/loss.csv").read_bytes() == before


@pytest.mark.filterwarnings("ignore:.*the sampling error")
@pytest.mark.parametrize("realizations", [0, 8])
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.parent.name)
def test_results_come_back_whole(tmp_path, path, realizations):
    results = tr.load(path).run(realizations=realizations, effort=2048)
    results.save(tmp_path / "a.zip")
    loaded = tr.load_results(tmp_path / "a.zip")
    assert (loaded.to_dict(), repr(loaded)) == (results.to_dict(), repr(results))
    pd.testing.assert_frame_equal(loaded.by_realization(), results.by_realization(), check_exact=True)
    loaded.save(tmp_path / "b.zip")
    assert (tmp_path / "a.zip").read_bytes() == (tmp_path / "b.zip").read_bytes()


def test_the_first_formats_are_still_read():
    # A flaw's chance is uniform from 0.1 to 0.3, half of flaws breach, and a breach costs 30 lives.
    study = tr.load(FIXTURES / "study-format-1.yaml")
    for results in (tr.load_results(FIXTURES / "results-format-1.zip"), study.run()):
        failures = results.by_realization(component="Dam", mode="No", risk="failure")
        strata = np.floor((failures["probability"] - 0.05) / 0.1 * 20)
        assert sorted(strata) == list(range(20))
        assert failures["mean"].to_numpy() == pytest.approx(30 * failures["probability"].to_numpy())
        assert results.inundation()["assurance"].item() == 0.6


def repacked(target, edit, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(FIXTURES / "results-format-1.zip") as old, zipfile.ZipFile(target, "w", compression) as new:
        for name in old.namelist():
            new.writestr(name, edit(name, old.read(name)))
    return target


def test_results_of_a_newer_format_are_refused(tmp_path):
    file = repacked(tmp_path / "a.zip", lambda name, old: old if "/" in name else json.dumps({"format": 2}))
    with pytest.raises(tr.StudyError, match=r"a.zip: is in format 2, but this version reads 1. Upgrade"):
        tr.load_results(file)


def test_results_hold_no_pickle_and_do_not_inflate(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    pickled = (tmp_path / "objects.npy").read_bytes()
    with pytest.raises(tr.StudyError, match="not an array of numbers"):
        tr.load_results(repacked(tmp_path / "a.zip", lambda name, old: pickled if name.endswith(".npy") else old))
    with pytest.raises(tr.StudyError, match="compressed"):
        tr.load_results(repacked(tmp_path / "a.zip", lambda name, old: old + b" " * 10**5, zipfile.ZIP_DEFLATED))
