"""Each arm's likelihood, roughly, as normal ones for its centre and for its log spread.

These *sites* are fitted during warm-up. They only shape proposals, so a poor one slows a chain and
never changes its posterior.
"""

from math import exp, isfinite, log, sqrt

from .compiling import inner
from .layout import INDEPENDENCE, Chain
from .likelihood import set_values
from .metropolis import settle

# A centre's site lies at most this many spreads from its usual value.
REACH = 4.0
# How far a centre is moved either way, in standard errors, and how far a log spread is.
CENTRE_WIDTH, SPREAD_WIDTH = 1.2, 0.25


@inner
def _profile(c: Chain, k: int, family: int) -> None:
    """Find each arm's log likelihood on a grid of three spreads by three centres."""
    model, now, tuning = c.model, c.now, c.tuning
    now.family[k] = family
    # The usual spread comes last, to leave its scales and offsets.
    for row in (0, 2, 1):
        for column in range(3 if model.has_spread[k] or row == 1 else 0):
            for j in range(model.doses):
                now.spread[k, j] = tuning.usual_spread[k, j] * exp((row - 1) * SPREAD_WIDTH)
                now.centre[k, j] = tuning.site_centre[k, j] + (column - 1) * tuning.site_width[k, j]
            set_values(c, k, INDEPENDENCE)
            for j in range(model.doses):
                c.work.profile[j, row, column] = c.work.arm[j]


@inner
def _fit_arm(c: Chain, k: int, family: int, j: int) -> None:
    tuning, grid, scale = c.tuning, c.work.profile[j], c.now.scale[k, j]
    width, most = tuning.site_width[k, j] / scale, 4.0 * (c.first[j + 1] - c.first[j])
    slope = (grid[1, 2] - grid[1, 0]) / (2 * width)
    n = max((2 * grid[1, 1] - grid[1, 0] - grid[1, 2]) / width**2, abs(slope) / REACH, 1e-9)
    if isfinite(slope):
        middle = tuning.site_centre[k, j] + c.now.offset[k, j]
        tuning.site_mean[k, family, j] = middle + scale * slope / n
        tuning.site_n[k, family, j] = min(n, most)
    bend = (2 * grid[1, 1] - grid[0, 1] - grid[2, 1]) / SPREAD_WIDTH**2
    if c.model.has_spread[k] and isfinite(bend):
        # Half of the curvature is the expected one, which does not vanish in an arm of like values.
        tuning.site_bend[k, family, j] = min(max(bend, 0.0) / 2 + min(n, most / 4), most)
        for column in range(3):
            rise = grid[2, column] - grid[0, column]
            tuning.site_slope[k, family, j, column] = rise / (2 * SPREAD_WIDTH)


@inner
def fit_sites(c: Chain) -> None:
    """Fit the sites under each family, around the usual centres and spreads."""
    model, tuning = c.model, c.tuning
    for k in range(model.columns):
        total = 0.0
        for j in range(model.doses):
            tuning.site_centre[k, j] = tuning.usual_centre[k, j]
            tuning.site_spread[k, j] = log(tuning.usual_spread[k, j])
            tuning.site_width[k, j] = (
                CENTRE_WIDTH * tuning.usual_spread[k, j] / sqrt(tuning.site_n[k, 0, j] + 1)
            )
        for family in range(model.families[k]):
            _profile(c, k, family)
            for j in range(model.doses):
                _fit_arm(c, k, family, j)
                total += tuning.site_n[k, family, j] / model.families[k]
        tuning.trust[k] = sqrt(min(total / max(tuning.known[k], 1.0), 1.0))
    settle(c, False)
