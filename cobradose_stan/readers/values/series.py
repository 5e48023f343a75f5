"""The series of dilutions on which titres lie."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arguments import Array
from ...trial.kinds import ROUNDING, Titre

USUAL_STEPS = (10, 5, 4, 3, 2)
EXACT = 1e-6
MAX_ANCHORS = 50


def steps_off(values: Sequence[float] | Array, series: Titre) -> Array:
    """Return how far each value is from a dilution of the series, in steps."""
    steps = series.steps(np.asarray(values, float))
    return np.abs(steps - np.round(steps))


def anchored(values: Sequence[float], kind: Titre) -> Titre:
    """Return the series of this step that holds the most values. Rises are powers of the step."""
    if kind.rise or not values:
        return kind
    distinct, counts = np.unique(values, return_counts=True)

    def merit(anchor: float) -> tuple[int, int, float]:
        off = steps_off(distinct, replace(kind, anchor=anchor))
        # A lab's rounding matters least in the largest dilution.
        return int(counts[off <= ROUNDING].sum()), int((off < EXACT).sum()), anchor

    best = max(distinct[np.argsort(-counts)[:MAX_ANCHORS]], key=merit)
    exact = distinct[steps_off(distinct, replace(kind, anchor=best)) < EXACT]
    return replace(kind, anchor=float(exact[0]))


def step_that_fits(values: Sequence[float], within: float) -> float | None:
    """Return the largest usual step on whose series all the values lie, if there is one."""
    for step in (*USUAL_STEPS, 3.162, 1.414):
        if (steps_off(values, Titre(step=step, anchor=max(values))) <= within).all():
            return step
    return None
