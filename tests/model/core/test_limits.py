"""Input beyond the limits is refused before it can exhaust time, memory or the stack; input within them runs."""

import json
import struct
import zipfile

import pytest

import totalrisk as tr
from rmc_files import analysis, deflated, project
from totalrisk.model.core import limits

HAZARD = {"type": "tabular_hazard", "x": [0, 1], "aep": [1, 0]}
RESPONSE = {"type": "tabular_response", "x": [0, 1], "p": [0.25, 0.25]}
LOSS = {"type": "tabular_consequence", "x": [0, 1], "y": [8, 8]}
LEAVES = {"hazard": HAZARD, "response": RESPONSE, "consequence": LOSS}


def composite(kind, *parts):
    return {"type": f"composite_{kind}", "method": "mixture", "parts": parts, "weights": [1 / len(parts)] * len(parts)}


def tree(*branches):
    return {"type": "event_tree_response", "x": [0, 1], "branches": branches}


def study(kind, use, functions=None):
    uses = LEAVES | {kind: use}
    mode = {"name": "M", "response": uses["response"], "consequences": uses["consequence"]}
    return {"functions": functions or {}, "components": [{"name": "A", "hazard": uses["hazard"], "modes": [mode]}]}


def chain(kind, length, link):
    functions = {"f0": LEAVES[kind]} | {f"f{i + 1}": link(f"f{i}") for i in range(length)}
    return study(kind, f"f{length}", functions)


def loaded(folder, text):
    (folder / "study.yaml").write_text(text if isinstance(text, str) else json.dumps(text))
    return tr.load(folder / "study.yaml")


def annual_loss(study):
    return study.run(realizations=0).to_dict()["risk"][0]["mean"]


@pytest.mark.parametrize("kind", LEAVES)
def test_named_composites(tmp_path, kind):
    assert annual_loss(loaded(tmp_path, chain(kind, 49, lambda f: composite(kind, f)))) == pytest.approx(2)
    with pytest.raises(tr.StudyError, match=r"function 'f50'.*more than 50 levels"):
        loaded(tmp_path, chain(kind, 3000, lambda f: composite(kind, f)))
    with pytest.raises(tr.StudyError, match=r"function 'f14'.*more than 20,000 parts"):
        loaded(tmp_path, chain(kind, 45, lambda f: composite(kind, f, f)))


def test_references_between_trees(tmp_path):
    def once(f):
        return tree({"name": "a", "ref": f})

    def twice(f):
        return tree(*({"name": name, "ref": f, "independent": True} for name in "ab"))

    assert annual_loss(loaded(tmp_path, chain("response", 24, once))) == pytest.approx(2)
    with pytest.raises(tr.StudyError, match="more than 50 levels"):
        loaded(tmp_path, chain("response", 500, once))
    with pytest.raises(tr.StudyError, match="more than 20,000 parts"):
        loaded(tmp_path, chain("response", 22, twice))


def test_references_to_remainders_within_one_tree():
    def group(i):
        refs = [{"name": name, "ref": f"rest {i - 1}", "independent": True} for name in "ab"]
        inner = [*(refs if i else [{"name": "a", "p": 0.5}]), {"name": f"rest {i}", "remainder": True}]
        return {"name": f"group {i}", "p": 0.01, "branches": inner}

    with pytest.raises(tr.StudyError, match="more than 20,000 parts"):
        tr.EventTreeResponse(**tree(*map(group, range(22)))).evaluate(0.5)


def test_many_uses_of_one_large_function():
    data = chain("hazard", 13, lambda f: composite("hazard", f, f))
    data["components"] = [{"name": f"dam {i}", "hazard": "f13"} for i in range(40)]
    with pytest.raises(tr.StudyError, match="the study has more than 500,000 parts"):
        tr.Study(**data)


def test_the_deepest_study_saves_loads_and_runs(tmp_path):
    response = RESPONSE
    for _ in range(46):
        response = composite("response", response)
    deepest = tr.Study(**study("response", response))
    deepest.save(tmp_path / "a.yaml")
    assert annual_loss(tr.load(tmp_path / "a.yaml")) == pytest.approx(2)
    with pytest.raises(tr.StudyError, match="more than 50 levels"):
        tr.Study(**study("response", composite("response", response)))


def test_parts_built_in_python():
    for copies, message in ((1, "more than 50 levels"), (2, "more than 500,000 parts")):
        part = tr.TabularResponse(**RESPONSE)
        with pytest.raises(tr.StudyError, match=message):
            for _ in range(60):
                part = tr.CompositeResponse(method="union", parts=[part] * copies)
    endless = {"type": "composite_response", "method": "union"}
    endless["parts"] = [endless, endless]
    with pytest.raises(tr.StudyError, match="contains itself"):
        tr.CompositeResponse(**endless)


def test_yaml_nesting_and_aliases(tmp_path):
    laughs = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30))
    deep = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(1000))
    for text, message in ((laughs, "line 8: .*2,000,000 values"), (deep, "120 levels"), ("[" * 10**6, "120 levels")):
        with pytest.raises(tr.StudyError, match=message):
            loaded(tmp_path, text)


def test_file_sizes(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(50 * 2**20 + 1)
    for read in (tr.load, lambda file: tr.RfaHazard(file=file, curve="median")):
        with pytest.raises(tr.StudyError, match="limit of 50 MB"):
            read(tmp_path / "large")
        with pytest.raises(tr.StudyError, match="is a folder"):
            read(tmp_path)


@pytest.mark.parametrize(
    ("row", "count", "message"), [("0.5,1\n", 200_000, "200,000 rows"), ("," * 9999 + "\n", 201, "cells")]
)
def test_rows_and_cells(tmp_path, row, count, message):
    (tmp_path / "a.csv").write_text("AEP,Median\n" + row * count)
    with pytest.raises(tr.StudyError, match=message):
        tr.RfaHazard(file=tmp_path / "a.csv", curve="median")


def test_one_study_reads_only_so_much(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_READ", 1000)
    (tmp_path / "a.csv").write_text("AEP,Median\n" + "0.5,1\n" * 100)
    hazard = {"type": "rfa_hazard", "file": "a.csv", "curve": "median"}
    assert len(loaded(tmp_path, study("hazard", composite("hazard", *[hazard] * 4))).components[0].hazard.parts) == 4
    with pytest.raises(tr.StudyError, match="limit of 1,000 values read"):
        loaded(tmp_path, study("hazard", composite("hazard", *[hazard] * 8)))


def test_what_inflates(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(100 * 2**20 + 1))
    with pytest.raises(tr.StudyError, match="unpacks to more than the limit of 100 MB"):
        tr.RfaHazard(file=tmp_path / "a.xlsx", curve="median")
    start = struct.pack("<Biiii", 0, 1, -1, 1, 0)
    for content, message in (
        (bytes(64 * 2**20 + 1), "limit of 64 MB"),
        (start + struct.pack("<BiiBi", 16, 1, 2**31 - 1, 14, 2**31 - 1), "1,000,000 objects"),
        (start + struct.pack("<Bii", 16, 1, 1) * 5000, "nested too deeply"),
        (b'{"Output": ' + b"[" * 10**5, "cannot be read"),
    ):
        with pytest.raises(tr.StudyError, match=message):
            tr.BestfitHazard(file=project(tmp_path / "a.bestfit", [analysis("A", "Normal", deflated(content))]))
