"""The primary hazard given the secondary one, under a copula of their non-exceedance probabilities u and v.

Each copula needs its density c(u, v), but for a factor that depends on v alone, and h = P(U <= u | V = v). With
a = -ln u, b = -ln v and s = ln(1 + exp(term(u) - shift(v))), in forms that keep their digits in both tails:

    Gaussian  w = (z - rho z_v) / sqrt(1 - rho^2)   ln c = (z^2 - w^2) / 2               h = Phi(w)
    Gumbel    term = theta ln a, L = s / theta      ln c = offset - b e^L + (1 - 2 theta) L + ln(b e^L + theta - 1)
                                                    ln h = -b (e^L - 1) - (theta - 1) L
    Clayton   term = ln(e^(theta a) - 1)            ln c = offset - (2 + 1 / theta) s    ln h = -(1 + 1 / theta) s
    Frank     term = ln(q / p) at v = 0             ln c = offset - 2 s                  ln h = -s

where p = e^(-theta v) |e^(-theta u) - 1| and q = e^(-theta u) |e^(-theta (1 - u)) - 1|.

References
----------
Joe, H. (2014). Dependence Modeling with Copulas. CRC Press, chapter 4.
"""

import math

from totalrisk_kernels.arrays.codes import Tie
from totalrisk_kernels.arrays.component_plan import Rule
from totalrisk_kernels.numerics import elementary, special
from totalrisk_kernels.numerics.elementary import flat, shaped
from totalrisk_kernels.numerics.simd import load, nodes, store
from totalrisk_kernels.runtime.jit import Floats, inlined, inner

_LEAST_TAIL = 1e-40


@inlined
def _softplus(r: float) -> float:
    """ln(1 + e^r), to a relative 1e-10, without a branch."""
    t = elementary.exp(-abs(r))
    return max(r, 0.0) + (t * (1 - 0.5 * t) if t < 1e-5 else elementary.log(1 + t))


@inlined
def _expm1(r: float) -> float:
    """e^r - 1, to a relative 1e-10, without a branch."""
    return r * (1 + 0.5 * r) if abs(r) < 1e-5 else elementary.exp(r) - 1


@inner
def _minus_log(below: float, above: float) -> float:
    """-ln of the probability `below`, which is 1 - `above`."""
    return -math.log(below) if below < 0.5 else -math.log1p(-above)


@inner
def terms(tie: int, theta: float, below: float, above: float) -> tuple[float, float]:
    """The `term` and `offset` of a copula at u = below = 1 - above: all that depends on u alone."""
    below, above = max(below, _LEAST_TAIL), max(above, _LEAST_TAIL)
    if tie == Tie.GAUSSIAN:
        z = special.normal_score(below, above)
        return z, 0.5 * z * z
    if tie == Tie.FRANK:
        lower = math.log(abs(math.expm1(-theta * below)))
        return math.log(abs(math.expm1(-theta * above))) - theta * below - lower, -theta * below - 2 * lower
    a = _minus_log(below, above)
    if tie == Tie.GUMBEL:
        return theta * math.log(a), a + (theta - 1) * math.log(a)
    return theta * a + math.log(-math.expm1(-theta * a)), (theta + 1) * a


@inner
def _given(tie: int, theta: float, z: float, term: Floats, offset: Floats, shape: Floats, tails: Floats) -> None:
    """Write ln c to shape[5 P], and h and 1 - h at each panel's last node to tails[2, P], given v = Phi(z)."""
    last, below, above = term[4 * tails.shape[1] :], tails[0], tails[1]
    if tie == Tie.GAUSSIAN:
        centre, stretch = theta * z, 1 / math.sqrt(1 - theta * theta)
        for i in range(shape.size):
            w = (term[i] - centre) * stretch
            shape[i] = offset[i] - 0.5 * w * w
        for k in range(below.size):
            below[k], above[k] = (last[k] - centre) * stretch, (centre - last[k]) * stretch
        elementary.ndtr_all(flat(tails))
        return
    b = _minus_log(special.ndtr(z), special.ndtr(-z))
    shift = theta * (math.log(b) if tie == Tie.GUMBEL else b if tie == Tie.CLAYTON else -special.ndtr(z))
    for i in range(shape.size):
        shape[i] = _softplus(term[i] - shift)
    power, last = 1.0 if tie == Tie.FRANK else 1 + 1 / theta, shape[4 * below.size :]
    if tie == Tie.GUMBEL:
        inverse = 1 / theta
        for k in range(below.size):
            above[k] = -b * _expm1(last[k] * inverse) - (1 - inverse) * last[k]
        for i in range(shape.size):
            whole = b * elementary.exp(shape[i] * inverse)
            shape[i] = offset[i] - whole + (inverse - 2) * shape[i] + elementary.log(whole + (theta - 1))
    else:
        for k in range(below.size):
            above[k] = -power * last[k]
        for i in range(shape.size):
            shape[i] = offset[i] - (power + 1) * shape[i]
    for k in range(below.size):
        below[k] = elementary.exp(above[k])
    for k in range(below.size):
        above[k] = -_expm1(above[k])


@inner
def add_conditional(
    tie: int, theta: float, z: float, weight: float, marginal: Floats, rule: Floats, room: Floats, out: Floats
) -> None:
    """Add a multiple of the primary hazard's density, given the secondary hazard's normal score, to a row.

    The density is the marginal one times c(u, v), scaled in each panel to the exact rise of h there. That also serves
    the atoms, and a copula whose density has no bound at an end.

    Parameters
    ----------
    tie, theta : int, float
        A `Tie` other than NONE, and its parameter.
    z, weight : float
        The normal score of v, and the multiple.
    marginal : ndarray(float, shape=(3, 5, P))
        The primary hazard's own probability per unit of s, and the two `terms` at each node.
    rule : ndarray(float, shape=(19, 5))
        The quadrature rule.
    room : ndarray(float, ndim=1)
        Scratch, of at least 8 P numbers.
    out : ndarray(float, shape=(5, P))
        Increased by the probability per unit of s.
    """
    size = out.shape[1]
    shape, tails, mass = shaped(room, (5, size)), shaped(room[5 * size :], (2, size)), room[7 * size : 8 * size]
    _given(tie, theta, z, flat(marginal[1]), flat(marginal[2]), flat(shape), tails)
    below, above = tails[0], tails[1]
    mass[0] = below[0]
    for k in range(1, size):
        mass[k] = max(below[k] - below[k - 1] if below[k] < 0.5 else above[k - 1] - above[k], 0.0)
    for k in range(0, size, 4):
        a, b, c, d, e = nodes(shape, k)
        top, f = max(max(max(a, b), max(d, e)), c), nodes(marginal[0], k)
        # The floor leaves a panel its probability where the marginal density is 0 at the likeliest node.
        a, b = elementary.exp_in_range(max(a - top, -99.0)) * f[0], elementary.exp_in_range(max(b - top, -99.0)) * f[1]
        d, e = elementary.exp_in_range(max(d - top, -99.0)) * f[3], elementary.exp_in_range(max(e - top, -99.0)) * f[4]
        c = elementary.exp_in_range(max(c - top, -99.0)) * f[2]
        area = rule[Rule.WEIGHTS, 0] * (a + e) + rule[Rule.WEIGHTS, 1] * (b + d) + rule[Rule.WEIGHTS, 2] * c
        factor = weight * load(mass, k) / max(area, 1e-300)
        store(out, k, load(out, k) + factor * a)
        store(out, size + k, load(out, size + k) + factor * b)
        store(out, 2 * size + k, load(out, 2 * size + k) + factor * c)
        store(out, 3 * size + k, load(out, 3 * size + k) + factor * d)
        store(out, 4 * size + k, load(out, 4 * size + k) + factor * e)
