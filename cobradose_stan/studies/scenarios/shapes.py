"""The usual shapes of a true dose response."""

import math

import numpy as np

from ...arguments import Array


def usual_shapes(doses: int) -> dict[str, Array]:
    """Return each shape's share of the largest effect, by dose. One active dose has only two."""
    rank, top = np.arange(doses), doses - 1
    middle = math.ceil(top / 2)
    shapes = {"flat": np.zeros(doses), "linear": rank / top}
    if top > 1:
        shapes["plateau"] = np.minimum(rank / middle, 1)
        shapes["rise then fall"] = np.interp(rank, [0, middle, top], [0, 1, 0.5])
    return shapes


def levels_along(share: Array, control: float, largest: float, log: bool) -> list[float]:
    """Return the levels that lie these shares of the way from the control's to the largest."""
    levels = (
        control * (largest / control) ** share if log else control + (largest - control) * share
    )
    # Rounded, so that a stored study knows its scenarios again on another machine.
    return [float(f"{level:.10g}") for level in levels]
