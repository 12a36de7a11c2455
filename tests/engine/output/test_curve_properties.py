"""Seeded, ordinary studies, held to facts about their F-N curves that need no expected value."""

import copy
import functools

import numpy as np
import pytest

from studies import dam, loss, mode, passes_within, read_curve, response, run

LEVELS = (50, 53, 56, 60, 65)
RULES = ["additive", "maximum", "minimum", "average"]
THRESHOLD = 77.7


def some_loss(rng, size):
    y = np.round(size * np.sort(rng.uniform(0.1, 1, 5)), 1)
    y = [y, y[[4] * 5], y[[0, 1, 1, 1, 4]], y[[0, 2, 4, 3, 1]]][rng.integers(4)]
    return loss(y.tolist(), LEVELS, y_scale=["linear", "linear", "log"][rng.integers(3)])


def some_dam(rng, name, count, rule):
    chances = np.sort(10 ** rng.uniform(-3.5, -0.5, (count, 5))) * (np.arange(5) >= rng.integers(1, 3, (count, 1)))
    modes = [mode(f"M{m}", response(p.tolist(), LEVELS), some_loss(rng, 400)) for m, p in enumerate(chances)]
    hazard = {
        "type": "tabular_hazard",
        "x": LEVELS,
        "aep": [0.98, *10 ** -(np.array([1, 2.5, 4, 5.5]) + rng.random() / 2)],
    }
    fields = {"combine": str(rng.choice(["common_cause", "competing", "exclusive", "joint", "joint"]))}
    fields |= {"joint_rule": rule} if fields["combine"] == "joint" else {}
    fields |= {"dependence": 0.5} if fields["combine"] != "exclusive" and count > 1 and rng.random() < 0.3 else {}
    return dam(*modes, name=name, hazard=hazard, non_failure={"consequences": some_loss(rng, 8)}, **fields)


@functools.cache
def rows(seed, realizations=0, spread=0.0, factor=1):
    """Every fourth study is a system. With a spread, its responses and its losses are uniform within it."""
    rng, rule, several = np.random.default_rng(seed), RULES[seed // 4 % 4], seed % 4 == 3
    dams = [some_dam(rng, name, rng.integers(1, 3 if several else 7), rule) for name in "XY"[: 1 + several]]
    for each in dams:
        for part in [*each["modes"], each["non_failure"]]:
            part["consequences"]["y"] = [factor * y for y in part["consequences"]["y"]]
        uncertain = [(part["response"], "p") for part in each["modes"]] + [(each["modes"][0]["consequences"], "y")]
        for table, key in uncertain if spread else ():
            table[key] = {
                "dist": "uniform",
                "min": [(1 - spread) * v for v in table[key]],
                "max": copy.copy(table[key]),
            }
    system = {"dependence": [0.6, "independent"][seed // 4 % 2], "joint_rule": rule} if several else None
    results = run(*dams, system=system, realizations=realizations, threshold=factor * THRESHOLD)
    return [row for row in results["risk"] if several or row["component"]]


def allowed(row):
    return 0.01 if row["component"] else 0.03


def area(row):
    n = np.unique(np.r_[0, row["fn"]["n"], np.geomspace(row["fn"]["n"][0], row["fn"]["n"][-1], 30_000)])
    return np.diff(n) @ read_curve(row, (n[1:] + n[:-1]) / 2)


SEEDS = range(16)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("realizations", "spread"), [(0, 0), (8, 1e-7), (150, 0.5)])
def test_a_curve_agrees_with_its_measures(seed, realizations, spread):
    for row in rows(seed, realizations, spread):
        n, f = (np.array(row["fn"][key]) for key in "nf")
        assert np.all(np.diff(n) > 0) and np.all(np.diff(f) <= 0)
        assert passes_within(row, np.array([THRESHOLD]), np.array([row["threshold_probability"]])) <= allowed(row)
        if row["probability"] > 1e-6:
            assert area(row) == pytest.approx(row["mean"], rel=allowed(row))
        if row["risk"] == "failure":
            assert f[0] == pytest.approx(row["probability"], rel=allowed(row))
        if realizations:
            assert np.all(np.diff([row["fn"][band] for band in ("lower", "median", "upper")], axis=0) >= 0)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("realizations", "spread", "factor"), [(8, 1e-7, 1), (0, 0, 10)])
def test_neither_a_full_run_nor_the_unit_changes_a_curve(seed, realizations, spread, factor):
    for found, plain in zip(rows(seed, realizations, spread, factor), rows(seed), strict=True):
        n, f = (np.array(plain["fn"][key]) for key in "nf")
        assert passes_within(found, factor * n, f) <= 2 * allowed(found)
        if realizations and found["component"]:  # With no spread, the bands are the mean.
            assert found["fn"]["upper"] == pytest.approx(found["fn"]["f"], rel=0.02, abs=1e-9)
