"""Runs on a cluster, and runs that are killed and resumed."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import totalrisk as tr
from studies import dam, loss, mode, response
from totalrisk.engine.execution import checkpoint, cluster, loop
from totalrisk.engine.output import bands

pytestmark = pytest.mark.filterwarnings("ignore:system. the sampling error")

EXAMPLES = Path(tr.__file__).parent / "examples"


def basin(**analysis):
    """Two correlated dams near the F-N line, with draws that need repair: all that a chunk can hand back."""
    chance = response({"dist": "normal", "mean": [0, 1e-4], "sd": [0, 1e-4]}, (0, 30))
    cost = loss({"dist": "uniform", "min": [1, 30], "max": [2, 90]}, (0, 30))
    return tr.Study(
        consequence_types={"life_loss": "lives"},
        components=[dam(mode("A", chance, cost), mode("B", 1e-5, cost), name=name) for name in "XY"],
        system={"dependence": 0.5},
        analysis={"realizations": 1100, "effort": 128, "fn_points": 30} | analysis,
    )


def assert_same(found, expected):
    assert found.to_dict() == expected.to_dict()
    for one, other in zip(found._rows, expected._rows, strict=True):
        for name in ("samples", "fn_peaks", "first_curves"):
            assert np.array_equal(getattr(one, name), getattr(other, name))


@pytest.fixture(scope="module")
def expected():
    found = basin().run()
    assert any("clipped" in text for text in found.warnings)
    return found


@pytest.fixture(scope="module")
def client(expected):  # The kernels are by then in the cache.
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as workers, Client(workers) as found:
        yield found


def after_parts(monkeypatch, count, act):
    """Act once, when so many chunks have been taken. Returns the list of the sizes of all that are."""
    take, sizes = loop.Accumulator.take, []

    def counting(self, part):
        if len(sizes) == count:
            act()
        take(self, part)
        sizes.append(len(part.curves))

    monkeypatch.setattr(loop.Accumulator, "take", counting)
    return sizes


def test_a_cluster_gives_the_same_bits_though_a_worker_is_killed(client, expected, monkeypatch):
    def kill():
        busiest = max(workers, key=lambda address: len(client.has_what().get(address, ())))
        os.kill(workers[busiest], getattr(signal, "SIGKILL", signal.SIGTERM))

    workers = client.run(os.getpid)
    sizes = after_parts(monkeypatch, 3, kill)
    monkeypatch.setattr(cluster, "_CHUNK_BYTES", 100_000)
    assert_same(basin().run(client=client), expected)
    assert len(sizes) > 20
    assert len(set(workers.values()) & set(client.run(os.getpid, on_error="ignore").values())) == 1


@pytest.mark.parametrize("name", ["levee", "logic-tree", "facility-tree", "alternatives"])
def test_every_kind_of_input_reaches_the_workers(client, name):
    study = tr.load(EXAMPLES / name / "study.yaml")
    count = 12 if name == "facility-tree" else 40
    assert_same(study.run(realizations=count, client=client), study.run(realizations=count))


@pytest.mark.filterwarnings("ignore:component .* the sampling error")
@pytest.mark.parametrize("held", [True, False])
def test_dams_in_series_give_the_same_bits_on_a_cluster(client, monkeypatch, held):
    upper, lower = basin().components
    surge = {"type": "linear_transform", "intercept": 3, "slope": 0.1}
    study = basin(realizations=70).replace(
        components=[upper, lower.replace(upstream=[{"component": "X", "surge": surge}])]
    )
    expected = study.run()
    monkeypatch.setattr("totalrisk.engine.series.river._HELD_BYTES", held * 2**28)
    assert_same(study.run(client=client), expected)


def test_the_command_finds_the_scheduler(client, command):
    arguments = "run", "dam/study.yaml", "--realizations", "60", "--json", "-"
    done = len(client.get_task_stream())
    assert command(*arguments, "--scheduler", client.scheduler.address)[:2] == command(*arguments)[:2]
    assert len(client.get_task_stream()) > done


def test_a_worker_with_another_build_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(tr.StudyError, match="a worker has another build"):
        basin().run(client=client)


def test_what_is_not_a_cluster_is_refused(command, monkeypatch):
    with pytest.raises(tr.StudyError, match=r"client: 'here' is not a dask\.distributed Client"):
        basin().run(client="here")
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = command("run", "dam/study.yaml", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert status == 2
    assert "no scheduler answers at 'tcp://127.0.0.1:" in err


def stop():
    raise KeyboardInterrupt


@pytest.fixture
def eager(monkeypatch):
    """Chunks of 100 realizations, each of which is saved."""
    monkeypatch.setattr(checkpoint, "SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_MOST_TIME_SAVING", np.inf)
    room = bands.CurveBands.room
    monkeypatch.setattr(bands.CurveBands, "room", lambda self, _: room(self, 100))


@pytest.mark.parametrize("sketched", [False, True])
@pytest.mark.parametrize("parts", [0, 4, 7, 11, 29])
def test_a_stopped_run_resumes_where_it_was(parts, sketched, eager, monkeypatch, tmp_path):
    if sketched:
        monkeypatch.setattr(bands, "BUFFER_BYTES", 1)
    with monkeypatch.context() as patch:
        whole = after_parts(patch, -1, stop)
        expected = basin().run()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_parts(patch, parts, stop)
        basin().run(checkpoint=tmp_path)
    sizes = after_parts(monkeypatch, -1, stop)
    assert_same(basin().run(checkpoint=tmp_path, threads=1, seed=0), expected)
    assert sum(sizes) == sum(whole) - 100 * parts >= 3300 - 100 * parts
    assert not list(tmp_path.glob("*curves*"))


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-40])])
@pytest.mark.parametrize("kind", ["figures-0", "figures-200", "figures-600", "curves-600", "bands-0"])
def test_what_is_damaged_is_done_again(kind, harm, eager, monkeypatch, tmp_path):
    monkeypatch.setattr(bands, "BUFFER_BYTES", 1)
    study = basin().replace(components=basin().components[:1], system={})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_parts(patch, 9, stop)
        study.run(checkpoint=tmp_path)
    (path,) = tmp_path.glob(f"*-{kind}.npz")
    harm(path)
    assert_same(study.run(checkpoint=tmp_path), study.run())


def test_a_killed_command_resumes(command, tmp_path, expected):
    basin(realizations=4000, effort=2048).save(tmp_path / "basin.yaml")
    arguments = ["run", "basin.yaml", "--json", "-"]
    whole = command(*arguments)[:2]
    eagerly = "from totalrisk import cli; import totalrisk.engine.execution.checkpoint as c; c.SECONDS = 0; cli.main()"
    started = [sys.executable, "-c", eagerly, *arguments, "--checkpoint", "kept"]
    printed = tmp_path / "printed"  # A full pipe would keep a run that finished from ending.
    with printed.open("wb") as out, subprocess.Popen(started, stdout=out, stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("kept/task3-*-figures-0.npz")) and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert not printed.read_bytes()
    assert command(*arguments, "--checkpoint", "kept")[:2] == whole


def test_a_checkpoint_of_other_inputs_is_refused(command, tmp_path):
    (tmp_path / "pool.csv").write_text("AEP,Stage\n0.9,1\n0.001,30\n")
    study = {"components": [dam(mode("A", 0.1), hazard={"type": "tabular_hazard", "file": "pool.csv"})]}
    study["components"][0]["hazard"] |= {"aep": "AEP", "x": "Stage"}
    tr.Study(**study).save(tmp_path / "read.yaml")
    assert command("run", "read.yaml", "--checkpoint", "kept")[0] == 0
    before = {path: path.read_bytes() for path in (tmp_path / "kept").iterdir()}
    assert "checkpoint of another study" in command("run", "read.yaml", "--checkpoint", "kept", "--seed", "5")[2]
    (tmp_path / "pool.csv").write_text("AEP,Stage\n0.9,1\n0.002,30\n")
    status, _, err = command("run", "read.yaml", "--checkpoint", "kept")
    assert (status, "kept: is the checkpoint of another study" in err) == (2, True)
    assert {path: path.read_bytes() for path in (tmp_path / "kept").iterdir()} == before


@pytest.mark.parametrize(("place", "words"), [("dam", "is not empty"), ("dam/study.yaml", "cannot be used")])
def test_a_place_in_other_use_is_left_alone(command, place, words):
    status, _, err = command("run", "dam/study.yaml", "--checkpoint", place)
    assert (status, words in err) == (2, True)
