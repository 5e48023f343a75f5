"""Applying a rule to the draws."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import Array
from ..cautions import Caution
from ..data.doses import find_dose
from ..data.trial import Trial
from ..errors import ConvergenceWarning, joined, listed, warn, written_plainly
from . import recommendation as verdicts
from .choosing import NONE, SLACK, Evidence, merit_of, picked
from .draws import Draws
from .events import Event, parse_event
from .predictive import PATIENTS_PER_DRAW, event_probabilities
from .recommendation import Recommendation
from .rules import Rule, all_events, event_name
from .summaries import mean_and_error, summarise


class _Test(NamedTuple):
    """Each dose's certainty of meeting a requirement, and the certainty that is needed."""

    certainty: Array
    error: Array
    needed: float

    @property
    def passed(self) -> Array:
        return self.certainty >= self.needed - SLACK

    @property
    def close(self) -> Array:
        return np.abs(self.certainty - self.needed) < 2 * self.error

    def in_words(self, j: int) -> str:
        # Rounded down, so that a near miss never reads as the certainty that was needed.
        shown = math.floor(1000 * self.certainty[j] + 1e-9) / 10
        return f"certainty {shown:g}%, where {100 * self.needed:g}% is needed"


def _test(meets: Array, needed: float, weight: Array | None) -> _Test:
    certainty, error = mean_and_error(meets, weight)
    return _Test(np.minimum(certainty, 1), error, needed)


def decision_probability(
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


def rule_probabilities(
    rule: Rule,
    draws: Draws,
    trial: Trial,
    rng: np.random.Generator,
    patients: int = PATIENTS_PER_DRAW,
) -> list[Array]:
    """Return the (draws, doses) probabilities of each of a rule's events, the response first."""
    events = (parse_event(event, trial) for event in all_events(rule))
    return [decision_probability(draws, event, rng, patients) for event in events]


def decide(
    rule: Rule, draws: Draws, trial: Trial, rng: np.random.Generator, level: float
) -> Recommendation:
    """Apply a rule to the draws of a trial's fit."""
    response, *others = rule_probabilities(rule, draws, trial, rng)
    return apply_rule(rule, response, trial.doses, trial.control, level, draws.weight, others)


def _verdicts(
    rule: Rule,
    doses: Sequence[Any],
    labels: Sequence[str],
    reference: int,
    response: _Test,
    caps: Sequence[_Test],
) -> tuple[list[str], list[str]]:
    """Return each dose's status and the reason for it, before one is chosen."""
    excluded = {find_dose(dose, doses, "exclude") for dose in rule.exclude}
    rows, first_failure = [], None
    for j in range(len(doses)):
        failed = [
            f"its chance of {event_name(cap.event)} is not shown to be at most "
            f"{100 * cap.max_probability:g}% ({test.in_words(j)})"
            for cap, test in zip(rule.caps, caps, strict=True)
            if not test.passed[j]
        ]
        if j == reference:
            rows.append((verdicts.CONTROL, "It is the control."))
            continue
        if j in excluded:
            rows.append((verdicts.EXCLUDED, "Out: the rule excludes it."))
        elif failed:
            rows.append((verdicts.FAILS_A_CAP, f"Out: {'; '.join(failed)}."))
        elif first_failure is not None:
            reason = f"Out: it is above dose {labels[first_failure]}, which fails a cap."
            rows.append((verdicts.ABOVE_A_FAILURE, reason))
        elif not response.passed[j]:
            reason = f"Out: its response is not shown to meet the rule ({response.in_words(j)})."
            rows.append((verdicts.FALLS_SHORT, reason))
        else:
            rows.append((verdicts.QUALIFIES, "In"))
        if failed and first_failure is None:
            first_failure = j
    return [status for status, _ in rows], [reason for _, reason in rows]


def _close_calls(
    rule: Rule, status: Sequence[str], chosen: int | None, tests: Sequence[_Test], rivals: Array
) -> list[int]:
    """Return the doses on which Monte Carlo error could change the answer."""
    response, *caps = tests
    close = []
    for j, verdict in enumerate(status):
        out = verdict in (verdicts.EXCLUDED, verdicts.ABOVE_A_FAILURE)
        matters = chosen is None or j <= chosen or rule.choose == "best"
        # An excluded dose's caps still decide for the doses above it.
        on_a_cap = verdict != verdicts.ABOVE_A_FAILURE and any(cap.close[j] for cap in caps)
        on_response = not out and response.close[j]
        if verdict != verdicts.CONTROL and matters and (on_a_cap or on_response or rivals[j]):
            close.append(j)
    return close


def _close_call(dose: str, is_rival: bool) -> Caution:
    other = "the recommended dose" if is_rival else "the rule's threshold"
    return Caution(
        f"Dose {dose} is within Monte Carlo error of {other}, so another seed could change the "
        "answer. Refit with more draws.",
        plain=f"Dose {dose} is so close to {other} that a repeat of the calculation could change "
        "the answer.",
    )


def _summary_columns(
    name: str, values: Array, level: float, weight: Array | None
) -> dict[str, Array]:
    summary = summarise(values, level, weight)
    prefix = name.removesuffix("probability").rstrip("_")
    ends = {f"{prefix}_{end}".lstrip("_"): getattr(summary, end) for end in ("lower", "upper")}
    return {name: summary.mean, **ends}


def apply_rule(
    rule: Rule,
    probability: Array,
    doses: Sequence[Any],
    control: Any,
    level: float = 0.95,
    weight: Array | None = None,
    others: Sequence[Array] = (),
    label: Callable[[Any], str] = written_plainly,
) -> Recommendation:
    """Apply a rule to (draws, doses) probabilities of its response and of its `others` events."""
    reference = find_dose(control, doses, "control")
    labels = tuple(map(label, doses))
    harms, scored = others[: len(rule.caps)], others[len(rule.caps) :]
    gain = probability - probability[:, [reference]]
    meets = np.ones(probability.shape, dtype=bool)
    if rule.min_probability is not None:
        meets &= probability >= rule.min_probability
    if rule.min_gain is not None:
        meets &= gain > rule.min_gain
    response = _test(meets, rule.confidence, weight)
    caps = [
        _test(harm <= cap.max_probability, cap.confidence, weight)
        for cap, harm in zip(rule.caps, harms, strict=True)
    ]
    merit = merit_of(rule, probability, scored)
    cap_certainty = np.reshape([test.certainty for test in caps], (-1, len(doses)))
    evidence = Evidence(response.certainty, cap_certainty, mean_and_error(merit, weight)[0])

    status, reasons = _verdicts(rule, doses, labels, reference, response, caps)
    qualifies = np.array(status) == verdicts.QUALIFIES
    chosen, rivals = None, np.zeros(len(doses), dtype=bool)
    if (position := int(picked(rule, evidence, doses, reference))) != NONE:
        chosen = position
        if rule.choose == "best":
            behind, error = mean_and_error(merit[:, [chosen]] - merit, weight)
            rivals = qualifies & (behind < 2 * error)
        which = "lowest" if rule.choose == "lowest" else "best"
        for j in np.flatnonzero(qualifies).tolist():
            rank = (
                f"and is the {which} that does"
                if j == chosen
                else f"but is not the {which} that does"
            )
            reasons[j] = f"In: it meets the rule{' and every cap' * bool(caps)}, {rank}."
        status[chosen] = verdicts.RECOMMENDED

    close = _close_calls(rule, status, chosen, [response, *caps], rivals)
    cautions = [_close_call(labels[j], rivals[j]) for j in close]
    if skipped := [labels[j] for j in range(chosen or 0) if status[j] == verdicts.EXCLUDED]:
        cautions.append(Caution(
            f"The recommended dose lies above dose {listed(skipped)}, which was excluded. If that "
            "was for safety, a higher dose is unlikely to be safer."
        ))  # fmt: skip
    if unmet := [c for c, test in zip(rule.caps, caps, strict=True) if not test.passed[reference]]:
        cautions.append(Caution(
            f"Even the control is not shown to be within the cap on "
            f"{joined(event_name(cap.event) for cap in unmet)}. That rules out no dose."
        ))  # fmt: skip

    columns: dict[str, Any] = {"dose": list(doses)}
    columns |= _summary_columns("probability", probability, level, weight)
    columns |= _summary_columns("gain", gain, level, weight)
    columns |= {"confidence": response.certainty, "mcse": response.error}
    columns |= {"qualifies": qualifies, "status": status, "reason": reasons}
    for i, (harm, test) in enumerate(zip(harms, caps, strict=True), start=1):
        columns |= _summary_columns(f"cap_{i}_probability", harm, level, weight)
        columns[f"cap_{i}_confidence"] = test.certainty
    if rule.utility:
        columns |= _summary_columns("utility", merit, level, weight)
    dose = None if chosen is None else doses[chosen]
    return Recommendation(dose, pd.DataFrame(columns), rule, tuple(cautions), labels)
