"""A folder from which a killed run resumes.

Each task leaves a chain of files with its realizations so far. Their curves are large, so those are kept apart, and
only until the bands have taken them in. Every file appears whole or not at all, and what is missing is done again.
"""

import functools
import hashlib
import json
import os
import re
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from totalrisk._version import __version__
from totalrisk.errors import Fault, StudyError, show
from totalrisk.files import write_all
from totalrisk_kernels.runtime.jit import STAMP

if TYPE_CHECKING:
    from .loop import Accumulator

SECONDS = 5.0  # between saves, at the least
_MOST_TIME_SAVING = 0.05
_LABEL = "totalrisk-checkpoint.json"


def _write(arrays: Mapping[str, Any], file: BinaryIO) -> None:
    np.savez(file, **arrays)


def _save(files: Mapping[Path, Mapping[str, np.ndarray]]) -> None:
    write_all({path: functools.partial(_write, arrays) for path, arrays in files.items()})


def _load(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
        return None


class Journal:
    """Resumes one task from its files, and then saves it now and then."""

    def __init__(self, folder: Path, name: str, accumulator: "Accumulator") -> None:
        self.folder, self.name, self.accumulator = folder, name, accumulator
        self._resume()
        self._saved, self._folded = accumulator.done, accumulator.bands.folded
        self._due = time.monotonic() + SECONDS

    def _path(self, kind: str, start: int = 0) -> Path:
        return self.folder / f"{self.name}-{kind}-{start}.npz"

    def _resume(self) -> None:
        accumulator, chain, end = self.accumulator, [], 0
        while end < accumulator.count and (kept := _load(self._path("figures", end))) is not None:
            chain.append(kept)
            end += kept["figures"].shape[-1]
        state = _load(self._path("bands"))
        if state is not None and state["folded"] <= end:
            accumulator.bands.restore(state)
        else:
            self._path("bands").unlink(missing_ok=True)
        for kept in chain:
            start = accumulator.done
            if (needed := start + kept["figures"].shape[-1] - max(start, accumulator.bands.folded)) > 0:
                found = _load(self._path("curves", start))
                if found is None or int(found["end"]) != start + kept["figures"].shape[-1] or len(found["f"]) < needed:
                    break
                accumulator.bands.add(found["f"][-needed:])
            accumulator.resume(kept)

    def note(self) -> None:
        accumulator, began = self.accumulator, time.monotonic()
        if began < self._due and accumulator.done < accumulator.count:
            return
        if accumulator.done == accumulator.count:  # Then no curves need be kept.
            accumulator.finish_bands(accumulator.sums().ends)
        start, bands = self._saved, accumulator.bands
        files = {self._path("figures", start): accumulator.since(start)}
        if len(curves := bands.unfolded(start)):
            files[self._path("curves", start)] = {"f": curves, "end": np.array(accumulator.done)}
        if bands.folded > self._folded:
            files[self._path("bands")] = bands.state()
        _save(files)
        for path in self.folder.glob(f"{self.name}-curves-*.npz") if bands.folded > self._folded else ():
            if path not in files:
                path.unlink(missing_ok=True)
        self._saved, self._folded, now = accumulator.done, bands.folded, time.monotonic()
        self._due = now + max(SECONDS, (now - began) / _MOST_TIME_SAVING)


class Checkpoint:
    """A checkpoint folder, which is refused if another study or build wrote it.

    `inputs` is a digest of everything that was entered.
    """

    def __init__(self, place: str | os.PathLike[str], inputs: str) -> None:
        if not isinstance(place, str | os.PathLike) or "\0" in os.fspath(place) or not os.fspath(place):
            raise StudyError([Fault(("checkpoint",), f"{show(place)} is not the name of a folder")])
        self.folder = folder = Path(place).absolute()
        self._tasks = 0
        label, ours = folder / _LABEL, {"inputs": inputs, "version": __version__, "kernels": STAMP}
        try:
            if not label.exists():
                if folder.exists() and any(not re.fullmatch(r"\.\w+\.part", path.name) for path in folder.iterdir()):
                    raise self._refusal("is not empty, and is not a checkpoint")
                write_all({label: json.dumps(ours).encode()})
            found = json.loads(label.read_bytes())
        except OSError as error:
            raise self._refusal(f"cannot be used as a checkpoint: {error.strerror}") from None
        except (json.JSONDecodeError, UnicodeDecodeError):
            found = None
        if not isinstance(found, dict):
            raise self._refusal(f"is not a checkpoint, or its {_LABEL} is damaged")
        if found.get("inputs") != inputs:
            raise self._refusal("is the checkpoint of another study, or of other options")
        if found != ours:
            raise self._refusal("is a checkpoint from another build of totalrisk")

    def _refusal(self, cause: str) -> StudyError:
        return StudyError([Fault((), cause, "Name a new or empty folder.", file=str(self.folder))])

    def open(self, accumulator: "Accumulator") -> Journal:
        """The journal of the run's next task."""
        self._tasks += 1
        # The F-N points follow from the first realizations, and another kind of processor may round those differently.
        points = hashlib.sha256(accumulator.task.where.losses.tobytes()).hexdigest()[:8]
        return Journal(self.folder, f"task{self._tasks}-{points}", accumulator)
