"""Stage 1 under the chain's present candidate, given each value's place in its interval."""

from math import asin, copysign, exp, expm1, log, pi, sqrt

from .compiling import inner
from .copulas import clayton, gumbel
from .layout import CLAYTON, GAMMA, GAUSSIAN, INDEPENDENCE, MEASURED, TIES, VALUES, Chain
from .numerics import TINY, gamma_constants, score_of, tail_of

LOG_ROOT_2_PI = 0.5 * log(2 * pi)
# As in the Stan program.
TAU_MARGIN = 1e-7


@inner
def _gamma_shape(spread: float) -> float:
    v = spread**2
    bend = 1 - 0.5 * (1 + 3.364 * v) / (1 + v * (2.921 + 1.634 * spread))
    return (0.5 + sqrt(0.25 + v * bend)) / v


@inner
def _prepare_gamma_score(c: Chain, cv: float) -> None:
    w = cv / sqrt(cv**2 + 3.25**2)
    for b in range(11):
        total = 0.0
        for a in range(8, -1, -1):
            total = total * (2 * w - 1) + c.model.gamma_table[a, b]
        c.work.coefficient[b] = w * total


@inner
def _gamma_score(c: Chain, log_ratio: float, deviance: float, cv: float) -> float:
    """Return what gamma_score in gamma.stan does."""
    eta = copysign(sqrt(2 * max(deviance, 0.0)), log_ratio)
    v = (eta + 2.25) / (1.6 + 0.3 * cv)
    t, correction = v / (1.5 + sqrt(1 + v * v)), 0.0
    for b in range(10, -1, -1):
        correction = correction * t + c.work.coefficient[b]
    return eta / cv + correction


@inner
def set_values(c: Chain, k: int, copula: int) -> None:
    """Find a column's log likelihood, by arm too, and its values in the copula's form.

    That is the normal score for the Gaussian copula, and the signed tail for the others.
    """
    model, now = c.model, c.now
    is_gamma, is_tied = model.family[k, now.family[k]] == GAMMA, copula != INDEPENDENCE
    total = anchor = 0.0
    for g in range(model.gaps):
        if model.gap_owner[g] == k:
            anchor += c.tuning.gap_share[g] * exp(now.log_gap[g])
    for j in range(model.doses):
        at, scale, shape, per_mean = now.centre[k, j], now.spread[k, j], 0.0, 0.0
        offset, constant, has_ends = -anchor, 0.0, c.first_end[k, j] < c.first_end[k, j + 1]
        if is_gamma:
            shape = _gamma_shape(scale)
            offset, constant = gamma_constants(shape)
            at, scale = at + offset, 1 / sqrt(shape)
            per_mean = exp(-at)
            if is_tied or has_ends:
                _prepare_gamma_score(c, scale)
        elif model.has_spread[k]:
            constant = -log(scale) - LOG_ROOT_2_PI
        now.offset[k, j], now.scale[k, j] = offset, scale

        for e in range(c.first_end[k, j], c.first_end[k, j + 1]):
            end = c.ends[e]
            gap = end.x + now.cut[end.cut] - at
            z = _gamma_score(c, gap, end.y * per_mean - 1 - gap, scale) if is_gamma else gap / scale
            tail = tail_of(z)
            end.below, end.above = (tail, 1 - tail) if tail > 0 else (1 + tail, -tail)

        arm, product = 0.0, 1.0
        for i in range(c.first[j], c.first[j + 1]):
            cell = c.cells[k, i]
            if cell.start == MEASURED:
                gap = cell.x - at
                if is_gamma:
                    deviance = cell.y * per_mean - 1 - gap
                    arm += constant - shape * deviance
                    z = _gamma_score(c, gap, deviance, scale) if is_tied else 0.0
                else:
                    z = gap / scale
                    arm += constant - 0.5 * z * z
                if is_tied:
                    c.forms[0, k, i] = z if copula == GAUSSIAN else tail_of(z)
                continue
            start, end = c.ends[cell.start], c.ends[cell.end]
            mass = max(end.below * start.above - start.below * end.above, 0.0) + TINY
            if product < 1e-20:
                arm, product = arm + log(product), 1.0
            product *= mass
            if is_tied:
                below = (1 - cell.place) * start.below + cell.place * end.below + TINY
                above = (1 - cell.place) * start.above + cell.place * end.above + TINY
                tail = below if below < above else -above
                c.forms[0, k, i] = score_of(tail) if copula == GAUSSIAN else tail
        c.work.arm[j] = arm + log(product) if has_ends else arm
        total += c.work.arm[j]
    now.term[VALUES + k] = total


@inner
def _gaussian_ties(c: Chain) -> None:
    size, now = c.model.columns, c.now
    for i in range(c.forms.shape[2]):
        total = 0.0
        for k in range(size):
            pull = 0.5 * (now.precision[k, k] - 1) * c.forms[0, k, i]
            for m in range(k):
                pull += now.precision[k, m] * c.forms[0, m, i]
            total -= pull * c.forms[0, k, i]
        c.forms[0, size, i] = total - now.log_root


@inner
def _vine_ties(c: Chain, is_clayton: bool) -> None:
    size, now = c.model.columns, c.now
    first, tie, rest = c.forms[0, 0], c.forms[0, size], c.work.rest
    tie[:] = 0.0
    for k in range(1, size):
        rho, log_p = now.correlation[k, 0], c.scratch[k]
        tau = TAU_MARGIN + (1 - 2 * TAU_MARGIN) * 2 / pi * asin(abs(rho))
        if is_clayton:
            clayton(tau, copysign(1.0, rho), first, c.forms[0, k], tie, log_p)
        else:
            gumbel(tau, copysign(1.0, rho), first, c.forms[0, k], tie, log_p)
        if size == 2:
            return
        # What is left is a Gaussian copula on the conditional scores, which replace log_p.
        rest[k] = sqrt(1 - rho * rho)
        constant = log(rest[k]) - now.log_root / (size - 1)
        for i in range(len(tie)):
            tail = exp(log_p[i]) + TINY if log_p[i] < -log(2.0) else min(expm1(log_p[i]), -TINY)
            c.scratch[k, i] = score = score_of(tail)
            pull = 0.5 * now.precision[k, k] * rest[k] * score
            for m in range(1, k):
                pull += now.precision[k, m] * rest[m] * c.scratch[m, i]
            tie[i] += constant + score * (0.5 * score - rest[k] * pull)


@inner
def copula_of(c: Chain) -> int:
    """Return the code of the chain's present copula."""
    return c.model.copula[c.now.copula]


@inner
def set_ties(c: Chain) -> None:
    """Find the log copula density of each patient, and of all."""
    copula, total = copula_of(c), 0.0
    if copula != INDEPENDENCE:
        if copula == GAUSSIAN:
            _gaussian_ties(c)
        else:
            _vine_ties(c, copula == CLAYTON)
        for i in range(c.forms.shape[2]):
            total += c.forms[0, c.model.columns, i]
    c.now.term[TIES] = total


@inner
def set_likelihood(c: Chain) -> float:
    """Find all of the log likelihood, and return it."""
    for k in range(c.model.columns):
        set_values(c, k, copula_of(c))
    set_ties(c)
    return log_likelihood(c)


@inner
def log_likelihood(c: Chain) -> float:
    """Return the log likelihood as it was last found."""
    total = c.now.term[TIES]
    for k in range(c.model.columns):
        total += c.now.term[VALUES + k]
    return total
