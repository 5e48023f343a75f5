"""Moving a column's spreads: all at once by their sites, or in two plain steps."""

from math import exp, sqrt

from numpy.random import Generator

from .compiling import inner
from .layout import SPREADS, Chain
from .metropolis import decide, passes, stride, tune
from .moves import decide_column
from .numerics import cholesky, departures_of, solve_back
from .prior import set_effects, set_sizes, set_spreads, variation_prior

VARIATION_STEPS = 3


@inner
def _set_stand_in(c: Chain, k: int) -> None:
    """Turn the sites, at the present centres, into a normal likelihood for level and contrasts."""
    model, tuning, work, family = c.model, c.tuning, c.work, c.now.family[k]
    for j in range(model.doses):
        x = (c.now.centre[k, j] - tuning.site_centre[k, j]) / tuning.site_width[k, j]
        low, middle, high = tuning.site_slope[k, family, j]
        slope = middle + x * (high - low) / 2 + x * x * (high + low - 2 * middle) / 2
        work.arm[j] = slope + tuning.site_bend[k, family, j] * tuning.site_spread[k, j]
    for a in range(model.doses):
        work.noise[a] = 0.0
        for b in range(a + 1):
            work.information[a, b] = 0.0
        for j in range(model.doses):
            work.noise[a] += model.across[a, j] * work.arm[j]
            weight = model.across[a, j] * tuning.site_bend[k, family, j]
            for b in range(a + 1):
                work.information[a, b] += weight * model.across[b, j]
    work.information[0, 0] += 1 / model.log_spread[k, 1] ** 2
    work.noise[0] += model.log_spread[k, 0] / model.log_spread[k, 1] ** 2


@inner
def _collapsed(c: Chain, k: int, log_variation: float) -> float:
    """Return the variation's log density under the stand-in, and factor the rest's given it."""
    size, work = c.model.doses, c.work
    for a in range(size):
        for b in range(a + 1):
            work.factor[a, b] = work.information[a, b]
    precision = exp(-2 * log_variation)
    for a in range(1, size):
        work.factor[a, a] += precision
    total = variation_prior(c, k, log_variation) - (size - 1) * log_variation
    total -= cholesky(work.factor, size)
    for a in range(size):
        entry = work.noise[a]
        for b in range(a):
            entry -= work.factor[a, b] * work.solved[b]
        work.solved[a] = entry * work.factor[a, a]
        total += 0.5 * work.solved[a] ** 2
    return total


@inner
def _stand_in(c: Chain, k: int) -> float:
    """Return the stand-in's log posterior at the present spreads, and leave them in `moved`."""
    now, work, variation = c.now, c.work, exp(c.now.log_variation[k])
    level = (now.spread_level[k] - c.model.log_spread[k, 0]) / c.model.log_spread[k, 1]
    # The level's prior is in the information as well as in the term.
    total = now.term[SPREADS + k] + 0.5 * level**2
    for a in range(c.model.doses):
        work.moved[a] = variation * now.departure[k, a - 1] if a else now.spread_level[k]
        pull = work.noise[a] - 0.5 * work.information[a, a] * work.moved[a]
        for b in range(a):
            pull -= work.information[a, b] * work.moved[b]
        total += pull * work.moved[a]
    return total


@inner
def move_spreads(c: Chain, k: int, rng: Generator) -> None:
    """Move the variation with the rest integrated out, and carry the rest with it."""
    now, work, size, fresh = c.now, c.work, c.model.doses, c.tuning.spreads_step[k]
    _set_stand_in(c, k)
    before, density = _stand_in(c, k), _collapsed(c, k, now.log_variation[k])
    departures_of(work.moved, work.factor, work.solved, size, work.unit)
    for _ in range(VARIATION_STEPS):
        log_variation = now.log_variation[k] + 1.5 * fresh * stride(rng)
        proposed = _collapsed(c, k, log_variation)
        if passes(proposed - density, rng):
            now.log_variation[k], density = log_variation, proposed
    _collapsed(c, k, now.log_variation[k])
    for a in range(size):
        work.unit[a] = sqrt(1 - fresh**2) * work.unit[a] + fresh * rng.standard_normal()
    solve_back(work.unit, work.factor, work.solved, size, work.moved)
    now.spread_level[k], variation = work.moved[0], exp(now.log_variation[k])
    for a in range(1, size):
        now.departure[k, a - 1] = work.moved[a] / variation
    set_spreads(c, k)
    set_sizes(c)
    set_effects(c)
    tune(c, c.tuning.spreads_step, k, decide_column(c, k, before - _stand_in(c, k), rng), 1.0)


@inner
def move_spread_level(c: Chain, k: int, rng: Generator) -> None:
    """Scale all of a column's spreads."""
    c.now.spread_level[k] += c.tuning.level_step[k] * stride(rng)
    set_spreads(c, k)
    set_sizes(c)
    set_effects(c)
    tune(c, c.tuning.level_step, k, decide_column(c, k, 0.0, rng), 10.0)


@inner
def move_departures(c: Chain, k: int, rng: Generator) -> None:
    """Move how a column's spreads differ by dose, by a step that keeps their normal prior."""
    # The wider the variation, the shorter the step that suits, so its length is left to chance.
    now, fresh, correction = c.now, min(c.tuning.departure_step[k] * (0.25 + rng.random()), 1), 0.0
    for a in range(c.model.doses - 1):
        old = now.departure[k, a]
        now.departure[k, a] = sqrt(1 - fresh**2) * old + fresh * rng.standard_normal()
        correction += 0.5 * (now.departure[k, a] ** 2 - old**2)
    now.log_variation[k] += fresh * rng.standard_normal()
    set_spreads(c, k)
    tune(c, c.tuning.departure_step, k, decide_column(c, k, correction, rng), 1.5)

    # Then the variation with the spreads held, which is the way for it to move in large arms.
    size = c.model.doses - 1
    step = 1.5 * stride(rng) / sqrt(size)
    now.log_variation[k] += step
    for a in range(size):
        now.departure[k, a] *= exp(-step)
    set_spreads(c, k)
    decide(c, -size * step, rng)
