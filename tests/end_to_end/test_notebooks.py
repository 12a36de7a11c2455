"""The notebooks, executed as a user would, and the conclusions that their text draws."""

import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[2] / "notebooks"

CONCLUSIONS = {
    "1-first-dam": """
lines = results.guidelines().set_index("guideline")
assert lines.met.to_dict() == {"failure_probability": True, "life_loss": False, "individual_risk": True, "fn": True}
assert round(lines.value["life_loss"] / 1e-3) == 2 and 0.2 < lines.share_met["life_loss"] < 0.3
assert (lines.value_upper > lines.limit)[["failure_probability", "fn"]].all()
assert "'Internal erosion', response" in results.sensitivity().input[0]
assert results.profile([774], realizations=100).set_index("mode").share["Internal erosion"] > 0.95
assert tr.compare("output/alder-creek.zip", tr.load("output/alder-creek.yaml").run(), tolerance=0).agree
""",
    "2-levee-assurance": """
assert rating.evaluate(flow.isf(0.01)) < 431 and results.inundation().assurance_class[0] == "below 65%"
assert round(1 / results.chance_within(30).query("event == 'inundation'").probability.item()) == 4
assert assurance.iloc[:, 0][437] < 0.85 < assurance.iloc[:, 1][434]
first = results.sensitivity("probability", risk="failure").iloc[0]
assert "hazard" in first.input and first["index"] > 0.5
""",
    "3-basin": """
mean, failure, several, _ = figures.to_numpy().T
assert np.ptp(mean) < 1e-9 * mean[0] and 1 < failure[0] / failure[1] < 1.2 and 1000 < several[1] / several[0] < 1e4
shares = results.summary().query("risk == 'incremental'").pivot_table("mean", "component", "mode")
assert (shares["Overtopping"] > shares["Internal erosion"]).all()
""",
    "4-alternatives": """
plans = appraisal.xs("", level="against")
assert plans.adjusted_cost_per_life.idxmin() == "Warning"
assert list(plans.query("rises != ''").index) == ["Lower spillway"]
assert list(met.columns[met.min() > 0.5]) == ["Filter and raise"]
assert round(appraisal.disproportionality["Filter and raise", "Filter"] / plans.disproportionality["Filter"]) == 3
assert list(results.sensitivity().input[:2]) == ["function 'pool'", "function 'erosion'"]
assert all(met == (plan == "Filter and raise") for (_, plan), met in sweep["meets every guideline"].items())
assert sweep.disproportionality[0.1, "Filter"] > 10 * sweep.disproportionality[1, "Filter"]
""",
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path):
    book = nbformat.read(path, nbformat.NO_CONVERT)
    nbformat.validate(book)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in book.cells)
    book.cells.append(nbformat.v4.new_code_cell(CONCLUSIONS[path.stem]))
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("output"))
    nbclient.execute(book, cwd=tmp_path, timeout=900)
    outputs = [output for cell in book.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 3
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
