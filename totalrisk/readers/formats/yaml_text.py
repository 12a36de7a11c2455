"""YAML and JSON text as mappings, lists and scalars that are still text, each with its line."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from totalrisk.errors import Fault, StudyError, show
from totalrisk.model.core import limits

_TAB_INDENT = re.compile(r"^[ -]*\t[ \t-]*", re.MULTILINE)
_JSON_STRING = re.compile(r'"(?:[^"\\\n]|\\.)*+"')
_ONLY_JSON = re.compile(r"\\u[dD][89abAB]|[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")
_SLOWLY_PARSED = 500_000


class Plain(str):
    """A scalar without quotes. The field that it is given for decides whether it is text."""

    __slots__ = ()


class Fields(dict[str, Any]):
    """A mapping from a YAML document, with the line of each key."""

    __slots__ = ("lines",)
    lines: dict[str, int]


class Items(list[Any]):
    """A list from a YAML document, with the line of each item."""

    __slots__ = ("lines",)
    lines: list[int]


class _Node(NamedTuple):
    value: Any
    size: int  # with aliases written out
    depth: int


def _fault(cause: str, event: Any, hint: str = "") -> StudyError:
    return StudyError([Fault((), cause, hint, line=event.start_mark.line + 1)])


class _Composer:
    """Builds a document from YAML events. An alias shares its anchor's value, but counts in full toward the limits."""

    def __init__(self, stream: Iterator[Any]) -> None:
        self.stream, self.count = stream, 0
        self.anchors: dict[str, _Node] = {}

    def document(self) -> Any:
        found = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent) and (value := self.node(event, 0).value) != "":
                if found is not None:
                    raise _fault("holds a second YAML document", event, "Remove the line `---` before it.")
                found = value
        return found

    def node(self, event: Any, level: int) -> _Node:
        before = self.count
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise _fault(f"the alias *{event.anchor} has no anchor before it, or is inside its own", event)
            value, size, depth = self.anchors[event.anchor]
            self.count += size
        else:
            self.count += 1
            value, depth = self.content(event, level) if level <= limits.DATA_DEPTH else (None, 0)
        if level + depth > limits.DATA_DEPTH:
            raise _fault(f"is nested more than {limits.DATA_DEPTH} levels deep", event)
        if self.count > limits.VALUES:
            raise _fault(f"holds more than {limits.VALUES:,} values, with its aliases written out", event)
        node = _Node(value, self.count - before, depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def content(self, event: Any, level: int) -> tuple[Any, int]:
        if event.tag is not None and event.tag not in ("!", "tag:yaml.org,2002:str"):
            raise _fault(f"the tag {show(str(event.tag))} is not read", event, "If it is text, put it in quotes.")
        if isinstance(event, events.ScalarEvent):
            self.count += len(event.value) // 100  # or aliases could multiply one long text
            return (event.value if event.style or event.tag else Plain(event.value)), 0
        items, depth = Items(), 0
        items.lines = []
        while not isinstance(inner := next(self.stream), events.CollectionEndEvent):
            node = self.node(inner, level + 1)
            items.append(node.value)
            items.lines.append(inner.start_mark.line + 1)
            depth = max(depth, node.depth)
        return (_paired(items) if isinstance(event, events.MappingStartEvent) else items), depth + 1


def _paired(items: Items) -> Fields:
    fields = Fields()
    fields.lines = {}
    for key, value, line in zip(items[::2], items[1::2], items.lines[::2], strict=True):
        if not isinstance(key, str):
            raise StudyError([Fault((), "a key must be a name, not a list or a set of fields", line=line)])
        if key in fields:
            cause = f"the key {show(str(key))} is given twice, first on line {fields.lines[key]}"
            raise StudyError([Fault((), cause, "Remove or rename one.", line=line)])
        fields[key], fields.lines[key] = value, line
    if any(type(key) is Plain and key == "<<" for key in fields):
        merged, line = fields.pop("<<"), fields.lines.pop("<<")
        for other in merged if isinstance(merged, Items) else [merged]:
            if not isinstance(other, Fields):
                raise StudyError([Fault((), "`<<` merges sets of fields, and this is not one", line=line)])
            for key in other:
                if key not in fields:
                    fields[key], fields.lines[key] = other[key], other.lines[key]
    return fields


def _composed(text: str) -> Any:
    try:
        return _Composer(iter(YAML(typ="safe").Parser(text).get_event, None)).document()
    except (YAMLError, TypeError, ValueError, AttributeError):
        if len(text) > _SLOWLY_PARSED:
            raise
    # The fast parser lacks parts of YAML 1.2, such as a colon in {file: C:\pool.csv}.
    return _Composer(iter(YAML(typ="safe", pure=True).parse(text))).document()


def _attempt(text: str) -> tuple[Any, Fault | None]:
    try:
        return _composed(text), None
    except StudyError:
        raise
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        mark, start = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
        cause = f"is not valid YAML or JSON: {getattr(error, 'problem', None) or str(error).partition(chr(10))[0]}"
        if mark and start and start.line != mark.line:
            cause += f", in what starts on line {start.line + 1}"
        return None, Fault((), cause, line=mark and mark.line + 1)


def _as_yaml_string(match: re.Match[str]) -> str:
    """Rewrite a JSON string for YAML, which does not allow all of JSON's characters and escapes."""
    try:
        return '"' + str(json.loads(match[0])).encode("unicode_escape").decode().replace('"', '\\"') + '"'
    except ValueError:
        return match[0]


def _with_tab_stops(text: str, width: int) -> str:
    return _TAB_INDENT.sub(lambda match: match[0].expandtabs(width), text)


def parse(text: str) -> Any:
    """The document in a text; None if there is none."""
    if text.lstrip().startswith("{") and _ONLY_JSON.search(text):
        text = _JSON_STRING.sub(_as_yaml_string, text)
    if "\xa0" in text:  # as pasted from a web page
        text = re.sub(r"(?m)^[ \xa0-]+|:\xa0", lambda match: match[0].replace("\xa0", " "), text)
    data, fault = _attempt(text)
    if fault is None:
        return data
    if "\t" not in text:
        raise StudyError([fault])
    # YAML forbids tabs as indentation. They are read if every usual width that makes sense of them agrees.
    tried = [_attempt(_with_tab_stops(text, width).replace("\t", " ")) for width in (2, 4, 8)]
    readings = [data for data, fault in tried if fault is None]
    if readings and all(data == readings[0] for data in readings):
        return readings[0]
    if not readings:
        raise StudyError([max((fault for _, fault in tried if fault), key=lambda fault: fault.line or 0)])
    line = text.count("\n", 0, text.index("\t")) + 1
    cause = "is indented with both tabs and spaces, and its meaning depends on the width of a tab"
    raise StudyError([Fault((), cause, "Replace the tabs with spaces.", line=line)])
