"""The compile cache, with the patches and with plain Numba."""

import shutil
import sys
from pathlib import Path

import pytest

import totalrisk_kernels
from processes import python
from totalrisk_kernels.runtime.jit import PLAIN

both_modes = pytest.mark.parametrize("plain", ["0", "1"])


@pytest.fixture
def own_kernels(tmp_path):
    """A copy of the kernels, and a way to run a small kernel from it that calls into another folder."""
    folder = tmp_path / "totalrisk_kernels"
    shutil.copytree(Path(totalrisk_kernels.__file__).parent, folder, ignore=shutil.ignore_patterns("__pycache__"))
    start = "from totalrisk_kernels.runtime.jit import inner, kernel\n"
    (folder / "modes" / "callee.py").write_text(f"{start}@inner\ndef value():\n    return 1\n")
    (folder / "caller.py").write_text(
        f"{start}from .modes.callee import value\n@kernel\ndef call():\n return value()\n"
    )
    code = "from totalrisk_kernels.caller import call; print(call(), len(call.stats.cache_hits))"
    alone = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    return folder, lambda plain, **more: python(code, **alone, TOTALRISK_PLAIN_NUMBA=plain, **more).split()


@both_modes
def test_an_edit_to_a_callee_is_never_served_from_the_cache(own_kernels, plain):
    folder, call = own_kernels
    assert [call(plain), call(plain)] == [["1", "0"], ["1", "1"]]
    callee = folder / "modes" / "callee.py"
    callee.write_text(callee.read_text().replace("1", "2"))
    assert call(plain) == ["2", "0"]


@pytest.mark.skipif(bool(PLAIN), reason="needs the patches")
def test_the_two_modes_share_no_code(own_kernels):
    _, call = own_kernels
    assert [call("0"), call("1"), call("0")] == [["1", "0"], ["1", "0"], ["1", "1"]]


@pytest.mark.skipif(bool(PLAIN), reason="needs the patches")
def test_a_damaged_cache_only_costs_a_compile(own_kernels):
    folder, call = own_kernels
    call("0")
    for file in folder.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [call("0"), call("0")] == [["1", "0"], ["1", "1"]]


@both_modes
@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder is not set by these variables")
def test_it_runs_with_nowhere_to_cache(own_kernels, plain):
    folder, call = own_kernels
    (folder / "__pycache__").write_text("a file, where a folder would be needed")
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(folder / "__pycache__"))
    assert call(plain, **nowhere) == ["1", "0"]
    assert not list(folder.rglob("*.nbi"))
