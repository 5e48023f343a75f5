"""Which dose a rule picks from its certainties, for one trial or for many at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arguments import Array
from ..data.doses import find_dose
from .rules import Rule

NONE = -1
# A certainty is a sum of shares, so it can miss an equal confidence by a rounding error.
SLACK = 1e-12


class Evidence(NamedTuple):
    """All that a rule needs of a fit, whatever its confidences. Any leading axes are trials.

    `certainty` and `merit` end in an axis of doses, and `cap_certainty` in (caps, doses).
    """

    certainty: Array
    cap_certainty: Array
    merit: Array


def within_caps(rule: Rule, evidence: Evidence, control: int) -> Array:
    """Return the active doses that pass every cap, as every lower active dose does."""
    needed = np.array([cap.confidence for cap in rule.caps])[:, None]
    passes = (evidence.cap_certainty >= needed - SLACK).all(axis=-2)
    is_control = np.arange(passes.shape[-1]) == control
    return np.logical_and.accumulate(passes | is_control, axis=-1) & ~is_control


def eligible(rule: Rule, evidence: Evidence, doses: Sequence[Any], control: int) -> Array:
    """Return the doses that qualify if they respond well enough."""
    excluded = [find_dose(dose, doses, "exclude") for dose in rule.exclude]
    return within_caps(rule, evidence, control) & ~np.isin(range(len(doses)), excluded)


def qualifying(rule: Rule, evidence: Evidence, doses: Sequence[Any], control: int) -> Array:
    """Return the doses that meet the whole rule."""
    responds = evidence.certainty >= rule.confidence - SLACK
    return eligible(rule, evidence, doses, control) & responds


def picked(rule: Rule, evidence: Evidence, doses: Sequence[Any], control: int) -> Array:
    """Return the position of the dose that the rule picks, or `NONE`."""
    qualifies = qualifying(rule, evidence, doses, control)
    ranking = np.where(qualifies, evidence.merit if rule.choose == "best" else 0, -np.inf)
    return np.where(qualifies.any(axis=-1), ranking.argmax(axis=-1), NONE)


def merit_of(rule: Rule, response: Array, scored: Sequence[Array]) -> Array:
    """Return what makes a dose best: its expected utility, or else its chance of response."""
    return np.tensordot(list(rule.utility.values()), scored, 1) if rule.utility else response
