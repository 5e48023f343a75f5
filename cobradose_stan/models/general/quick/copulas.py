"""The Clayton and Gumbel copulas, which take most of a chain's time.

Their loops have no call and no branch, so the processor does several patients at once. That needs
an exp and a log of our own, since Numba can vectorise only Intel's.
"""

from math import log, sqrt

import numpy as np

from ....arguments import Array
from .compiling import inlined, inner

LOG_2 = log(2.0)
# Adding this rounds a number, and leaves it in the sum's lowest bits.
ROUNDER = 1.5 * 2.0**52
ROUNDER_BITS, ROOT_HALF_BITS = (int(np.float64(x).view(np.int64)) for x in (ROUNDER, sqrt(0.5)))
# Below this, x stands for log(1 + x) and for exp(x) - 1.
SLIGHT = 1e-8


@inlined
def plain_exp(x: float) -> float:
    """Return exp(x) to ten digits, with x held between -700 and 700."""
    x = min(max(x, -700.0), 700.0)
    rounded = np.float64(x / LOG_2 + ROUNDER)
    r = x - (rounded - ROUNDER) * LOG_2
    high = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r / 362880)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * high))))
    return float(series * np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64))


@inlined
def plain_log(x: float) -> float:
    """Return log(x) to ten digits, if x is a positive, normal number."""
    bits = np.float64(x).view(np.int64)
    power = (bits - ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64)
    s = (rest - 1) / (rest + 1)
    q = s * s
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q / 13)))))
    return float(
        2 * s * series + (np.int64(power + ROUNDER_BITS).view(np.float64) - ROUNDER) * LOG_2
    )


@inlined
def _log_one_plus(x: float) -> float:
    usual = plain_log(1 + x)
    return x if abs(x) < SLIGHT else usual


@inlined
def _minus_log_below(tail: float) -> float:
    """Return -log u, where u is the probability below the point that has this signed tail."""
    usual = -plain_log(tail + (tail < 0))
    return -tail if (tail > -SLIGHT) & (tail < 0) else usual


@inner
def clayton(tau: float, sign: float, first: Array, other: Array, tie: Array, log_p: Array) -> None:
    """Add each patient's log density to `tie`, and set the log of P(other | first).

    The two are signed tails, and a `sign` of -1 reflects the first.
    """
    theta = 2 * tau / (1 - tau)
    constant, power = log(1 + theta), 1 + 1 / theta
    for i in range(len(tie)):
        x1, x2 = _minus_log_below(sign * first[i]), _minus_log_below(other[i])
        apart = theta * (x2 - x1)
        rest = plain_exp(-abs(apart)) - plain_exp(-theta * max(x1, x2))
        excess = max(apart, 0.0) + _log_one_plus(rest)
        tie[i] += constant + x2 + apart - (1 + power) * excess
        log_p[i] = -power * excess


@inner
def gumbel(tau: float, sign: float, first: Array, other: Array, tie: Array, log_p: Array) -> None:
    """Do as `clayton` does."""
    theta = 1 / (1 - tau)
    for i in range(len(tie)):
        x1, x2 = _minus_log_below(sign * first[i]), _minus_log_below(other[i])
        gap = plain_log(x2 / x1)
        excess = max(gap, 0.0) + _log_one_plus(plain_exp(-theta * abs(gap))) * (1 - tau)
        growth = plain_exp(excess) - 1
        grown = x1 * (growth if excess > SLIGHT else excess)
        tie[i] += (
            x2
            - grown
            + (theta - 1) * (gap - 2 * excess)
            + plain_log(1 + (theta - 1) / (x1 + grown))
        )
        log_p[i] = -grown - (theta - 1) * excess
