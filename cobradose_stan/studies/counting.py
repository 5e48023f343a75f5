"""The plain comparator: each arm's own count of each event, with no model of the endpoints."""

import numpy as np
from scipy import special

from ..arguments import Array
from ..data.trial import Trial
from ..inference.choosing import merit_of
from ..inference.events import parse_event
from ..inference.observed import count_event
from ..inference.rules import Rule, all_events
from .brief import CONVERGED
from .store import Plain

COUNTING = "counting"
# Quadrature, and not simulation, so that equal counts get equal certainties.
SHARES = (np.arange(1000)[:, None] + 0.5) / 1000


def _certainty(rule: Rule, yes: Array, no: Array, control: int) -> Array:
    least = np.full((1, 1), rule.min_probability or 0.0)
    if rule.min_gain is not None:
        base = special.betaincinv(yes[control], no[control], SHARES)
        least = np.clip(base + rule.min_gain, least, 1)
    return special.betainc(no, yes, 1 - least).mean(axis=0)


def by_counting(rule: Rule, trial: Trial, level: float) -> Plain:
    """Return the evidence when each arm's chance of each event has its own Jeffreys prior."""
    counts = [count_event(parse_event(event, trial), trial) for event in all_events(rule)]
    yes = np.array([own.observed for own in counts]) + 0.5
    no = np.array([own.evaluable - own.observed for own in counts]) + 0.5
    mean, caps, tail = yes / (yes + no), len(rule.caps), (1 - level) / 2
    return {
        "status": CONVERGED,
        "attempts": 1,
        "certainty": _certainty(rule, yes[0], no[0], trial.doses.index(trial.control)),
        "cap_certainty": [
            special.betainc(yes[i], no[i], cap.max_probability)
            for i, cap in enumerate(rule.caps, start=1)
        ],
        "merit": merit_of(rule, mean[0], list(mean[1 + caps :])),
        "probability": mean[0],
        # By convention the interval reaches 0 if nobody responded, and 1 if everybody did.
        "lower": special.betaincinv(yes[0], no[0], tail) * (yes[0] > 1),
        "upper": 1 - special.betaincinv(no[0], yes[0], tail) * (no[0] > 1),
    }
