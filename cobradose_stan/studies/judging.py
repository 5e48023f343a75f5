"""A rule's picks, judged by the same rule applied to the truth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arguments import Array
from ..inference.choosing import (
    NONE,
    Evidence,
    eligible,
    merit_of,
    picked,
    qualifying,
    within_caps,
)
from ..inference.rules import Rule, all_events
from .scenario import Scenario

# A scenario's first dose is its control.
CONTROL = 0
# Truths this close are equal. A function's probability is simulated, and so is rougher.
EXACT, SIMULATED = 1e-6, 0.008
# Confidences are set in thousandths.
GRID = np.arange(1, 1000) / 1000
OUTCOMES = ("right", "acceptable", "ineffective", "unsafe", "none")


class Truth(NamedTuple):
    """By dose: the true chances, and what the rule makes of them. `harms` is (caps, doses)."""

    response: Array
    harms: Array
    merit: Array
    responds: Array
    safe: Array
    acceptable: Array
    right: Array

    def verdicts(self) -> list[str]:
        """Return a word for each dose."""
        cases = [self.right, self.acceptable, ~self.safe, ~self.responds]
        words = np.select(cases, ["right", "acceptable", "unsafe", "ineffective"], "excluded")
        return ["control", *words[1:].tolist()]


def truth_under(rule: Rule, scenario: Scenario, null: bool = False) -> Truth:
    """Apply a rule to a scenario's true probabilities. In a `null` one, no dose responds.

    Doses that tie for best are all right. A response just at the rule's limit falls short, since
    that is the usual null hypothesis.
    """
    events, doses = all_events(rule), scenario.doses or ()
    table = scenario.probabilities({str(e): event for e, event in enumerate(events)})
    response, *others = table["probability"].to_numpy().reshape(len(doses), -1).T
    harms = np.reshape(others[: len(rule.caps)], (-1, len(doses)))
    slack = SIMULATED if any(map(callable, events)) else EXACT
    responds = np.full(len(doses), not null)
    if rule.min_probability is not None:
        responds &= response > rule.min_probability + slack
    if rule.min_gain is not None:
        responds &= response - response[CONTROL] > rule.min_gain + slack
    responds[CONTROL] = False
    limits = np.array([cap.max_probability for cap in rule.caps])[:, None]
    merit = merit_of(rule, response, others[len(rule.caps) :])
    certain = Evidence(responds, harms <= limits + slack, merit)

    acceptable, chosen = (f(rule, certain, doses, CONTROL) for f in (qualifying, picked))
    scale = sum(map(abs, rule.utility.values())) if rule.utility else 1
    ties = merit >= merit[chosen] - slack * scale
    right = acceptable & (ties if rule.choose == "best" else np.arange(len(doses)) == chosen)
    safe = within_caps(rule, certain, CONTROL)
    return Truth(response, harms, merit, responds, safe, acceptable, right)


def outcomes_of(picks: Array, truth: Truth) -> dict[str, Array]:
    """Return where each outcome occurred. The last four are exclusive and exhaustive."""
    some = picks != NONE
    acceptable, unsafe = some & truth.acceptable[picks], some & ~truth.safe[picks]
    right = some & truth.right[picks] if truth.right.any() else ~some
    found = right, acceptable, some & ~acceptable & ~unsafe, unsafe, ~some
    return dict(zip(OUTCOMES, found, strict=True))


def least_confidence(
    rule: Rule, nulls: Sequence[Evidence], doses: Sequence[Any], rate: float
) -> float | None:
    """Return the least confidence at which each null's chance of a pick is at most `rate`.

    If k of n trials are allowed a pick, a fresh trial gets one with chance at most
    (k + 1) / (n + 1), by symmetry. That, and not k / n, is held to the rate.
    """
    enough = np.ones(len(GRID), dtype=bool)
    for evidence in nulls:
        surest = (evidence.certainty * eligible(rule, evidence, doses, CONTROL)).max(axis=-1)
        picks = (surest >= GRID[:, None] - 1e-9).sum(axis=1)
        enough &= (picks + 1) / (len(surest) + 1) <= rate
    return float(GRID[enough.argmax()]) if enough.any() else None
