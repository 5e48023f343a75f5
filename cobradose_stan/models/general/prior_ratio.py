"""How much likelier each posterior draw is under other priors than under the fit's own.

Parameters that only the priors involve, the common effect size and the shapes' shares, are
integrated out. That steadies the ratio, and lets the other priors drop a shape altogether.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arguments import Array
from ...inference.summaries import flat, log_sum_exp
from ..interface import is_modest
from .contract import correlations
from .hierarchy import EndpointPriors, effect_units, spread_levels
from .priors import GeneralPriors
from .shapes import Shapes

# The points of the integrals over the common size, and over the shares.
SIZE_NODES = 40
SHARE_NODES = 1024


class Stages(NamedTuple):
    """Stages 2 and 3, as they apply to a trial."""

    priors: GeneralPriors
    each: Sequence[EndpointPriors]
    shapes: Shapes

    @property
    def free(self) -> list[int]:
        """The columns whose effects follow the shapes."""
        return [k for k, own in enumerate(self.each) if own.is_free]


def _log_normal(x: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * (((x - mean) / sd) ** 2).sum(axis=-1)


def _log_sizes(stages: Stages, size: Array) -> Array:
    """Return the log density of the effect sizes, up to a constant."""
    relative = size / [own.effect_size for own in stages.each]
    is_harm = [bool(own.direction) for own in stages.each]
    density = -np.log1p(relative[:, is_harm] ** 2).sum(axis=1)
    if stages.free:
        shared = np.log(relative[:, stages.free])
        scatter, mean = stages.priors.effect_scatter, shared.mean(axis=1, keepdims=True)
        nodes, weights = np.polynomial.hermite_e.hermegauss(SIZE_NODES)
        common = mean + nodes * scatter / np.sqrt(shared.shape[1])
        # The log of a half-Cauchy variable has a density in proportion to 1 / cosh.
        density += log_sum_exp(np.log(weights) - np.logaddexp(common, -common))
        density += _log_normal(shared, mean, np.array(scatter))
    return density


def _log_hyperprior(stages: Stages, posterior: Mapping[str, Array]) -> Array:
    """Return the log density of stage 3 but for the shares, up to a constant."""
    each = stages.each
    has_spread = np.array([own.kind.has_spread for own in each])
    varies = has_spread & [not own.is_covariate for own in each]
    level = flat(posterior["centre"]).mean(axis=1)
    log_spread = np.log(spread_levels(flat(posterior["spread"])))
    spread_prior = np.array([own.log_spread for own in each])[has_spread]
    variation = flat(posterior["spread_variation"]) / [own.spread_variation for own in each]
    log_determinant = np.linalg.slogdet(flat(correlations(posterior)))[1]
    return (
        _log_normal(level, *np.array([own.level for own in each]).T)
        + _log_normal(log_spread[:, has_spread], *spread_prior.T)
        - 2.5 * np.log1p(variation[:, varies] ** 2 / 4).sum(axis=1)
        + (stages.priors.correlation - 1) * log_determinant
        + _log_sizes(stages, flat(posterior["effect_size"]))
    )


def _products(stages: Stages, posterior: Mapping[str, Array]) -> Array:
    """Return the dose effects' cross-products over endpoints, which are all that the shapes see."""
    free = stages.free
    unit = effect_units(stages.each, flat(posterior["spread"]), flat(posterior["effect_size"]))
    effects = stages.shapes.contrasts.T @ flat(posterior["centre"])[..., free] / unit[:, None, free]
    correlation = flat(correlations(posterior))[:, free][..., free]
    return effects @ np.linalg.solve(correlation, effects.swapaxes(1, 2))


def _precisions(shapes: Shapes, shares: Array) -> tuple[Array, Array]:
    """Return, for each row of shares, the flattened precision and its log determinant."""
    size = shapes.contrasts.shape[1]
    precision = np.linalg.inv(np.tensordot(shares, shapes.covariances, 1) + 1e-12 * np.eye(size))
    return precision.reshape(len(shares), -1), np.linalg.slogdet(precision)[1]


def _log_effects(shapes: Shapes, products: Array, columns: int) -> Array:
    """Return the log of the effects' density, summed over evenly spread shares from their prior."""
    from scipy.stats import qmc

    grid = qmc.Sobol(len(shapes.weights), scramble=False).random(SHARE_NODES) + 0.5 / SHARE_NODES
    gammas = special.gammaincinv(list(shapes.weights.values()), grid) + 1e-300
    precision, log_determinant = _precisions(shapes, gammas / gammas.sum(axis=1, keepdims=True))
    # A thousand draws at a time keeps the memory small.
    parts = np.array_split(products, 1 + len(products) // 1000)
    terms = ((columns * log_determinant - part @ precision.T) / 2 for part in parts)
    return np.concatenate([log_sum_exp(own) for own in terms])


def _log_shape_ratio(fitted: Stages, other: Shapes, posterior: Mapping[str, Array]) -> Array:
    columns = len(fitted.free)
    products = _products(fitted, posterior)
    products = products.reshape(len(products), -1)
    # The draw's own shares join the grid, in case the data have pushed them beyond it.
    precision, log_determinant = _precisions(fitted.shapes, flat(posterior["shape_share"]))
    own = (columns * log_determinant - (products * precision).sum(axis=1)) / 2
    before = np.logaddexp(_log_effects(fitted.shapes, products, columns), own)
    return _log_effects(other, products, columns) - before


def _scales(stages: Stages) -> list[float]:
    """Return the width of every prior, whose change could favour what the fit never saw."""
    concentrations = stages.priors.correlation, sum(stages.shapes.weights.values())
    scales = [stages.priors.effect_scatter, *(own**-0.5 for own in concentrations)]
    for own in stages.each:
        scales += [own.effect_size, own.spread_variation, own.level[1]]
        scales += [own.log_spread[1]] if own.kind.has_spread else []
    return scales


def log_prior_ratio(fitted: Stages, other: Stages, posterior: Mapping[str, Array]) -> Array | None:
    """Return each draw's log ratio, up to a constant, if the priors are near each other."""
    if not is_modest(_scales(fitted), _scales(other)):
        return None
    ratio = _log_hyperprior(other, posterior) - _log_hyperprior(fitted, posterior)
    if fitted.shapes.weights != other.shapes.weights and fitted.free:
        ratio += _log_shape_ratio(fitted, other.shapes, posterior)
    return ratio
