"""The plain comparator: each arm's own count of each event, with no model of the endpoints."""

from functools import lru_cache

import numpy as np
from scipy import special

from ...arguments import Array
from ...decisions.evidence import count_rule, merit_of, tally_of
from ...decisions.rules import Rule, by_role
from ...trial.trial import Trial
from ..running.brief import CONVERGED
from ..running.store import Plain
from ..scenarios.scenario import FIRST

COUNTING = "counting"
# Quadrature, and not simulation, so that equal counts get equal certainties.
SHARES = (np.arange(1000) + 0.5) / 1000


@lru_cache(maxsize=2**14)
def _certainty(
    least: float | None, gain: float | None, own: tuple[float, float], first: tuple[float, float]
) -> float:
    """Return the chance that an arm's Beta(yes, no) meets the rule. The same counts recur."""
    needed = np.array(least or 0.0)
    if gain is not None:
        needed = np.clip(special.betaincinv(*first, SHARES) + gain, needed, 1)
    return float(special.betainc(own[1], own[0], 1 - needed).mean())


def _behind(rule: Rule, merit: Array, variances: Array) -> Array:
    """Return the chance that the first arm has more merit, taking each arm's to be normal."""
    variance = variances[0]
    if rule.utility:
        variance = np.square(list(rule.utility.values())) @ by_role(rule, list(variances))[2]
    return special.ndtr((merit[FIRST] - merit) / np.sqrt(variance[FIRST] + variance + 1e-300))


def by_counting(rule: Rule, trial: Trial, level: float) -> Plain:
    """Return the evidence when each arm's chance of each event has its own Jeffreys prior.

    Only patients who have every value that an event uses are counted for it. Of the others, those
    whose data settle it are no fair sample: `a and b` is settled without b only if a is false.
    """
    counts = count_rule(rule, trial)
    yes = np.array([own.least for own in counts]) + 0.5
    no = np.array([own.assessed - own.most for own in counts]) + 0.5
    mean, tail = yes / (yes + no), (1 - level) / 2
    merit, rows = merit_of(rule, list(mean)), by_role(rule, range(len(counts)))[1]
    arms = list(zip(yes[0].tolist(), no[0].tolist(), strict=True))
    certainty = [_certainty(rule.min_probability, rule.min_gain, own, arms[FIRST]) for own in arms]
    return {
        "status": CONVERGED,
        "attempts": 1,
        "certainty": np.array(certainty),
        "cap_certainty": [
            special.betainc(yes[i], no[i], cap.max_probability)
            for i, cap in zip(rows, rule.caps, strict=True)
        ],
        "merit": merit,
        "behind": _behind(rule, merit, mean * (1 - mean) / (yes + no + 1)),
        "probability": mean[0],
        # By convention the interval reaches 0 if nobody responded, and 1 if everybody did.
        "lower": special.betaincinv(yes[0], no[0], tail) * (yes[0] > 1),
        "upper": 1 - special.betaincinv(no[0], yes[0], tail) * (no[0] > 1),
        "tally": tally_of(rule, trial, counts)._asdict(),
    }
