"""Diagrams, f-N tables and load ranges as users write, change, save and report them."""

import json
import shutil
import unicodedata

import jsonschema
import pytest

import totalrisk as tr
from diagram_studies import EXAMPLES, curve, diagram, discrete, event, failure, risk, study, table, value
from totalrisk.model.study.schema import json_schema

UNIFORM = {"dist": "uniform", "min": 0, "max": 0.5}
TIME = discrete("time", [0.5, 0.5], ["day", "night"])
POOL = {"name": "pool", "type": "exceedance", "aep": [1, 0.1], "values": [0, 10]}
CURVE = {"type": "tabular_hazard", "x": [0, 1], "aep": [0.5, 0.1]}


def ranges(**fields):
    return {"name": "Dam", "hazard": {"type": "load_ranges", **fields}}


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (diagram(value("a", "b"), value("b", "c"), value("c", "a")), "node 'a': .* circle: 'a' -> 'b' -> 'c' -> 'a'"),
        (diagram(POOL, value("a", "pol + 1")), "node 'a', value: no node sets the variable 'pol'. Did you mean 'pool'"),
        (diagram(discrete("a", [0.5, 0.4], [1, 2])), "node 'a', p: the probabilities sum to 0.9, not 1"),
        (diagram(discrete("a", [UNIFORM, 0.75], [1, 2])), "Make one of them `remainder`"),
        (diagram(discrete("a", [0.5, 0.5], [1, 2, 3])), "3 values for 2 branches"),
        (diagram(POOL, discrete("a", ["pool / 20", 0.5], [1, 2])), "node 'a': on some path, .* sum to 0.75, not 1"),
        (diagram(POOL, event("a", "pool / 8")), "node 'a': on some path, it gives 1.25, which is not a probability"),
        (diagram(POOL, standing="max(ln(pool - 6), 0)"), "non_failure.*it gives nan"),
        (diagram(POOL, standing="pool - 6"), "it gives -1, which is not a loss"),
        (diagram(event("a", 30)), "write 0.3"),
        (diagram(POOL, event("a", curve("pool", [0, 1], [0, 2]))), r"p.y\[1\]: 2 is not a probability"),
        (diagram(value("a", "__import__('os').getcwd()")), "cannot be part of a formula"),
        (diagram(value("a", "log(2)")), "Write ln or log10"),
        (diagram(value("a", "1,5")), "decimal point"),
        (diagram(value("a", "2 +")), "is not a formula"),
        (diagram(value("a", "1" + "+1" * 300)), "operations deep"),
        (diagram(value("my level", 1)), "cannot name a variable"),
        (diagram(TIME, value("a", "time + 1")), "time holds categories"),
        (diagram(TIME, value("a", "time == 'nite'")), "time is never 'nite'"),
        (diagram(TIME, value("a", {"type": "cases", "of": "time", "cases": {"day": 1}})), "no case for time = 'night'"),
        (diagram(TIME, discrete("b", [1], {"time": [1]})), "'time' is also set by node"),
        (diagram(failure({"A": 0.1}), standing="mode == 'A'"), "depends on the mode of failure"),
        (diagram(failure({"A": 0.1}, freeze_values=True)), "freezing goes along one exceedance node"),
        (diagram(POOL, consequences=1), "nothing can fail"),
        (diagram(failure({"A": 0.1}), consequences={"lives": 1}), "'lives' is not a consequence type"),
        (diagram({"name": "a", "type": "exceedance", "hazard": CURVE}), "bounds: this field is required"),
        (diagram({"name": "a", "type": "exceedance", "hazard": "flood"}), "no function is named 'flood'"),
        (diagram(*(discrete(f"n{i}", [0.1] * 10, range(10)) for i in range(12))), "about 1e12 paths"),
        ({"name": "Dam", "nodes": []}, "Add `type: influence_diagram`"),
        (table([(0.7, 1), (0.6, 1)]), "sum to 1.3, which is above 1"),
        (table([({"low": 0.1, "best": 0.05, "high": 0.2}, 1)]), "mode 'mode 0', p.best: 0.05 is not between"),
        (table([(0.1, -3)]), "-3 is a negative loss"),
        (table([("rare", 1)]), "'rare' is not a number or an estimate"),
        (ranges(x=[1, 2], p=[0.1, 0.01]), "sum to 0.11, not 1"),
        (ranges(x=[1, 2], p=[0.9, 0.1], bounds=[3]), "2 is outside its range"),
        (ranges(hazard=CURVE, bounds=[2, 1]), "1 is not above the 2 before it"),
    ],
)
def test_bad_input_is_named(component, message):
    with pytest.raises(tr.StudyError, match=message):
        study(component).run()


def test_a_correlation_is_refused_by_name():
    with pytest.raises(tr.StudyError, match=r"system.dependence: .*'Table'"):
        study({"name": "Dam", "hazard": CURVE}, table([(0.1, 1)]), system={"dependence": [[1, 0.5], [0.5, 1]]})


@pytest.fixture
def upv(tmp_path):
    return shutil.copytree(EXAMPLES / "upv", tmp_path / "upv")


def test_upv_files_as_people_save_them(upv):
    expected = tr.load(upv / "study.yaml")
    for i, path in enumerate(sorted(upv.glob("*.txt"))):
        text = path.read_text("utf-8").replace("\n", "\r\n").replace(".", ",").replace("#x", "#X")
        text = unicodedata.normalize("NFD", text) if i % 3 == 0 else text
        path.write_bytes(text.replace(" ", "\t").encode(["utf-16", "cp1252", "utf-8-sig"][i % 3]))
    assert tr.load(upv / "study.yaml") == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("Piping.txt", "#x Nmax\n50 100\n#y rot\n0 one", "Piping.txt at line 4: 'one' is not a number"),
        ("Piping.txt", "#x Nmax\n50 100 105\n#y rot\n0 1", "line 3: y has 2 values, but x has 3"),
        ("Piping.txt", "#x Nmax\n50 1,000\n#y rot\n0 1", "'1,000' can be read in two ways"),
        ("Piping.txt", "#x Level\n50 100\n#y rot\n0 1", "no node sets the variable 'Level'"),
        ("Piping.txt", "", "holds no curve"),
        ("D_N.txt", "#i prob momento\n0.6 día\n0.3 noche", "D_N.txt: the probabilities sum to 0.9"),
        ("D_N.txt", "#i prob momento\n0.6 de día\n0.4 noche", "line 2: there are 3 values"),
        ("D_N.txt", "#i prob momento\n0.6 día\n0.4 tarde", "no case for momento = 'tarde'"),
    ],
)
def test_faults_in_upv_files(upv, name, text, message):
    (upv / name).write_text(text, "utf-8")
    with pytest.raises(tr.StudyError, match=message):
        tr.load(upv / "study.yaml")


def test_curves_for_numbers_are_interpolated(tmp_path):
    (tmp_path / "pool.txt").write_text("#s shut=2\n#x q\n0 5 10\n#y pool\n4 6 20\n#s shut=0\n#x q\n0 10\n#y pool\n0 10")
    nodes = [
        discrete("shut", [0.5, 0.5], [0, 1]),
        value("q", 7.5),
        value("pool", tr.UpvTable(file=tmp_path / "pool.txt")),
    ]
    assert study(diagram(*nodes)).paths()["pool"].tolist() == [7.5, (7.5 + 13) / 2]


def test_alternatives_change_nodes_and_modes():
    dam = diagram(event("jams", 0.1), failure({"A": "0.5 * jams"}), consequences=10)
    change, rows = {"name": "Dam", "type": "influence_diagram"}, {"name": "Table", "type": "fn_table"}
    changes = {
        "node": change | {"nodes": [event("jams", 0.02)]},
        "mode": change | {"modes": [{"name": "A", "consequences": 4}], "adjustment": "lower"},
        "rows": rows
        | {"modes": [{"name": "mode 0", "remove": True}, {"name": "B", "add": True, "p": 0.1, "consequences": 3}]},
        "gone": rows | {"remove": True},
        "new": table([(0.5, 2)], "New", add=True),
    }
    own = study(dam, table([(0.01, 100)]), alternatives=[{"name": n, "components": [c]} for n, c in changes.items()])
    means = {name: risk(each)["mean"] for name, each in own.run().alternatives.items()}
    assert means == pytest.approx({"node": 1.1, "mode": 1.2, "rows": 0.8, "gone": 0.5, "new": 2.5}, rel=1e-12)
    for wrong, message in (
        (change | {"nodes": [event("jam", 0.02)]}, "nothing reads this new node.*Did you mean 'jams'"),
        ({"name": "Dam", "freezing": True}, "type: influence_diagram"),
        (change | {"type": "fn_table"}, "type: influence_diagram"),
    ):
        with pytest.raises(tr.StudyError, match=message):
            own.replace(alternatives=[{"name": "Plan", "components": [wrong]}])


@pytest.mark.parametrize("name", ["upv", "facility-tree", "fn-table", "load-ranges"])
def test_the_examples_are_saved_and_fit_the_schema(tmp_path, name):
    own = tr.load(EXAMPLES / name / "study.yaml")
    for embed in (False, True):
        own.save(tmp_path / "study.json", embed=embed)
        assert tr.load(tmp_path / "study.json") == own
        jsonschema.validate(json.loads((tmp_path / "study.json").read_text()), json_schema())
    results = own.run(realizations=10)
    results.save(tmp_path / "results.zip")
    assert tr.load_results(tmp_path / "results.zip").to_dict() == results.to_dict()


def test_diagnostics_of_a_diagram():
    nodes = [POOL, value("weak", UNIFORM), value("idle", UNIFORM), failure({"A": "weak * pool / 10"})]
    results = study(diagram(*nodes, consequences="pool")).run(realizations=200)
    top = results.sensitivity().iloc[0]
    assert (top["input"], top["pearson"]) == ("component 'Dam', node 'weak'", pytest.approx(1))
    assert results.sensitivity(level=3).iloc[0]["input"] == top["input"]
    whole = results.profile([4, 5, 10])[:3]
    assert whole["mean"].tolist() == pytest.approx([0, 0.9 * 0.25 * 2.5, 0.9 * 0.25 * 2.5 + 0.1 * 0.25 * 10], rel=1e-3)
    assert whole["aep"].tolist() == pytest.approx([1, 0.1, 0], rel=1e-12)
    with pytest.raises(tr.StudyError, match="'Table' has no load"):
        study(table([(0.1, 1)])).run().profile()


@pytest.mark.parametrize(
    ("name", "words"), [("facility-tree", "Influence diagram: Flood"), ("fn-table", "Liquefaction")]
)
def test_reports(tmp_path, name, words):
    tr.write_report(tr.load(EXAMPLES / name / "study.yaml").alternative(None).run(realizations=20), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert words in page and "is not drawn" not in page


def test_the_command_runs_upv_and_lists_its_paths(command):
    command("example", "upv", "upv")
    status, out, _ = command("run", "upv/study.yaml", "--json", "-")
    assert (status, f"{json.loads(out)['risk'][0]['mean']:.6e}") == (0, "3.664249e+05")
    status, out, _ = command("paths", "upv/study.yaml")
    assert (status, len(out.splitlines()), out.count("Piping")) == (0, 19, 6)
    for name, kind in (("NyQs", "exceedance"), ("D_N", "discrete"), ("eur_si", "upv_table")):
        assert f"type: {kind}" in command("inspect", f"upv/{name}.txt")[1]
    status, _, error = command("paths", "dam/study.yaml")
    assert status == 2 and "no influence diagram" in error


def test_a_logic_tree_chooses_in_diagrams_and_tables(upv):
    def flaw(yes, no):
        return {"choose": "flaw", "options": {"yes": yes, "no": no}}

    tree = [{"name": "flaw", "branches": ["yes", "no"], "weights": [0.25, 0.75]}]
    piping = flaw({"type": "upv_table", "file": str(upv / "Piping.txt")}, 0)
    lost = curve("Nmax", [0, 200], [0, flaw(40, 2)])
    dam = diagram(value("Nmax", 105), failure({"A": piping}), consequences=lost)
    own = study(dam, table([(flaw(0.02, 0.01), flaw(300, 100))]), logic_tree=tree)
    expected = 0.25 * (0.1 * 21 + 0.02 * 300) + 0.75 * 0.01 * 100
    for results in (own.run(), own.run(realizations=40)):
        assert risk(results)["mean"] == pytest.approx(expected, rel=1e-12)
    assert results.sensitivity().iloc[0]["input"] == "logic tree 'flaw'"
    results.save(upv / "results.zip")
    own.save(upv / "chosen.yaml")
    assert tr.load_results(upv / "results.zip").to_dict() == results.to_dict() and tr.load(upv / "chosen.yaml") == own
    for wrong, message in ((flaw("pol", 0), "no node sets the variable 'pol'"), (flaw(3, 0), "3 is not a probability")):
        with pytest.raises(tr.StudyError, match=message):
            study(diagram(POOL, event("a", wrong)), logic_tree=tree)
