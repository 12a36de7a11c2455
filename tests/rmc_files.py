"""Files in the layouts of RMC-BestFit and LifeSim, written from their descriptions."""

import contextlib
import json
import sqlite3
import struct
import zlib


def database(path, tables):
    """`tables` maps a name to its columns and rows."""
    path.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("PRAGMA synchronous = OFF")
        for name, (columns, rows) in tables.items():
            quoted = '"' + name.replace('"', '""') + '"'
            connection.execute(f"CREATE TABLE {quoted} ({', '.join(columns)})")
            connection.executemany(f"INSERT INTO {quoted} VALUES ({', '.join('?' * len(columns))})", rows)
    return path


def deflated(content):
    packer = zlib.compressobj(1, wbits=-15)
    return packer.compress(content) + packer.flush()


def as_json(sets):
    def listed(rows):
        return [{"Values": list(values), "Fitness": -1.5, "Weight": 0} for values in rows]

    return json.dumps({"MarkovChains": [listed([[9.0] * len(sets[0])])], "Output": listed(sets)}).encode()


def _text(word):
    assert len(word) < 128
    return bytes([len(word)]) + word.encode()


def _ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def as_nrbf(sets):
    """MS-NRBF as BinaryFormatter lays it out: references point forward, and the list has stale items past its size."""
    items = [*sets, [9.0] * len(sets[0])]
    out = b"\x00" + _ints(1, -1, 1, 0) + b"\x0c" + _ints(2) + _text("Numerics")
    out += b"\x05" + _ints(1) + _text("MCMCResults") + _ints(2)
    out += _text("<MarkovChains>k__BackingField") + _text("<Output>k__BackingField")
    out += b"\x02\x03" + _text("List`1") + _ints(2) + b"\x0a\x09" + _ints(3)
    out += b"\x04" + _ints(3) + _text("List`1") + _ints(3) + _text("_items") + _text("_size") + _text("_version")
    out += b"\x04\x00\x00" + _text("ParameterSet[]") + _ints(2) + b"\x08\x08" + b"\x09" + _ints(4, len(sets), 0)
    out += b"\x07" + _ints(4) + b"\x00" + _ints(1, len(items) + 3) + b"\x04" + _text("ParameterSet") + _ints(2)
    for i in range(len(items)):
        if i == 0:
            out += b"\x05" + _ints(-5) + _text("ParameterSet") + _ints(2) + _text("Values") + _text("Fitness")
            out += b"\x07\x00\x06\x06" + _ints(2)
        else:
            out += b"\x01" + _ints(-5 - i, -5)
        out += b"\x09" + _ints(10 + i) + struct.pack("<d", -1.5)
    out += b"\x0d\x03"
    for i, values in enumerate(items):
        out += b"\x0f" + _ints(10 + i, len(values)) + b"\x06" + struct.pack(f"<{len(values)}d", *values)
    return out + b"\x0b"


def analysis(name, family, blob, nonstationary=False):
    prior = '<Parameters><ModelParameter><Distribution Type="Uniform" /></ModelParameter></Parameters>'
    root = f'<UnivariateDistribution IsNonstationary="{nonstationary}">'
    return name, f'{root}{prior}<Distribution Type="{family}" /></UnivariateDistribution>', blob


def rating(name, values, lowest, flow, segments=1):
    parameters = "".join(f'<ModelParameter Value="{value!r}" />' for value in values)
    model = f'<RatingCurve NumberOfSegments="{segments}"><Parameters>{parameters}</Parameters></RatingCurve>'
    return name, model, lowest, flow and f'<UncertaintyAnalysisResults ModeCurve="{flow}|1e9" />'


def project(path, analyses=(), ratings=()):
    return database(
        path,
        {
            "<Univariate Distribution>": (["Name", "UnivariateDistribution", "MCMCResults"], analyses),
            "Rating Curve Analysis": (["Name", "RatingCurve", "MinStage", "AnalysisResults"], ratings),
        },
    )


LIFESIM_COLUMNS = [
    *("Iteration", "LL_In_StructuresU65", "LL_In_StructuresO65", "LL_Caught"),
    *("Structure_Damage", "Content_Damage", "Vehicle_Damage"),
]


def lifesim(path, zones, iterations):
    """`zones` maps (simulation, alternative, hour, summary set, zone) to its rows."""
    simulations = [(name, "", iterations) for name in dict.fromkeys(key[0] for key in zones)]
    tables = {"Simulations_Lookup_Table": (["Name", "Alternatives", "Iterations"], simulations)}
    for (simulation, *rest), rows in zones.items():
        tables[">".join([simulation, "Results_By_Iteration", *map(str, rest)])] = LIFESIM_COLUMNS, rows
    return database(path, tables)
