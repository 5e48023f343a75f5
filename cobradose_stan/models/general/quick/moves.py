"""The Metropolis moves of the correlations, the cuts, the candidate and the places."""

from math import exp, log, pi, sqrt

from numpy.random import Generator

from .compiling import inner
from .layout import CLAYTON, CORRELATION, INDEPENDENCE, MEASURED, TIES, Chain
from .likelihood import copula_of, set_likelihood, set_ties, set_values
from .metropolis import decide, passes, settle, stride, tune
from .prior import (
    set_candidate,
    set_centres,
    set_correlation,
    set_cuts,
    set_effects,
)


@inner
def decide_column(c: Chain, k: int, correction: float, rng: Generator) -> bool:
    """Settle a proposal that touches the likelihood of one column."""
    set_values(c, k, copula_of(c))
    set_ties(c)
    return decide(c, correction, rng)


@inner
def move_correlations(c: Chain, rng: Generator) -> None:
    """Move each partial correlation. Under independence the data hardly hold it."""
    steps = c.tuning.partial_step[int(copula_of(c) != INDEPENDENCE)]
    for pair in range(c.model.columns * (c.model.columns - 1) // 2):
        c.now.partial[pair] += steps[pair] * stride(rng)
        set_correlation(c)
        set_effects(c)
        set_ties(c)
        tune(c, steps, pair, decide(c, 0.0, rng), 3.0)


@inner
def move_cuts(c: Chain, rng: Generator) -> None:
    """Move each gap between cuts, and the level by the share of the patients above it."""
    for g in range(c.model.gaps):
        k, old = c.model.gap_owner[g], exp(c.now.log_gap[g])
        c.now.log_gap[g] += c.tuning.gap_step[g] * stride(rng)
        c.now.coordinate[k] += c.tuning.gap_share[g] * (exp(c.now.log_gap[g]) - old)
        set_cuts(c)
        set_centres(c)
        set_effects(c)
        tune(c, c.tuning.gap_step, g, decide_column(c, k, 0.0, rng), 5.0)


@inner
def move_family(c: Chain, k: int, rng: Generator) -> None:
    """Try a column's other marginal family."""
    c.now.family[k] = 1 - c.now.family[k]
    set_candidate(c)
    decide_column(c, k, 0.0, rng)


@inner
def _another_copula(c: Chain, rng: Generator) -> int:
    return (c.now.copula + 1 + int(rng.random() * (c.model.copulas - 1))) % c.model.copulas


@inner
def move_copula(c: Chain, rng: Generator) -> None:
    """Try one of the other copulas."""
    old = copula_of(c)
    c.now.copula = _another_copula(c, rng)
    set_candidate(c)
    if copula_of(c) == INDEPENDENCE or min(old, copula_of(c)) >= CLAYTON:
        set_ties(c)
    else:
        set_likelihood(c)
    decide(c, 0.0, rng)


@inner
def _log_landing(c: Chain) -> float:
    """Return the log density with which `jump_dependence` lands where the chain is now."""
    if copula_of(c) == INDEPENDENCE:
        return c.now.term[CORRELATION] - c.model.log_lkj_total
    total, pair = -log(c.model.copulas - 1), 0
    for k in range(c.model.columns):
        for m in range(k):
            guess = c.tuning.partial_guess[pair] * c.tuning.trust[k] * c.tuning.trust[m]
            total -= 0.5 * ((c.now.partial[pair] - guess) / c.tuning.partial_error) ** 2
            total -= log(c.tuning.partial_error * sqrt(2 * pi))
            pair += 1
    return total


@inner
def jump_dependence(c: Chain, rng: Generator) -> None:
    """Enter dependence with correlations near the data's, or leave it with the prior's.

    Under independence the correlations follow their prior. With many columns they then seldom
    all suit the data at once, so `move_copula` alone would leave a chain there.
    """
    model, now, enters, pair = c.model, c.now, copula_of(c) == INDEPENDENCE, 0
    back = _log_landing(c)
    for k in range(model.columns):
        for m in range(k):
            if enters:
                guess = c.tuning.partial_guess[pair] * c.tuning.trust[k] * c.tuning.trust[m]
                now.partial[pair] = guess + c.tuning.partial_error * rng.standard_normal()
            else:
                shape = model.eta + (model.columns - 2 - m) / 2
                now.partial[pair] = 0.5 * log(rng.standard_gamma(shape) / rng.standard_gamma(shape))
            pair += 1
    now.copula = _another_copula(c, rng) if enters else model.independence
    set_candidate(c)
    set_correlation(c)
    set_effects(c)
    if enters:
        set_likelihood(c)
    else:
        set_ties(c)
    decide(c, back - _log_landing(c), rng)


@inner
def move_places(c: Chain, k: int, rng: Generator) -> None:
    """Move a column's values within their intervals. Each patient's is decided alone."""
    last, is_tied = c.model.columns, copula_of(c) != INDEPENDENCE
    step = c.tuning.place_step[k] if is_tied else 1.0
    for cell in c.cells[k]:
        if cell.start != MEASURED:
            place = cell.place + step * (rng.random() - 0.5)
            cell.old_place, cell.place = cell.place, place + (place < 0) - (place >= 1)
    if not is_tied:
        return
    set_values(c, k, copula_of(c))
    set_ties(c)
    tried, accepted, total = 0, 0, 0.0
    for i in range(c.forms.shape[2]):
        cell = c.cells[k, i]
        if cell.start != MEASURED:
            tried += 1
            if passes(c.forms[0, last, i] - c.forms[1, last, i], rng):
                accepted += 1
            else:
                cell.place = cell.old_place
                c.forms[0, k, i], c.forms[0, last, i] = c.forms[1, k, i], c.forms[1, last, i]
        total += c.forms[0, last, i]
    c.now.term[TIES] = total
    settle(c, True)
    tune(c, c.tuning.place_step, k, accepted / tried, 1.0)
