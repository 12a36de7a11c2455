"""Study files, in YAML or JSON."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, SequenceNode

from ..errors import Fault, StudyError
from ..model.study import Study


def _line(node: Any, path: tuple[str | int, ...]) -> int:
    """The line of the value at a path, or of the nearest thing around it."""
    line: int = node.start_mark.line
    for step in path:
        if isinstance(node, MappingNode):
            pair = next(((key, value) for key, value in node.value if key.value == step), None)
            if pair is None:
                break
            line, node = pair[0].start_mark.line, pair[1]
        elif isinstance(node, SequenceNode) and isinstance(step, int) and step < len(node.value):
            node = node.value[step]
            line = node.start_mark.line
    return line + 1


def load(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file. Raises `StudyError` with every fault found."""
    file = os.fspath(path)
    try:
        text = Path(file).read_text("utf-8-sig")
        data = YAML(typ="safe", pure=True).load(text)
    except OSError as error:
        raise StudyError([Fault((), f"cannot be read: {error.strerror}", file=file)]) from None
    except UnicodeDecodeError:
        raise StudyError([Fault((), "is not UTF-8 text", "Save it as UTF-8.", file=file)]) from None
    except (YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"is not valid YAML or JSON: {getattr(error, 'problem', None) or error}"
        raise StudyError([Fault((), cause, file=file, line=mark and mark.line + 1)]) from None
    if data is None:
        raise StudyError([Fault((), "is empty", file=file)])
    try:
        return Study._parse(data)
    except StudyError as error:
        root = YAML(typ="safe", pure=True).compose(text)
        faults = [replace(fault, file=file, line=_line(root, fault.path)) for fault in error.faults]
        raise StudyError(sorted(faults, key=lambda fault: fault.line or 0)) from None
