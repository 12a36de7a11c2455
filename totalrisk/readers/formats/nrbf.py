"""A .NET BinaryFormatter stream (MS-NRBF), read as data. Class names are passed over, and nothing is ever run."""

import struct
from typing import Any, NamedTuple

from totalrisk.model.core import limits

# Primitive types by their code. A DateTime or TimeSpan is left as its ticks.
_PRIMITIVES = {
    1: "?",
    2: "B",
    6: "d",
    7: "h",
    8: "i",
    9: "q",
    10: "b",
    11: "f",
    12: "q",
    13: "q",
    14: "H",
    15: "I",
    16: "Q",
}
_PRIMITIVE_TEXTS = (5, 18)
_DEEPEST = 50
_END = object()


class _Reference(NamedTuple):
    target: int


class _Nulls(NamedTuple):
    size: int


class Stream:
    """A parsed stream, with objects as dicts and arrays as lists. `follow` resolves members that are references.

    A stream that is damaged or beyond the limits raises ValueError.
    """

    def __init__(self, content: bytes) -> None:
        self._content, self._at, self._count = content, 0, 0.0
        self._objects: dict[int, Any] = {}
        self._layouts: dict[int, list[tuple[str, int | None]]] = {}
        try:
            kind, root, _, major, minor = self._unpack("Biiii")
            if (kind, major, minor) != (0, 1, 0):
                raise ValueError("it is neither JSON nor a .NET stream")
            while self._record(0) is not _END:
                pass
        except (struct.error, KeyError):
            raise ValueError("it is cut short or damaged") from None
        self.root = self.follow(_Reference(root))

    def follow(self, value: Any) -> Any:
        return self._objects.get(value.target) if isinstance(value, _Reference) else value

    def _unpack(self, codes: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + codes, self._content, self._at)
        self._at += struct.calcsize("<" + codes)
        return values

    def _one(self, code: str) -> Any:
        return self._unpack(code)[0]

    def _spend(self, count: int, weight: float = 1) -> int:
        self._count += count * weight
        if count < 0:
            raise ValueError("it is damaged")
        if self._count > limits.BLOB_OBJECTS:
            raise ValueError(f"it has more than the limit of {limits.BLOB_OBJECTS:,} objects")
        return count

    def _text(self) -> str:
        length = 0
        for shift in range(0, 35, 7):
            byte = self._one("B")
            length |= (byte & 127) << shift
            if byte < 128:
                break
        return str(self._one(f"{length}s").decode("utf-8", "replace"))

    def _primitive(self, code: int) -> Any:
        return self._text() if code in _PRIMITIVE_TEXTS else self._one(_PRIMITIVES[code])

    def _type(self, kind: int) -> int | None:
        """The code of a member's primitive type; None if its value is a record."""
        code: int | None = self._one("B") if kind in (0, 7) else None
        if kind in (3, 4):
            self._text()
            self._at += 4 * (kind == 4)
        return code if kind == 0 else None

    def _object(self, kind: int, depth: int) -> dict[str, Any]:
        number = self._one("i")
        if kind == 1:
            layout = self._layouts[self._one("i")]
        else:
            self._text()
            names = [self._text() for _ in range(self._spend(self._one("i")))]
            types = [self._type(each) for each in self._unpack(f"{len(names)}B")]
            self._at += 4 * (kind == 5)
            names = [name.removeprefix("<").removesuffix(">k__BackingField") for name in names]
            layout = self._layouts[number] = list(zip(names, types, strict=True))
        self._spend(len(layout), 0.25)
        members = {name: self._record(depth) if code is None else self._primitive(code) for name, code in layout}
        self._objects[number] = members
        return members

    def _array(self, kind: int, depth: int) -> list[Any]:
        number, size = self._one("i"), 1
        if kind == 7:
            shape, rank = self._unpack("Bi")
            if not 1 <= rank <= 32:
                raise ValueError("it is damaged")
            for length in self._unpack(f"{rank}i"):
                size *= length
            self._at += 4 * rank * (shape >= 3)
            code = self._type(self._one("B"))
        else:
            size = self._one("i")
            code = self._one("B") if kind == 15 else None
        self._spend(size, 0.2)
        items = [] if code is None else list(self._unpack(f"{size}{_PRIMITIVES[code]}"))
        while len(items) < size:
            item = self._record(depth)
            items += [None] * min(item.size, size - len(items)) if isinstance(item, _Nulls) else [item]
        self._objects[number] = items
        return items

    def _record(self, depth: int) -> Any:
        if depth > _DEEPEST:
            raise ValueError("it is nested too deeply")
        self._spend(1)
        match kind := self._one("B"):
            case 1 | 4 | 5:
                return self._object(kind, depth + 1)
            case 7 | 15 | 16 | 17:
                return self._array(kind, depth + 1)
            case 6:
                number, text = self._one("i"), self._text()
                return self._objects.setdefault(number, text)
            case 8:
                return self._primitive(self._one("B"))
            case 9:
                return _Reference(self._one("i"))
            case 10:
                return None
            case 11 if depth == 0:
                return _END
            case 12:  # the name of a library, which comes before the record that uses it
                self._one("i"), self._text()
                return self._record(depth + 1) if depth else None
            case 13 | 14:
                return _Nulls(self._one("B" if kind == 13 else "i"))
        raise ValueError(f"it has a record of the unknown kind {kind}")
