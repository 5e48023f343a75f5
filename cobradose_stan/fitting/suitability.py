"""Whether the model and its priors suit the data."""

import numpy as np

from ..arguments import Array
from ..data.status import ABOVE, BELOW, MISSING, OBSERVED, is_censored
from ..data.trial import Trial
from ..errors import DataError, listed, quoted
from ..inference.draws import Draws
from ..inference.predictive import marginal_cdf
from ..models.paper.inversion import fitted_name, fitted_scale
from ..models.paper.priors import Priors, per_endpoint, sample_prior

TIED = 1e-10
# Beyond this cv the Stan program's gamma score is no longer held to 1e-4.
MAX_CHECKED_CV = 3


def _arms(trial: Trial, k: int, inverted: bool = False) -> dict[int, tuple[Array, Array]]:
    """Return the values and statuses of endpoint k, by the position of each dose that has any."""
    values, status = fitted_scale(trial, inverted)
    known = status[:, k] != MISSING
    rows = {int(j): known & (trial.dose_index == j) for j in np.unique(trial.dose_index[known])}
    return {j: (values[i, k], status[i, k]) for j, i in rows.items()}


def require_proper(trial: Trial, dependent: bool) -> None:
    """Refuse data whose likelihood is unbounded, since there is then no posterior."""
    for k, name in enumerate(trial.endpoints):
        for j, (y, status) in _arms(trial, k).items():
            seen = y[status == OBSERVED]
            if len(seen) < 2 or np.ptp(np.log(seen)) > TIED:
                continue
            # A censored value that rules out the tied one bounds the likelihood.
            if not (status * np.log(y / seen[0]) > TIED)[is_censored(status)].any():
                raise DataError(
                    f"On dose {quoted(trial.doses[j])}, every measured {quoted(name)} is "
                    f"{seen[0]:g}, so its spread has no lower bound and the posterior is improper. "
                    'Use unrounded values, write a value at a limit as "<limit", or pool the arm '
                    "with another."
                )
    both = np.log(trial.values[(trial.status == OBSERVED).all(axis=1)])
    if dependent and len(np.unique(both, axis=0)) > 3:
        spread = np.linalg.svd(both - both.mean(axis=0), compute_uv=False)
        if spread[1] < 1e-8 * spread[0]:
            raise DataError(
                f"{quoted(trial.endpoints[1])} is an exact function of "
                f"{quoted(trial.endpoints[0])}, so their dependence has no bound. "
                "Choose two separate measurements."
            )


def _range_caution(trial: Trial, k: int, inverted: bool, prior_means: Array) -> list[str]:
    lowest, low, middle, high, highest = np.quantile(prior_means, [1e-3, 0.05, 0.5, 0.95, 0.999])
    arms = {trial.doses[j]: y for j, (y, _) in _arms(trial, k, inverted).items()}
    means = [y.mean() for y in arms.values()]
    # One low arm is normal (a vaccine's placebo), so it must be extreme to count.
    floor, ceiling = min(low, middle / 5), min(highest, max(high, 5 * middle))
    floor = max(lowest, floor if np.median(means) < floor else 0)
    # The median going up and the mean going down, so that one outlier raises no alarm.
    far = [
        f"{np.median(y):.3g} on dose {dose}"
        for dose, y in arms.items()
        if np.median(y) > ceiling or y.mean() < floor
    ]
    centre, start = (
        np.mean(means),
        "Set" if trial.is_ratio else "For raw values pass baselines=, or set",
    )
    scale = " Pass invert=True with them, to keep this scale." if inverted and k == 0 else ""
    caution = (
        f"{fitted_name(trial, k, inverted)} is far outside the priors' range: typically "
        f"{listed(far, 4)}, where they expect means of {low:.2g} to {high:.2g}. The priors will "
        f"pull the results. {start} priors on this scale, one for both endpoints or a pair, such "
        f"as Priors(mean_location=Normal({centre:.3g}, sd={centre / 2:.3g}), "
        f"mean_spread=Normal(0, sd={centre / 2:.3g})).{scale}"
    )
    return [caution] if far else []


def prior_cautions(trial: Trial, priors: Priors, inverted: bool, automatic: bool) -> list[str]:
    """Say where the data lie far outside the range of the prior on the means."""
    means = sample_prior(priors, 20_000, 1, np.random.default_rng(0))["mean"][:, 0]
    cautions = [c for k in range(2) for c in _range_caution(trial, k, inverted, means[:, k])]
    if inverted and automatic and per_endpoint(priors.mean_location)[0].mean != 1:
        cautions.append(
            f"{trial.endpoints[0]} was inverted automatically, so your prior on its mean applies "
            f"to {fitted_name(trial, 0, True)}. Pass invert=True or invert=False to fix the scale."
        )
    return cautions


def data_cautions(trial: Trial, inverted: bool, dependent: bool, tau_z: float) -> list[str]:
    """Say where the data have a shape that the model cannot take, whatever its priors."""
    cautions = []
    for k, name in enumerate(trial.endpoints):
        medians = [np.median(y) for y, _ in _arms(trial, k).values()]
        if (fold := max(medians) / min(medians)) > 100:
            cautions.append(
                f"The model does not suit these data: {name} differs {fold:,.0f}-fold between "
                "doses, and the model takes the doses' means to be exchangeable on the raw "
                "scale. Do not choose a dose from this fit."
            )
    if dependent and (-tau_z if inverted else tau_z) < -3:
        cautions.append(
            f"With invert={inverted} the endpoints clearly depend on each other negatively, which "
            f"no candidate allows, so joint probabilities are off. Pass invert={not inverted}."
        )
    return cautions


def misfit_cautions(trial: Trial, draws: Draws) -> list[str]:
    """Say where an arm's values are far from its posterior predictive distribution."""
    some, cautions = draws.thinned(200), []
    for k, name in enumerate(trial.endpoints):
        poor = []
        for j, (y, status) in _arms(trial, k).items():
            points = np.unique(np.quantile(y, np.linspace(0, 1, 21), method="nearest"))
            cdf, column = marginal_cdf(some, j, k, points), y[:, None]
            # Censored values count only where their side is certain.
            below = ((column <= points) & (status != ABOVE)[:, None]).mean(axis=0)
            above = ((column >= points) & (status != BELOW)[:, None]).mean(axis=0)
            gap = max((below - cdf).max(), (above - (1 - cdf)).max())
            # The Dvoretzky-Kiefer-Wolfowitz bound, and a gap big enough to matter.
            if gap > 0.15 and 2 * np.exp(-2 * len(y) * gap**2) < 0.01 / len(trial.doses):
                poor.append(trial.doses[j])
        if poor:
            cautions.append(
                f"The model does not suit these data: it describes {name} badly on dose "
                f"{listed(poor)}. Check the contour plot and the priors before relying on it."
            )
    if (np.median(draws.cv, axis=0) > MAX_CHECKED_CV).any():
        cautions.append(
            f"Some doses have a coefficient of variation above {MAX_CHECKED_CV}, beyond the range "
            "in which the model has been checked. Look for outliers and for mixed units."
        )
    return cautions
