"""Rough summaries of the arms, from which the Stan program shapes its coordinates.

They change how fast the sampler mixes, and never the posterior.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...arguments import Array
from .hierarchy import EndpointPriors

ROUNDS = 25


class _Guide(NamedTuple):
    """One endpoint's guesses for each arm, and each patient's standardised residual."""

    centre: Array
    n: Array
    log_spread: Array
    freedom: Array
    residual: Array
    trust: float


def _truncated(start: Array, end: Array) -> tuple[Array, Array]:
    """Return the mean and variance of a standard normal between two scores."""
    flip = np.where(start > -end, -1.0, 1.0)
    low, high = np.clip(np.sort([flip * start, flip * end], axis=0), [[-40], [-30]], 40)
    mass = special.ndtr(high) - special.ndtr(low)
    at_low, at_high = np.exp(-np.square([low, high]) / 2) / np.sqrt(2 * np.pi) / (mass + 1e-300)
    mean = at_low - at_high
    variance = np.clip(1 + low * at_low - high * at_high - mean**2, 0, 1)
    narrow = end - start < 1e-3
    return np.where(narrow, np.where(narrow, start, 0), flip * mean), np.where(narrow, 0, variance)


def _guide(lower: Array, upper: Array, dose: Array, doses: int, priors: EndpointPriors) -> _Guide:
    """Fit a normal to each arm by EM, held near the other arms by a fraction of a patient."""

    def by_arm(x: Array) -> Array:
        return np.bincount(dose, x, doses)

    ends = np.where(np.isfinite([lower, upper]), [lower, upper], np.nan)
    known = np.isfinite(lower) | np.isfinite(upper)
    rough = np.zeros(len(dose))
    rough[known] = np.nanmean(ends[:, known], axis=0)
    overall, count = rough[known].mean() if known.any() else 0.0, by_arm(known)
    centre = np.where(count > 0, by_arm(rough) / np.maximum(count, 1), overall)
    anchor, free = centre, priors.kind.link != "probit"
    freedom = np.maximum(count - 1, 0)
    pooled = ((rough - centre[dose])[known] ** 2).sum() / max(freedom.sum(), 1)
    if not free or pooled < 1e-24 * (1 + overall**2):
        pooled = (
            0.25 if priors.kind.link == "log" else 1.0 if not free else rough[known].var() or 1.0
        )
    spread = np.full(doses, np.sqrt(pooled))

    for _ in range(ROUNDS):
        scale = spread[dose]
        z, hidden = _truncated((lower - centre[dose]) / scale, (upper - centre[dose]) / scale)
        n = by_arm(1 - hidden)
        # Only an arm with nothing measured needs holding, lest it drift off beyond its limit.
        hold = np.where(by_arm(hidden < 0.05) > 0, 1e-9, 0.3)
        step = (spread * by_arm(z) + hold * (anchor - centre)) / np.maximum(n + hold, count / 2)
        if free:
            squares = by_arm(known * ((z * scale - step[dose]) ** 2 + hidden * scale**2))
            pooled = (squares.sum() + 0.5 * pooled) / (
                np.maximum(count - np.minimum(n, 1), 0).sum() + 0.5
            )
            spread = np.sqrt(
                (squares + 0.5 * pooled) / (np.maximum(count - np.minimum(n, 1), 0) + 0.5)
            )
        centre = centre + step
    freedom = free * np.maximum(by_arm((1 - hidden) ** 3) - 1, 0)
    trust = np.sqrt((1 - hidden)[known].mean()) if known.any() else 0.0
    return _Guide(centre, n, np.log(spread), freedom, z, trust)


def _dependence(residuals: Array, freedom: int) -> float:
    """Return, roughly, the probability that the endpoints are not independent."""
    size = residuals.shape[1]
    if size < 2 or freedom < 2:
        return 0.0
    unit = residuals / (np.linalg.norm(residuals, axis=0) + 1e-12)
    shrink = min(size / freedom / 4, 0.5) if size > 2 else 1e-3
    log_det = np.linalg.slogdet((1 - shrink) * unit.T @ unit + shrink * np.eye(size))[1]
    pairs = size * (size - 1) / 2
    evidence = -0.5 * (freedom * log_det + pairs * np.log1p(freedom / (size + 2)))
    return float(special.expit(evidence + 1))


def guides(
    lower: Array, upper: Array, dose: Array, doses: int, priors: list[EndpointPriors], tied: bool
) -> dict[str, Any]:
    """Return the `guide_` data, from link-scale bounds. `tied` is False under independence."""
    each = [_guide(lower[:, k], upper[:, k], dose, doses, own) for k, own in enumerate(priors)]
    centre, n, log_spread, freedom, residuals, trust = (
        np.array(x).T for x in zip(*each, strict=True)
    )
    shared = tied * _dependence(residuals, len(dose) - doses) * np.outer(trust, trust)
    np.fill_diagonal(shared, 1)
    return {
        "guide_centre": centre,
        "guide_n": np.maximum(n, 0.05),
        "guide_log_spread": log_spread,
        "guide_freedom": freedom,
        "guide_trust": shared,
    }
