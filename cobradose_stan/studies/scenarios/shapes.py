"""The usual shapes of a true dose response."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ...arguments import Array, finite_number, positive_number
from ...errors import listed, quoted

if TYPE_CHECKING:
    from .scenario import Scenario

S = TypeVar("S", bound="Scenario")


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


def shaped(scenario: S, name: str, largest: Any, share: Array) -> S:
    """Return a scenario in which one endpoint follows a shape."""
    if name not in scenario.endpoints:
        raise ValueError(
            f"largest names {quoted(name)}, but the endpoints are {listed(scenario.endpoints)}."
        )
    k = scenario.endpoints.index(name)
    outcome = (scenario.outcomes or {}).get(name)
    owner, terms = (
        (outcome, ("median", "mean", "rate", "probabilities"))
        if outcome
        else (scenario, [f"mean_{k + 1}"])
    )
    given = {term: levels for term in terms if (levels := getattr(owner, term)) is not None}
    if not given or len(set(*given.values())) > 1:
        raise ValueError(f"To follow a shape, {quoted(name)} needs one level: the control's.")
    ((term, (control, *_)),) = given.items()
    kind = scenario.endpoint_kinds[k]
    change: dict[str, Any]
    if outcome is not None and kind.is_graded:
        if not np.iterable(largest):
            raise ValueError(f"largest must list the chance of each level of {quoted(name)}.")
        (ends,) = replace(outcome, probabilities=[largest]).probabilities or ()
        each = (levels_along(share, *both, log=False) for both in zip(control, ends, strict=True))
        change = {term: list(zip(*each, strict=True))}
    else:
        check = positive_number if kind.link == "log" and term != "mean" else finite_number
        end = check(f"The largest level of {name}", largest)
        # A count whose mean is 0 has no log.
        log = kind.link == "log" and min(control, end) > 0
        change = {term: levels_along(share, control, end, log)}
    if outcome is not None:
        change = {"outcomes": {**(scenario.outcomes or {}), name: replace(outcome, **change)}}
    return replace(scenario, **change)
