"""Short ways to write diagrams, and to read their results."""

from pathlib import Path

import totalrisk as tr

EXAMPLES = Path(tr.__file__).parent / "examples"


def discrete(name, p, values, **fields):
    return {"name": name, "type": "discrete", "p": p, "values": values, **fields}


def value(name, rule):
    return {"name": name, "type": "value", "value": rule}


def event(name, p):
    return {"name": name, "type": "probability", "p": p}


def failure(modes, **fields):
    return {"name": "mode", "type": "failure_modes", "modes": [{"name": n, "p": p} for n, p in modes.items()], **fields}


def curve(of, x, y, **fields):
    return {"type": "curve", "of": of, "x": x, "y": y, **fields}


def diagram(*nodes, name="Dam", standing=None, **fields):
    fields |= {} if standing is None else {"non_failure": {"consequences": standing}}
    return {"name": name, "type": "influence_diagram", "nodes": list(nodes), **fields}


def table(rows, name="Table", **fields):
    modes = [{"name": f"mode {i}", "p": p, "consequences": n} for i, (p, n) in enumerate(rows)]
    return {"name": name, "type": "fn_table", "modes": modes, **fields}


def study(*components, **fields):
    return tr.Study(components=list(components), **{"analysis": {"realizations": 0}} | fields)


def risk(results, kind="incremental", component=None, mode=None):
    wanted = (kind, component, mode)
    return next(row for row in results.to_dict()["risk"] if (row["risk"], row["component"], row["mode"]) == wanted)
