"""Contrasts between doses, and the rule that picks one."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import Array, as_list, finite_number, fraction
from ..data.doses import find_dose
from ..errors import ConvergenceWarning, warn
from .draws import Draws
from .endpoints import HasEndpoints
from .events import Event, EventLike, parse_event
from .predictive import PATIENTS_PER_DRAW, event_probabilities
from .summaries import mean_and_error, summarise

SAFETY = "Biomarkers do not establish safety: judge it separately, and exclude unsafe doses."


@dataclass(frozen=True)
class Rule:
    """When a dose is good enough. Fix it before seeing the data.

    A dose qualifies if, with posterior probability at least `confidence`, it meets every
    criterion given, all at once.

    Parameters
    ----------
    event : str or callable
        What counts as a response.
    min_probability : float, optional
        The least probability of response.
    min_gain : float, optional
        The least excess of that probability over the control's: 0.1 is ten points.
    confidence : float
        The posterior probability required.
    exclude : sequence, optional
        Doses ruled out, for instance on safety.
    """

    event: EventLike
    _: KW_ONLY
    min_probability: float | None = None
    min_gain: float | None = None
    confidence: float = 0.8
    exclude: Sequence[Any] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.event, str) or callable(self.event)):
            raise ValueError(f"A rule's event is text or a function, not {self.event!r}.")
        if self.min_probability is None and self.min_gain is None:
            raise ValueError("A rule needs min_probability, min_gain or both.")
        if self.min_probability is not None:
            fraction("min_probability", self.min_probability)
        if self.min_gain is not None and not -1 < finite_number("min_gain", self.min_gain) < 1:
            raise ValueError(f"min_gain must lie between -1 and 1, not {self.min_gain!r}.")
        fraction("confidence", self.confidence)
        excluded = () if self.exclude is None else tuple(as_list(self.exclude))
        object.__setattr__(self, "exclude", excluded)

    def __str__(self) -> str:
        criteria = []
        if self.min_probability is not None:
            criteria.append(f"at least {100 * self.min_probability:g}%")
        if self.min_gain is not None:
            criteria.append(f"at least {100 * self.min_gain:g} points above the control's")
        event = getattr(self.event, "__name__", self.event)
        return (
            f"the lowest active dose whose chance of response ({event}) is "
            f"{' and '.join(criteria)}, with {100 * self.confidence:g}% certainty"
        )


def require_rule(rule: Any, source: HasEndpoints, doses: Sequence[Any]) -> Rule:
    """Return the rule, once its event and exclusions are known to suit a trial."""
    if not isinstance(rule, Rule):
        raise ValueError(f'Expected a rule such as Rule("y1 > 1", min_gain=0.1), not {rule!r}.')
    parse_event(rule.event, source)
    for dose in rule.exclude:
        find_dose(dose, doses, "exclude")
    return rule


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The dose that a `Rule` picks, with the evidence.

    Attributes
    ----------
    dose : object
        The lowest active dose that qualifies, or None.
    table : DataFrame
        Per dose: the response ``probability, lower, upper``; the ``gain, gain_lower, gain_upper``
        over the control; the ``confidence`` that it meets the rule, with its ``mcse``; whether it
        ``qualifies``; and a ``status`` in words.
    rule : Rule
    cautions : tuple of str
        Reasons to doubt the answer.
    """

    dose: Any
    table: pd.DataFrame
    rule: Rule
    cautions: tuple[str, ...] = ()

    def __str__(self) -> str:
        answer = "No dose qualifies." if self.dose is None else f"Recommended dose: {self.dose}."
        shown = ["dose", "probability", "lower", "upper", "gain", "confidence", "status"]
        table = (
            self.table[shown]
            .astype({"dose": str})
            .to_string(index=False, float_format="{:.3f}".format)
        )
        cautions = [f"Caution: {caution}" for caution in self.cautions]
        return "\n".join([answer, *cautions, f"Rule: {self.rule}.", table, SAFETY])

    __repr__ = __str__


def response_probability(
    draws: Draws, event: Event, rng: np.random.Generator, patients: int = PATIENTS_PER_DRAW
) -> Array:
    """Return (draws, doses) probabilities to decide on, and warn if simulation blurs them."""
    p = event_probabilities(draws, [event], rng, patients=patients)[..., 0]
    if event.function is not None:
        noise, spread = (p * (1 - p)).mean(axis=0) / patients, p.var(axis=0)
        if (noise > 0.1 * spread).any():
            warn(
                f"With {patients:,} simulated patients per draw, over a tenth of the uncertainty "
                f"in the event {event.label} is simulation noise, which pulls confidences toward "
                "50%. Write the event as text, or raise patients_per_draw in compare or recommend.",
                ConvergenceWarning,
            )
    return p


def contrasts(
    probability: Array, doses: Sequence[Any], reference: int, level: float
) -> pd.DataFrame:
    """Compare each column of (draws, doses) probabilities with one, draw by draw."""
    difference = probability - probability[:, [reference]]
    summary = summarise(difference, level)
    best = probability == probability.max(axis=1, keepdims=True)
    return pd.DataFrame({
        "dose": list(doses),
        "difference": summary.mean,
        "lower": summary.lower,
        "upper": summary.upper,
        "probability_better": (difference > 0).mean(axis=0),
        "probability_best": (best / best.sum(axis=1, keepdims=True)).mean(axis=0),
        "mcse": summary.mcse,
    })  # fmt: skip


def apply_rule(
    rule: Rule,
    probability: Array,
    doses: Sequence[Any],
    control: Any,
    level: float = 0.95,
    weight: Array | None = None,
) -> Recommendation:
    """Apply a rule to (draws, doses) probabilities of its event."""
    excluded = {find_dose(dose, doses, "exclude") for dose in rule.exclude}
    reference = find_dose(control, doses, "control")
    gain = probability - probability[:, [reference]]
    meets = np.ones(probability.shape, dtype=bool)
    if rule.min_probability is not None:
        meets &= probability >= rule.min_probability
    if rule.min_gain is not None:
        meets &= gain > rule.min_gain
    confidence, error = mean_and_error(meets, weight)
    confidence = np.minimum(confidence, 1)

    eligible = np.array([j != reference and j not in excluded for j in range(len(doses))])
    qualifies = eligible & (confidence >= rule.confidence - 1e-12)
    chosen = int(qualifies.argmax()) if qualifies.any() else None
    status = np.where(qualifies, "qualifies", "does not qualify").astype(object)
    status[list(excluded)] = "excluded"
    status[reference] = "control"
    if chosen is not None:
        status[chosen] = "recommended"

    close = eligible & (np.abs(confidence - rule.confidence) < 2 * error)
    cautions = tuple(
        f"Dose {doses[j]} is within Monte Carlo error of the rule's threshold, so another seed "
        "could change the answer. Refit with more draws."
        for j in np.flatnonzero(close).tolist()
        if chosen is None or j <= chosen
    )
    own, over = summarise(probability, level, weight), summarise(gain, level, weight)
    table = pd.DataFrame({
        "dose": list(doses),
        "probability": own.mean, "lower": own.lower, "upper": own.upper,
        "gain": over.mean, "gain_lower": over.lower, "gain_upper": over.upper,
        "confidence": confidence, "mcse": error, "qualifies": qualifies, "status": status,
    })  # fmt: skip
    return Recommendation(None if chosen is None else doses[chosen], table, rule, cautions)
