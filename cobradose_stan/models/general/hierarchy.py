"""Stages 2 and 3 in NumPy: the priors as they apply to given endpoints and doses."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...arguments import Array
from ...errors import listed, quoted
from ...families.candidates import Weights
from ...inference.endpoints import NO_ENDPOINTS, Endpoints, HasEndpoints, followed_by
from ...trial.kinds import Kind, Titre
from .kinds import TREATMENTS
from .priors import GeneralPriors, Range, is_by_endpoint
from .shapes import Shapes

# This share of an endpoint's mean variance is added to each dose's.
FLOOR = 1 / 144
DEFAULTS = GeneralPriors()
BY_COLUMN = ("typical_value", "spread", "spread_variation", "effect_size", "marginal_weights")


class EndpointPriors(NamedTuple):
    """One endpoint's priors, with its defaults filled in."""

    kind: Kind
    typical_value: Range
    spread: Range
    spread_variation: float
    effect_size: float
    marginal_weights: Weights
    # 1 for a harm that rises with dose, -1 for one that falls, and otherwise 0.
    direction: int
    is_covariate: bool

    @property
    def is_free(self) -> bool:
        """Whether its effects follow the shapes, as neither a harm's nor a covariate's do."""
        return not (self.direction or self.is_covariate)

    @property
    def level(self) -> Array:
        """The mean and sd of the normal prior on the link-scale level."""
        ends = np.array(self.typical_value)
        if isinstance(self.kind, Titre):
            # A titre is reported as the lower end of its interval.
            ends = ends / self.kind.typical(np.ones(1))
        to_link = special.ndtri if self.kind.link == "probit" else self.kind.to_link
        return _normal(to_link(ends))

    @property
    def log_spread(self) -> Array:
        """The mean and sd of the normal prior on the level of the log spread."""
        return _normal(np.log(self.spread))


def _normal(ends: Array) -> Array:
    return np.array([ends.mean(), np.ptp(ends) / (2 * special.ndtri(0.975))])


def _by_column(priors: GeneralPriors, name: str, names: tuple[str, ...], count: int) -> list[Any]:
    """Return a setting for each column. One for all reaches only the first `count`."""
    given, usual = getattr(priors, name), getattr(DEFAULTS, name)
    if not (is_by_endpoint(given) if name == "marginal_weights" else isinstance(given, Mapping)):
        return [given] * count + [usual] * (len(names) - count)
    if unknown := [key for key in given if key not in names]:
        raise ValueError(
            f"{name} names {quoted(unknown[0])}, but the endpoints are {listed(names[:count])}."
        )
    return [given.get(column, usual) for column in names]


def column_priors(
    priors: GeneralPriors, source: HasEndpoints, covariates: Endpoints = NO_ENDPOINTS
) -> list[EndpointPriors]:
    """Return each endpoint's priors and then each covariate's, or say which does not suit it."""
    (names, kinds), count = followed_by(source, covariates), len(source.endpoints)
    if unknown := [name for name in priors.directions if name not in source.endpoints]:
        raise ValueError(
            f"harms names {quoted(unknown[0])}, but the endpoints are {listed(source.endpoints)}."
        )
    settings = [_by_column(priors, name, names, count) for name in BY_COLUMN]
    result = []
    for name, kind, value, spread, variation, size, weights in zip(
        names, kinds, *settings, strict=True
    ):
        value = value or TREATMENTS[type(kind)].typical_value
        spread = spread or TREATMENTS[type(kind)].spread
        low, high = (0, 1) if kind.link == "probit" else (kind.floor, np.inf)
        if value[0] <= low or value[1] >= high:
            raise ValueError(
                f"{quoted(name)} is {kind}, so its typical_value must lie strictly between "
                f"{low:g} and {high:g}, not {value}. Give a mapping to set each endpoint's own."
            )
        if spread[0] <= 0:
            raise ValueError(f"The spread of {quoted(name)} must be above 0, not {spread}.")
        role = priors.directions.get(name, 0), name in covariates.endpoints
        result.append(EndpointPriors(kind, value, spread, variation, size, weights, *role))
    return result


def _lkj_factor(eta: float, size: int, n: int, rng: np.random.Generator) -> Array:
    """Draw Cholesky factors, from the independent beta laws of their partial correlations."""
    factor, left = np.zeros((n, size, size)), np.ones((n, size))
    for k in range(size):
        shape = eta + (size - 2 - k) / 2
        partial = (
            2 * rng.beta(shape, shape, (n, size - k - 1)) - 1 if k < size - 1 else np.ones((n, 0))
        )
        factor[:, k, k] = np.sqrt(left[:, k])
        factor[:, k + 1 :, k] = partial * np.sqrt(left[:, k + 1 :])
        left[:, k + 1 :] *= 1 - partial**2
    return factor


def sample_prior(
    priors: GeneralPriors,
    each: Sequence[EndpointPriors],
    shapes: Shapes,
    n: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array, Array]:
    """Draw levels, effects and spreads, as (n, doses, columns), and correlation matrices."""
    doses, size = len(shapes.contrasts), len(each)
    has_spread, varies = np.array([(e.kind.has_spread, not e.is_covariate) for e in each]).T
    level, spread_level = (
        rng.normal(prior[:, 0], prior[:, 1], (n, 1, size))
        for prior in np.array([[e.level for e in each], [e.log_spread for e in each]])
    )
    variation = np.abs(rng.standard_t(4, (n, 1, size))) * [e.spread_variation for e in each]
    departure = variation * (shapes.contrasts @ rng.standard_normal((n, doses - 1, size)))
    variance = np.exp(2 * (spread_level + departure * varies))
    spread = np.sqrt(variance + FLOOR * variance.mean(axis=1, keepdims=True))

    factor = _lkj_factor(priors.correlation, size, n, rng)
    effect_size = np.abs(rng.standard_cauchy((n, 1, 1))) * [e.effect_size for e in each]
    effect_size = effect_size * rng.lognormal(0, priors.effect_scatter, (n, 1, size))
    share = rng.dirichlet(list(shapes.weights.values()), n)
    covariance = np.tensordot(share, shapes.covariances, 1) + 1e-12 * np.eye(doses - 1)
    unit = np.linalg.cholesky(covariance) @ rng.standard_normal((n, doses - 1, size))
    effects = shapes.contrasts @ unit @ factor.swapaxes(1, 2) * effect_size * varies
    for k, own in enumerate(each):
        if own.direction:
            rise = rng.dirichlet(shapes.step_weights, n) @ shapes.steps.T
            own_size = own.direction * own.effect_size * np.abs(rng.standard_cauchy((n, 1)))
            effects[..., k] = own_size * rise / rise.std(axis=1, ddof=1, keepdims=True)
    effects = effects * np.exp(spread_level * has_spread)
    return level, effects, np.where(has_spread, spread, 1), factor @ factor.swapaxes(1, 2)


def spread_levels(spread: Array) -> Array:
    """Return the geometric mean over doses of (draws, doses, columns) spreads, less their floor."""
    variance = spread**2 - FLOOR / (1 + FLOOR) * (spread**2).mean(axis=1, keepdims=True)
    return np.exp(np.log(np.maximum(variance, 1e-12 * spread**2)).mean(axis=1) / 2)


def effect_units(each: Sequence[EndpointPriors], spread: Array, effect_size: Array) -> Array:
    """Return each column's standard deviation between doses, on its link scale."""
    has_spread = [own.kind.has_spread for own in each]
    return effect_size * np.where(has_spread, spread_levels(spread), 1)
