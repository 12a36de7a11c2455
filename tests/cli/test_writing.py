"""Writing loses nothing, and a machine that cannot go on says so in a line."""

import errno
import mmap
import os
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import totalrisk as tr
from totalrisk import files
from totalrisk.engine.execution import context

STUDY = "name: First\ncomponents:\n- {name: D, type: fn_table, modes: [{name: Przełom, p: 1e-5, consequences: 8}]}\n"

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "s.yaml").write_text(STUDY, "utf-8")
    study = tr.load(folder / "s.yaml")
    tr.write_report(study.run(), folder / "report")
    return folder, study.replace(name="Second").run()


@pytest.fixture
def second(made, tmp_path, monkeypatch):
    """Other results, in a folder that has the study `s.yaml` and its `report`."""
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return made[1]


def held(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize("name", ["stations.csv", "results.xlsx", "results.json", "report.html"])
@pytest.mark.parametrize(("folder", "why"), [(".", "no earlier report wrote"), ("report", "changed since")])
def test_a_report_replaces_no_file_of_the_user_s(second, command, folder, why, name):
    Path(folder, name).write_text("my own work")
    before = held(folder)
    status, out, err = command("run", "s.yaml", "--out", folder)
    assert (status, out) == (2, "") and name in err and why in err
    assert held(folder) == before


def test_nor_does_it_in_python(second):
    book = openpyxl.load_workbook("report/results.xlsx")
    book.create_sheet("My checks")
    book.save("report/results.xlsx")
    with pytest.raises(tr.StudyError, match=r"would replace 'results\.xlsx'"):
        tr.write_report(second, "report")
    assert "My checks" in openpyxl.load_workbook("report/results.xlsx")


@pytest.mark.parametrize("gone", ["report.html", "totalrisk-report.json"])
def test_an_earlier_report_is_replaced_and_other_files_stay(second, gone):
    Path("report", gone).unlink()
    Path("report/notes.txt").write_text("mine")
    Path("report/summary.csv").write_bytes(Path("report/summary.csv").read_bytes().replace(b"\r\n", b"\n"))
    tr.write_report(second, "report")
    after = held("report")
    assert b"Second" in after["report.html"] and after["notes.txt"] == b"mine"
    assert not [name for name in after if name.startswith(".")]


@pytest.mark.parametrize("error", [PermissionError(errno.EACCES, "Access is denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("locked", "abc")
def test_files_are_replaced_all_or_none(tmp_path, monkeypatch, locked, error):
    files.write_all({tmp_path / name: b"old" for name in "abc"})
    replace = os.replace

    def unless_locked(source, target):
        if locked in (source.name, target.name):
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", unless_locked)
    with pytest.raises((tr.StudyError, KeyboardInterrupt)) as raised:
        files.write_all({tmp_path / name: b"new" for name in ("a", "fresh", "b", "c")})
    assert held(tmp_path) == dict.fromkeys("abc", b"old")
    assert raised.type is KeyboardInterrupt or f"{locked}: cannot be written: Access is denied. Close" in str(
        raised.value
    )


def test_a_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, monkeypatch):
    files.write_all({tmp_path / name: b"old" for name in "ab"})
    replace = os.replace

    def only_aside(source, target):
        if target.name == "a":
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", only_aside)
    with pytest.raises(tr.StudyError) as raised:
        files.write_all({tmp_path / name: b"new" for name in "ab"})
    (aside,) = tmp_path.glob(".*")
    assert aside.read_bytes() == b"old" and aside.name in str(raised.value)


@pytest.mark.parametrize("name", ["s.yaml", "study.json", "wide.txt", "pool.csv", "report/results.xlsx"])
def test_results_replace_no_study_or_table(second, command, name):
    tr.load("s.yaml").save("study.json")
    Path("wide.txt").write_text(STUDY.partition("\n")[2], "utf-16")
    Path("pool.csv").write_text("AEP,Pool\n0.5,990\n")
    before = Path(name).read_bytes()
    with pytest.raises(tr.StudyError, match="never overwritten"):
        second.save(name)
    for option in ("--json", "--save"):
        status, _, err = command("run", "dam/study.yaml", option, name)
        assert status == 2 and "never overwritten" in err
    assert Path(name).read_bytes() == before


def test_results_replace_results(second, command):
    Path("empty.yaml").touch()
    for name in ("empty.yaml", "empty.yaml", "report/results.json"):
        second.save(name)
        assert tr.load_results(name).to_dict()["study"] == "Second"
    assert [command("run", "s.yaml", "--json", "r.json")[0] for _ in range(2)] == [0, 0]


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_replaced_file_keeps_its_permissions_even_as_a_draft(tmp_path, mode):
    path, seen = tmp_path / "a", []
    path.write_text("old")
    usual = path.stat().st_mode
    path.chmod(mode)
    files.write_all({path: lambda file: seen.append(os.fstat(file.fileno()).st_mode), tmp_path / "b": b"new"})
    assert [seen[0] & 0o777, path.stat().st_mode & 0o777] == [mode, mode]
    assert (tmp_path / "b").stat().st_mode == usual


def process(*arguments, stdout=subprocess.PIPE, **variables):
    line = [sys.executable, "-m", "totalrisk", *arguments]
    return subprocess.run(line, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | variables, check=False)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["run", "s.yaml"], ["check", "s.yaml"], ["schema"]])
def test_a_full_disk_behind_stdout(second, arguments):
    with open("/dev/full", "w") as full:
        done = process(*arguments, stdout=full)
    assert (done.returncode, done.stderr) == (2, b"Error: the output cannot be written: No space left on device\n")


def test_a_compiler_that_is_switched_off(second):
    done = process("run", "s.yaml", NUMBA_DISABLE_JIT="1")
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1) and b"NUMBA_DISABLE_JIT" in done.stderr


def test_names_reach_a_file_whatever_the_code_page(second):
    out = process("paths", "s.yaml", PYTHONIOENCODING="cp1252").stdout.decode()
    assert out.startswith("\ufeff") and "Przełom" in out
    assert "Przełom" in process("run", "s.yaml", PYTHONIOENCODING="cp1252").stdout.decode()


def test_lack_of_memory(command, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EINVAL, "The paging file is too small for this operation to complete")

    monkeypatch.setattr(mmap, "mmap", refuse)
    with pytest.raises(MemoryError, match="4,096 MB"):
        context._mapped(2**32)
    monkeypatch.setattr(tr.Study, "run", lambda *arguments, **options: context._mapped(2**32))
    status, _, err = command("run", "dam/study.yaml")
    assert status == 2 and "not enough memory" in err
