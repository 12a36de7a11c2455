"""The public surface, which every later version must keep. Run this file to write it down after adding to it."""

import inspect
from pathlib import Path

import pydantic
import typer.main

import totalrisk as tr
from totalrisk.cli.app import app

PROMISED = Path(__file__).parents[1] / "fixtures" / "public.txt"


def call(name, function):
    """A line per parameter, so that adding one takes none away. Those that may go by position have their place."""
    yield f"{name}()"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        where = f"{place}: " if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({where}{each.replace(annotation=each.empty)})"


def members(name, cls):
    yield name
    inherited = {*dir(pydantic.BaseModel), *dir(ValueError)}
    for field, info in getattr(cls, "model_fields", {}).items():
        plain = isinstance(info.default, str | int | float)
        yield f"{name}.{field}" + (f" = {info.default!r}" if plain else " (required)" * info.is_required())
    if issubclass(cls, pydantic.BaseModel):
        yield from (f"{name}.{field}" for field in cls._field_names() if field not in cls.model_fields)
    for member in (each for each in dir(cls) if not each.startswith("_") and each not in inherited):
        value = getattr(cls, member)
        shared = callable(value) and not value.__qualname__.startswith(f"{name}.")
        if shared:  # Its parameters are listed once, under the class that defines it.
            yield f"{name}.{member}()"
        yield from call(value.__qualname__, value) if callable(value) else [f"{name}.{member}"]


def surface():
    for name in tr.__all__:
        value = getattr(tr, name)
        if inspect.isclass(value):
            yield from members(name, value)
        else:
            yield from call(name, value) if callable(value) else [name]
    for name in tr.plot.__all__:
        yield from call(f"plot.{name}", getattr(tr.plot, name))
    for name, command in typer.main.get_command(app).commands.items():
        yield f"totalrisk {name}"
        yield from (f"totalrisk {name} {opt}" for each in command.params for opt in each.opts if opt.startswith("--"))


def test_nothing_promised_is_gone():
    assert sorted(set(PROMISED.read_text("utf-8").splitlines()) - set(surface())) == []


def test_nothing_is_public_by_accident():
    new = sorted(set(surface()) - set(PROMISED.read_text("utf-8").splitlines()))
    assert new == [], "Make these private, or promise them for good with: python tests/api/test_public.py"
    assert dir(tr) == sorted(tr.__all__)


if __name__ == "__main__":
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(set(surface()))), "utf-8")
