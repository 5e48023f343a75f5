"""Plots of the parameters: against their priors, and along the chains."""

import numpy as np
import pandas as pd
import plotnine as p9
from arviz_stats.base import array_stats

from ...arguments import Array
from ...fitting.record import draws_of
from ...fitting.result import Fit, require_fit
from . import style

EVERY_DOSE = "all doses"
MOST_TRACES = 40


def _by_dose(fit: Fit) -> list[tuple[str, str, Array]]:
    """Return each parameter's name, dose and draws."""
    doses = [fit.trial.label(dose) for dose in fit.trial.doses]
    return [
        (name, doses[j] if draws.shape[1] == len(doses) else EVERY_DOSE, column)
        for name, draws in draws_of(fit).panels(fit.trial).items()
        for j, column in enumerate(draws.T)
    ]


def _curve(sample: Array, within: tuple[float, float] = (-np.inf, np.inf)) -> pd.DataFrame:
    ends = np.quantile(sample, [0.0005, 0.995])
    if ends[0] < within[1] and ends[1] > within[0]:
        ends = ends.clip(*within)
    inside = sample[(ends[0] <= sample) & (sample <= ends[1])]
    value, density, _ = array_stats.kde(inside, grid_len=128, bw="silverman")
    return pd.DataFrame({"value": value, "density": density * len(inside) / len(sample)})


def plot_prior_posterior(fit: Fit) -> p9.ggplot:
    """Plot the prior and each dose's posterior, for every parameter on the fitted scale.

    The general model's effects are each dose's departure from the average dose, in spreads.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> fit = cd.fit(cd.example_trial(), model="general", seed=1)
    >>> plot = cd.plot_prior_posterior(fit)
    """
    require_fit(fit)
    rng, curves = np.random.default_rng(0), _by_dose(fit)
    doses = list(dict.fromkeys(dose for _, dose, _ in curves))
    prior = fit.specification.prior_draws(20_000, len(fit.trial.doses), rng).panels(fit.trial)
    posteriors = pd.concat([_curve(x).assign(name=name, dose=dose) for name, dose, x in curves])
    # A heavy-tailed prior is shown only near the posteriors.
    low, high = (posteriors.groupby("name")["value"].agg(end) for end in ("min", "max"))
    near = {name: (2 * low[name] - high[name], 2 * high[name] - low[name]) for name in prior}
    priors = pd.concat([_curve(x.ravel(), near[n]).assign(name=n) for n, x in prior.items()])
    posteriors["dose"] = style.ordered(posteriors["dose"], doses)
    columns = 2 if len(prior) < 9 else 3
    for table in (priors, posteriors):
        table["name"] = style.ordered(table["name"], list(prior), 80 // columns - 2)
    notes = ["Grey is the prior; lines are the doses' posteriors."]
    if fit.settings.own_program:
        notes.append("The prior shown is the stock hierarchy's, which your program may replace.")
    legend_rows = -(-len(doses) // 3)
    return (
        p9.ggplot(posteriors, p9.aes("value", "density"))
        + p9.geom_area(data=priors, fill="#CCCCCC", position="identity")
        + p9.geom_line(p9.aes(color="dose"), size=0.8)
        + p9.scale_color_manual(values=[*style.dose_colours(len(fit.trial.doses)), style.ORANGE])
        + p9.guides(color=p9.guide_legend(ncol=4 if len(doses) == 4 else 3))
        + p9.facet_wrap("name", scales="free", ncol=columns)
        + p9.labs(x="", y="Density")
        + style.caption(fit.trial.simulated, *notes)
        + style.theme(
            7.5, 1.2 + 1.6 * -(-len(prior) // columns) + legend_rows * style.row_height(doses)
        )
    )


def plot_traces(fit: Fit) -> p9.ggplot:
    """Plot each chain's draws of the dose parameters, thinned to at most 250.

    Of more than 40 parameters, it shows those that move slowest.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> fit = cd.fit(cd.example_trial(), model="general", seed=1)
    >>> plot = cd.plot_traces(fit)
    """
    require_fit(fit)
    step = -(-fit.settings.draws // 250)
    doses = [*map(fit.trial.label, fit.trial.doses), EVERY_DOSE]
    curves = sorted(_by_dose(fit), key=lambda curve: doses.index(curve[1]))
    notes = ["The chains should overlap, with no drift."]
    if len(curves) > MOST_TRACES:
        stickiness = [np.corrcoef(x[1:], x[:-1])[0, 1] for _, _, x in curves]
        notes.append(f"These are the {MOST_TRACES} of {len(curves)} parameters that move slowest.")
        curves = [curves[i] for i in sorted(np.argsort(stickiness)[-MOST_TRACES:])]
    traces = pd.concat([
        pd.DataFrame({"draw": np.arange(0, len(chain), step), "value": chain[::step]}).assign(
            chain=f"chain {number}", panel=f"{style.text(dose, 24)}\n{style.text(name, 24)}"
        )
        for name, dose, x in curves
        for number, chain in enumerate(x.reshape(fit.settings.chains, -1), start=1)
    ])  # fmt: skip
    traces["panel"] = pd.Categorical(traces["panel"], traces["panel"].unique())
    lines = max(panel.count("\n") + 1 for panel in traces["panel"].cat.categories)
    return (
        p9.ggplot(traces, p9.aes("draw", "value", color="chain"))
        + p9.geom_line(size=0.25, alpha=0.7)
        + p9.scale_color_manual(values=style.dose_colours(fit.settings.chains))
        + p9.scale_x_continuous(breaks=[0, fit.settings.draws // 2])
        + p9.guides(color=p9.guide_legend(override_aes={"size": 1.5}))
        + p9.facet_wrap("panel", scales="free_y", ncol=5)
        + p9.labs(x="Draw", y="")
        + style.caption(fit.trial.simulated, *notes)
        + style.theme(11, 1.2 + (1 + 0.15 * lines) * -(-len(curves) // 5))
        + p9.theme(strip_text=p9.element_text(size=8))
    )
