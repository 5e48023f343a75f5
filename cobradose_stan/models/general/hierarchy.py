"""Stages 2 and 3 in NumPy: the priors as they apply to given endpoints and doses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ...arguments import Array
from ...errors import listed, quoted
from ...families.candidates import Weights
from ...inference.endpoints import HasEndpoints
from ...trial.kinds import Kind, Titre
from ...trial.labels import is_no_drug
from ...trial.order import rank
from ...trial.trial import Trial
from .kinds import TREATMENTS
from .priors import GeneralPriors, Range, is_by_endpoint

# This share of an endpoint's mean variance is added to each dose's.
FLOOR = 1 / 144
DEFAULTS = GeneralPriors()


class EndpointPriors(NamedTuple):
    """One endpoint's priors, with its defaults filled in."""

    kind: Kind
    typical_value: Range
    spread: Range
    spread_variation: float
    effect_size: float
    marginal_weights: Weights

    @property
    def level(self) -> Array:
        """The mean and sd of the normal prior on the link-scale level."""
        ends = np.array(self.typical_value)
        if isinstance(self.kind, Titre):
            # A titre is reported as the lower end of its interval.
            ends = ends / self.kind.typical(np.ones(1))
        return _normal(special.ndtri(ends) if self.kind.is_event else self.kind.to_link(ends))

    @property
    def log_spread(self) -> Array:
        """The mean and sd of the normal prior on the level of the log spread."""
        return _normal(np.log(self.spread))


def _normal(ends: Array) -> Array:
    return np.array([ends.mean(), np.ptp(ends) / (2 * special.ndtri(0.975))])


def _by_endpoint(priors: GeneralPriors, name: str, endpoints: tuple[str, ...]) -> list[Any]:
    given = getattr(priors, name)
    if not (is_by_endpoint(given) if name == "marginal_weights" else isinstance(given, Mapping)):
        return [given] * len(endpoints)
    if unknown := [key for key in given if key not in endpoints]:
        raise ValueError(
            f"{name} names {quoted(unknown[0])}, but the endpoints are {listed(endpoints)}."
        )
    return [given.get(endpoint, getattr(DEFAULTS, name)) for endpoint in endpoints]


def endpoint_priors(priors: GeneralPriors, source: HasEndpoints) -> list[EndpointPriors]:
    """Return each endpoint's priors, or say which setting does not suit its endpoint."""
    columns = [_by_endpoint(priors, name, source.endpoints) for name in EndpointPriors._fields[1:]]
    result = []
    for name, kind, value, spread, *rest in zip(
        source.endpoints, source.endpoint_kinds, *columns, strict=True
    ):
        value = value or TREATMENTS[type(kind)].typical_value
        spread = spread or TREATMENTS[type(kind)].spread
        low, high = (0, 1) if kind.is_event else (kind.floor, np.inf)
        if value[0] <= low or value[1] >= high:
            raise ValueError(
                f"{quoted(name)} is {kind}, so its typical_value must lie strictly between "
                f"{low:g} and {high:g}, not {value}. Give a mapping to set each endpoint's own."
            )
        if spread[0] <= 0:
            raise ValueError(f"The spread of {quoted(name)} must be above 0, not {spread}.")
        result.append(EndpointPriors(kind, value, spread, *rest))
    return result


class Shapes(NamedTuple):
    """Covariances of dose effects as (shapes, doses - 1, doses - 1), on orthonormal contrasts."""

    weights: dict[str, float]
    contrasts: Array
    covariances: Array


def shape_weights(priors: GeneralPriors, ordered: bool) -> dict[str, float]:
    """Return the weights of the shapes in use. Two of them need the order of the doses."""
    weights = priors.shape_weights.items()
    return {name: w for name, w in weights if w and (ordered or name in ("step", "scatter"))}


def lowest_arm(trial: Trial) -> int:
    """Return the arm that stands below the others: the control, unless it is one of the doses."""
    if (control := trial.dosing.control) is None:
        return 0
    is_a_dose = len({rank(dose)[0] for dose in trial.doses if not is_no_drug(dose)}) == 1
    return 0 if trial.order_known and is_a_dose and not is_no_drug(trial.control) else control


def dose_shapes(weights: dict[str, float], doses: int, lowest: int) -> Shapes:
    """Return the shapes, each with unit variance between doses."""
    active = np.arange(doses) != lowest
    height = np.cumsum(active) * active
    kernels = {
        "step": np.outer(active, active),
        "walk": np.minimum.outer(height, height),
        "trend": np.outer(height, height),
        "scatter": np.eye(doses),
    }
    contrasts = linalg.helmert(doses).T
    covariances = np.array([contrasts.T @ kernels[name] @ contrasts for name in weights])
    covariances /= np.trace(covariances, axis1=1, axis2=2)[:, None, None] / (doses - 1)
    # Stan needs each to be exactly symmetric.
    return Shapes(weights, contrasts, (covariances + covariances.swapaxes(1, 2)) / 2)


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
    priors: GeneralPriors, source: HasEndpoints, shapes: Shapes, n: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Draw levels, effects and spreads, as (n, doses, endpoints), and correlation matrices."""
    each = endpoint_priors(priors, source)
    doses, size = len(shapes.contrasts), len(each)
    has_spread = np.array([e.kind.has_spread for e in each])
    level, spread_level = (
        rng.normal(prior[:, 0], prior[:, 1], (n, 1, size))
        for prior in np.array([[e.level for e in each], [e.log_spread for e in each]])
    )
    variation = np.abs(rng.standard_t(4, (n, 1, size))) * [e.spread_variation for e in each]
    departure = variation * (shapes.contrasts @ rng.standard_normal((n, doses - 1, size)))
    variance = np.exp(2 * (spread_level + departure))
    spread = np.sqrt(variance + FLOOR * variance.mean(axis=1, keepdims=True))

    factor = _lkj_factor(priors.correlation, size, n, rng)
    effect_size = np.abs(rng.standard_cauchy((n, 1, 1))) * [e.effect_size for e in each]
    effect_size = effect_size * rng.lognormal(0, priors.effect_scatter, (n, 1, size))
    share = rng.dirichlet(list(shapes.weights.values()), n)
    covariance = np.tensordot(share, shapes.covariances, 1) + 1e-12 * np.eye(doses - 1)
    unit = np.linalg.cholesky(covariance) @ rng.standard_normal((n, doses - 1, size))
    effects = shapes.contrasts @ unit @ factor.swapaxes(1, 2)
    effects = effects * effect_size * np.exp(spread_level * has_spread)
    return level, effects, np.where(has_spread, spread, 1), factor @ factor.swapaxes(1, 2)
