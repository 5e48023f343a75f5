"""The posterior at amounts that are none of the trial's doses.

Between doses, the Emax curves are followed exactly. The walk is interpolated, and given the
variance that it has there. Each draw is one continuous curve.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from .draws import GeneralDraws
from .hierarchy import EndpointPriors, effect_units
from .shapes import CURVES, LEAST_SCATTER, AmountScale, Shapes, variance_between


class _Places(NamedTuple):
    """Where amounts lie: `along` the way from one dose to the next, and how far `beyond` an end.

    `stretch` counts the doses below, so that it is 0 before the first and J after the last.
    """

    start: Array
    along: Array
    beyond: Array
    stretch: Array

    def between(self, values: Array, along: Array | None = None) -> Array:
        """Interpolate (draws, doses, columns) values, and hold them beyond the ends."""
        share = self.along[:, None] if along is None else along
        return (1 - share) * values[:, self.start] + share * values[:, self.start + 1]


def _places(tried: Array, wanted: Array) -> _Places:
    within, stretch = wanted.clip(tried[0], tried[-1]), np.searchsorted(tried, wanted)
    start = (stretch - 1).clip(0, len(tried) - 2)
    return _Places(start, (within - tried[start]) / np.diff(tried)[start], wanted - within, stretch)


def _harm(centre: Array, places: _Places, width: float, rng: np.random.Generator) -> Array:
    """Return a harm's (draws, amounts, 1) centres, which only worsen, at an uncertain pace."""
    n, doses, _ = centre.shape
    half_way = rng.random((n, doses + 1, 1))[:, places.stretch]
    along = half_way * places.along[:, None]
    along = along / (along + (1 - half_way) * (1 - places.along[:, None]))
    # Beyond an end the slope is exponential, around the average one.
    slope = -np.log(half_way) * (centre[:, -1:] - centre[:, :1]) / width
    return places.between(centre, along) + slope * places.beyond[:, None]


def at_amounts(
    draws: GeneralDraws,
    amounts: Array,
    scale: AmountScale,
    shapes: Shapes,
    each: Sequence[EndpointPriors],
    shape_share: Array,
    effect_size: Array,
    rng: np.random.Generator,
) -> GeneralDraws:
    """Return draws whose doses are these amounts, given each draw's shares and effect sizes."""
    (n, doses, size), count = draws.centre.shape, len(CURVES)
    tried = scale.position(scale.amounts)
    places, gaps = _places(tried, scale.position(amounts)), np.diff(tried)
    sizes = [variance_between(kernel) for kernel in scale.kernels().values()]
    variance = (1 - LEAST_SCATTER) * shape_share / sizes
    unit = effect_units(each, draws.spread, effect_size)
    factor = unit[..., None] * np.linalg.cholesky(draws.correlation + 1e-9 * np.eye(size))

    # The curves' heights given the centres, which are their sum with the walk.
    at_doses = shapes.contrasts.T @ scale.curves(scale.amounts)
    shared = at_doses * variance[:, None, :count]
    gain = np.linalg.solve(np.tensordot(shape_share, shapes.covariances, 1), shared).swapaxes(1, 2)
    values, vectors = np.linalg.eigh(variance[:, :count, None] * np.eye(count) - gain @ shared)
    noise = rng.standard_normal((n, count + doses + 1, size)) @ factor.swapaxes(1, 2)
    effects = shapes.contrasts.T @ (draws.centre - draws.centre[:, :1])
    heights = gain @ effects + (vectors * np.sqrt(values.clip(0))[:, None]) @ noise[:, :count]
    bend = scale.curves(amounts) - places.between(scale.curves(scale.amounts)[None])[0]

    bridge = places.along * (1 - places.along) * gaps[places.start]
    rough = np.sqrt(variance[:, [count]] * (bridge + np.abs(places.beyond)))
    centre = places.between(draws.centre)
    centre += bend @ heights + rough[..., None] * noise[:, count + places.stretch]
    for k, own in enumerate(each):
        if own.direction:
            centre[..., [k]] = _harm(draws.centre[..., [k]], places, gaps.sum(), rng)
    return replace(draws, centre=centre, spread=np.exp(places.between(np.log(draws.spread))))
