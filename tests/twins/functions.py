"""Input functions without uncertainty, from their plain descriptions, in NumPy and SciPy."""

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri


def frozen(spec):
    """A SciPy distribution; for a column, one with array parameters."""
    p = {name: np.asarray(value, float) for name, value in spec.items() if name != "dist"}
    match spec["dist"]:
        case "normal":
            return stats.norm(p["mean"], p["sd"])
        case "lnnormal":
            variance = np.log(1 + (p["sd"] / p["mean"]) ** 2)
            return stats.lognorm(np.sqrt(variance), scale=p["mean"] / np.exp(variance / 2))
        case "pert":
            alpha = 1 + 4 * (p["mode"] - p["min"]) / (p["max"] - p["min"])
            return stats.beta(alpha, 6 - alpha, p["min"], p["max"] - p["min"])
        case "beta":
            return stats.beta(p["alpha"], p["beta"], p["min"], p["max"] - p["min"])
        case "triangular":
            return stats.triang((p["mode"] - p["min"]) / (p["max"] - p["min"]), p["min"], p["max"] - p["min"])
        case "uniform":
            return stats.uniform(p["min"], p["max"] - p["min"])
        case "truncated_normal":
            return stats.truncnorm(*((p[end] - p["mean"]) / p["sd"] for end in ("min", "max")), p["mean"], p["sd"])
        case "gumbel":
            return stats.gumbel_r(p["loc"], p["scale"])
        case "logistic":
            return stats.logistic(p["loc"], p["scale"])
        case "gev":
            return stats.genextreme(p["shape"], p["loc"], p["scale"])
        case "gen_pareto":
            return stats.genpareto(-p["shape"], p["loc"], p["scale"])
        case "gamma":
            return stats.gamma(p["shape"], scale=p["scale"])
        case "weibull":
            return stats.weibull_min(p["shape"], scale=p["scale"])
        case "pearson3":
            return stats.gamma(4 / p["skew"] ** 2, p["mean"] - 2 * p["sd"] / p["skew"], p["sd"] * p["skew"] / 2)
    raise KeyError(spec["dist"])


def scaled(values, scale):
    values = np.asarray(values, float)
    if scale == "linear":
        return values
    positive = np.where(values > 0, values, 1e-16)
    return np.log(positive) if scale == "log" else np.where(values < 1, ndtri(positive), -ndtri(1e-16))


def table(at, x, y, x_scale="linear", y_scale="linear"):
    x, y = np.asarray(x, float), np.asarray(y, float)
    line = np.interp(scaled(at, x_scale), scaled(x, x_scale), scaled(y, y_scale))
    after = np.searchsorted(x, at, "right")
    left, right = y[np.maximum(after - 1, 0)], y[np.minimum(after, y.size - 1)]
    return np.where(left == right, left, {"linear": np.asarray, "log": np.exp, "normal": ndtr}[y_scale](line))


def _on_the_line(at, x, y, x_scale, y_scale, end, inner):
    t, s = scaled(x, x_scale), scaled(y, y_scale)
    line = s[end] + (s[end] - s[inner]) / (t[end] - t[inner]) * (scaled(at, x_scale) - t[end])
    with np.errstate(over="ignore"):
        found = {"linear": np.asarray, "log": np.exp, "normal": ndtr}[y_scale](line)
    return found * (y_scale == "linear" or y[end] > 0)


def continued(function, at, y, y_scale, least=-np.inf, most=np.inf):
    """A function's table of y, whose end segments go on if it has `extrapolate`."""
    x, x_scale, ends = function["x"], function.get("x_scale", "linear"), function.get("extrapolate")
    found = table(at, x, y, x_scale, y_scale)
    for side, beyond, rows in (("below", at < x[0], (0, 1)), ("above", at >= x[-1], (-1, -2))):
        if ends in (side, "both"):
            found = np.where(beyond, np.clip(_on_the_line(at, x, y, x_scale, y_scale, *rows), least, most), found)
    return found


def tree(branches, size):
    """The probability of failure at each of the tree's levels."""
    own = [np.zeros(size) + branch.get("p", 0) for branch in branches]
    total, failure = sum(own), np.zeros(size)
    for branch, p in zip(branches, own, strict=True):
        p = np.maximum(1 - total, 0) if branch.get("remainder") else p / np.maximum(total, 1)
        ends = branch.get("failure", not branch.get("remainder"))
        failure += p * (tree(branch["branches"], size) if "branches" in branch else ends)
    return failure


def _range(hazard, x):
    ends = hazard.get("extrapolate")
    return -np.inf if ends in ("below", "both") else x[0], np.inf if ends in ("above", "both") else x[-1]


def apply(function, at):
    """A transform, response or consequence; for a hazard, the probability of exceeding."""
    if function is None:
        return np.zeros(np.shape(at))
    get, kind = function.get, function["type"]
    if kind == "tabular_hazard":
        inside = continued(function, at, function["aep"], get("p_scale", "normal"), 0, 1)
        low, high = _range(function, function["x"])
        return np.where(at < low, 1, np.where(at >= high, 0, inside))
    if kind in ("tabular_transform", "tabular_consequence"):
        return continued(function, at, function["y"], get("y_scale", "linear"), -np.inf if "transform" in kind else 0)
    if kind in ("tabular_response", "event_tree_response"):
        p = function["p"] if "p" in function else tree(function["branches"], len(function["x"]))
        return continued(function, at, p, get("p_scale", "linear"), 0, 1)
    if kind == "linear_transform":
        return function["intercept"] + function["slope"] * at
    if kind == "power_transform":
        a, b, offset = function["coefficient"], function["exponent"], get("offset", 0)
        return (np.maximum(at, 0) / a) ** (1 / b) + offset if get("inverse") else a * np.maximum(at - offset, 0) ** b
    if kind.startswith("parametric"):
        distribution = frozen(function["distribution"])
        return distribution.sf(at) if kind == "parametric_hazard" else distribution.cdf(at)
    parts = np.array([apply(part, at) for part in function["parts"]])
    if function["method"] == "union":
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-np.minimum(parts, 1)).sum(0))
    return np.tensordot(get("weights", np.ones(len(parts))), parts, 1)


def chain(transforms, at):
    for transform in transforms:
        at = apply(transform, at)
    return at


def level(hazard, z):
    """The hazard level with each normal score."""
    if hazard["type"] == "parametric_hazard":
        distribution = frozen(hazard["distribution"])
        return np.where(z > 0, distribution.isf(ndtr(-z)), distribution.ppf(ndtr(z)))
    if hazard["type"] == "tabular_hazard":
        x_scale, p_scale = hazard.get("x_scale", "linear"), hazard.get("p_scale", "normal")
        wanted = z if p_scale == "normal" else -scaled(ndtr(-z), p_scale)
        inverse = {"x": -scaled(hazard["aep"], p_scale), "extrapolate": hazard.get("extrapolate")}
        line = continued(inverse, wanted, scaled(hazard["x"], x_scale), "linear")
        return np.exp(line) if x_scale == "log" else line
    ends = np.array([level(part, np.array([-9.0, 10.5])) for part in hazard["parts"]])
    low, high = np.full(z.shape, ends.min() - 1), np.full(z.shape, ends.max())
    for _ in range(55):
        middle = (low + high) / 2
        above = apply(hazard, middle) > ndtr(-z)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high
