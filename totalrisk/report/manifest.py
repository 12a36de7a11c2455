"""The list of a report's files, by which the next report tells them from a user's own."""

import codecs
import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from totalrisk.errors import Fault, StudyError, listed
from totalrisk.files import holds_json_results

NAME = "totalrisk-report.json"

_PAGE_MARKS = (b": risk report</title>", b"Hash of the inputs (SHA-256)")
_TABLE_STARTS = (codecs.BOM_UTF8, b"PK")


def _digest(content: bytes) -> str:
    """The SHA-256 of a file without its carriage returns, as version control may change the ends of lines."""
    return hashlib.sha256(content.replace(b"\r", b"")).hexdigest()


def of(files: Mapping[str, bytes]) -> bytes:
    return json.dumps({"sha256": {name: _digest(content) for name, content in files.items()}}, indent=1).encode()


def _digests(content: bytes) -> dict[str, str] | None:
    try:
        return dict(json.loads(content)["sha256"])
    except (ValueError, LookupError, TypeError):
        return None


def _ours(found: Mapping[str, bytes], digests: Mapping[str, str] | None) -> set[str]:
    names = {name for name, content in found.items() if not content}
    if holds_json_results(found.get("results.json", b"")):  # as --json also writes it
        names.add("results.json")
    if digests is not None:
        return names | {NAME} | {name for name, content in found.items() if _digest(content) == digests.get(name)}
    # The first version wrote no list. Its page and its results vouch for the files that start as it wrote them.
    if "results.json" in names and all(mark in found.get("report.html", b"") for mark in _PAGE_MARKS):
        return names | {"report.html"} | {name for name, content in found.items() if content.startswith(_TABLE_STARTS)}
    return names


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Refuse if a file of one of these names holds anything but what a report wrote."""
    try:
        found = {name: (folder / name).read_bytes() for name in names if (folder / name).is_file()}
    except OSError as error:
        cause = f"would be replaced, but cannot be read: {error.strerror}"
        raise StudyError([Fault((), cause, "Close it, or choose another folder.", file=error.filename)]) from None
    ours = _ours(found, digests := _digests(found.get(NAME, b"")))
    if foreign := [name for name in found if name not in ours]:
        why = "which no earlier report wrote" if digests is None else "changed since the last report"
        hint = f"Move, rename or delete {'them' if len(foreign) > 1 else 'it'}, or choose another folder."
        raise StudyError([Fault((), f"a report would replace {listed(foreign)}, {why}", hint, file=str(folder))])
