"""What all the moves share: a step, its tuning, and keeping or undoing a proposal."""

from math import exp

from numpy.random import Generator

from ....arguments import Array
from .compiling import inner
from .layout import STATE, VALUES, Chain

# The share of proposals to accept. It is lower than a normal step's, as no step is tiny.
WANTED = 0.35
STATE_WORDS = STATE.itemsize // 8


@inner
def stride(rng: Generator) -> float:
    """Return a step of 0.5 to 1.5 either way, which mixes faster than a normal one."""
    u = 2 * rng.random() - 1
    return u + 0.5 if u > 0 else u - 0.5


@inner
def passes(log_ratio: float, rng: Generator) -> bool:
    """Return whether a proposal is accepted. One whose ratio is not a finite number never is."""
    return log_ratio - log_ratio == 0 and (log_ratio > 0 or rng.random() < exp(log_ratio))


@inner
def tune(c: Chain, steps: Array, i: int, accepted: float, most: float) -> None:
    """During warm-up, lengthen a step that was accepted and shorten one that was not."""
    if c.tuning.gain:
        steps[i] = min(steps[i] * exp(c.tuning.gain * (accepted - WANTED)), most)


@inner
def log_posterior(c: Chain) -> float:
    """Return the sum of the terms."""
    total = 0.0
    for t in range(VALUES + c.model.columns):
        total += c.now.term[t]
    return total


@inner
def settle(c: Chain, accepted: bool) -> bool:
    """Keep the present state, or go back to the one that was kept."""
    c.now.total = log_posterior(c)
    if accepted:
        _copy(c, 0, 1)
    else:
        _copy(c, 1, 0)
    return accepted


@inner
def _copy(c: Chain, source: int, target: int) -> None:
    for i in range(STATE_WORDS):
        c.states[target, i] = c.states[source, i]
    for k in range(c.forms.shape[1]):
        for i in range(c.forms.shape[2]):
            c.forms[target, k, i] = c.forms[source, k, i]


@inner
def decide(c: Chain, correction: float, rng: Generator) -> bool:
    """Settle a proposal. `correction` is the log ratio of the chances to propose back and forth."""
    return settle(c, passes(log_posterior(c) - c.kept.total + correction, rng))
