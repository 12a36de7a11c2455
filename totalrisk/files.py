"""Writing files so that a failure or an interrupt never leaves one half written."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

from .errors import Fault, StudyError


def refuse_unwritable(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Find what would stop a write before the work is done, and keep every input from being replaced."""
    sources = [source for source in inputs if source.exists()]
    for path in outputs:
        try:
            path.resolve()
            folder = next((parent for parent in path.absolute().parents if parent.exists()), path)
            if path.exists() and any(path.samefile(source) for source in sources):
                cause = "is an input of this study, and is never overwritten"
            elif path.exists() and not path.is_file():
                cause = "cannot be written: it is not a file"
            elif not folder.is_dir():
                cause = f"cannot be written: {folder} is not a folder"
            elif not os.access(path if path.exists() else folder, os.W_OK):
                cause = "cannot be written: permission denied"
            else:
                continue
        except OSError as error:
            cause = f"cannot be written: {error.strerror}"
        except (ValueError, RuntimeError):
            cause = "cannot be written: it is not the name of a file"
        raise StudyError([Fault((), cause, "Choose another place.", file=str(path))])


def write_all(contents: Mapping[Path, bytes | Callable[[BinaryIO], None]]) -> None:
    """Write every file beside its place first, and only then move them all in. A large one is given as its writer."""
    refuse_unwritable(contents)
    drafts: dict[Path, Path] = {}
    path = None
    try:
        for path, content in contents.items():
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{secrets.token_hex(6)}.part")
            with drafts[target].open("xb") as file:
                if callable(content):
                    content(file)
                else:
                    file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise StudyError([Fault((), f"cannot be written: {error.strerror}", file=str(path))]) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
