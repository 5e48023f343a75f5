"""Plots of the models, the priors and the sampler."""

import numpy as np
import pandas as pd
import plotnine as p9
from scipy import ndimage, special

from ..arguments import Array, fraction, require, resolve_seed, whole_number
from ..families.candidates import CopulaList, Families
from ..fitting.record import draws_of
from ..fitting.result import Fit, require_fit
from ..models.paper.priors import Priors
from ..studies.calibration import Calibration
from . import style


def plot_models(fit: Fit) -> p9.ggplot:
    """Plot each candidate model's posterior probability against its prior.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    plotnine.ggplot
    """
    require_fit(fit)
    table = fit.model_probabilities().rename(columns={"probability": "posterior"})
    pairs = table["marginal_1"] + ", " + table["marginal_2"]
    table["pair"] = style.ordered(pairs, pairs.unique()[::-1])
    table["copula"] = style.ordered(table["copula"], table["copula"].unique())
    marks = table.melt(["pair", "copula"], ["prior", "posterior"])
    return (
        p9.ggplot(table, p9.aes(y="pair"))
        + p9.geom_segment(p9.aes(x="prior", xend="posterior", yend="pair"), color=style.GREY)
        + p9.geom_point(p9.aes("value", fill="variable"), marks, size=3, color=style.BLUE)
        + p9.scale_fill_manual(values={"prior": "white", "posterior": style.BLUE})
        + p9.scale_x_continuous(labels=style.percent)
        + p9.expand_limits(x=0)
        + p9.facet_wrap("copula", ncol=2)
        + p9.labs(x="Model probability", y="Marginals")
        + style.caption(
            fit.trial.simulated,
            "Panels are copulas. The marginals are those of",
            " and ".join(fit.specification.fitted_names(fit.trial)) + ".",
        )
        + style.theme(
            7.5, 1.4 + (0.4 + 0.25 * pairs.nunique()) * -(-table["copula"].nunique() // 2)
        )
    )


def _curve(sample: Array) -> pd.DataFrame:
    counts, edges = np.histogram(sample, 120, tuple(np.quantile(sample, [0.0005, 0.995])))
    bandwidth = 20 * len(sample) ** -0.2
    density = ndimage.gaussian_filter1d(counts / len(sample) / np.diff(edges), bandwidth)
    return pd.DataFrame({"value": (edges[1:] + edges[:-1]) / 2, "density": density})


def plot_prior_posterior(fit: Fit) -> p9.ggplot:
    """Plot the prior and each dose's posterior, for every parameter on the fitted scale.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    plotnine.ggplot
    """
    require_fit(fit)
    doses = fit.trial.doses
    prior = fit.specification.prior_draws(100_000, 1, np.random.default_rng(0)).panels(fit.trial)
    priors = pd.concat([_curve(x.ravel()).assign(name=name) for name, x in prior.items()])
    posteriors = pd.concat([
        _curve(x[..., j].ravel()).assign(name=name, dose=dose)
        for name, x in draws_of(fit).panels(fit.trial).items()
        for j, dose in enumerate(doses)
    ])  # fmt: skip
    posteriors["dose"] = style.ordered(posteriors["dose"], doses)
    for table in (priors, posteriors):
        table["name"] = style.ordered(table["name"], list(prior), 40)
    notes = ["Grey is the prior; lines are the doses' posteriors."]
    if fit.settings.own_program:
        notes.append("The prior shown is the stock hierarchy's, which your program may replace.")
    legend_rows = -(-len(doses) // 3)
    return (
        p9.ggplot(posteriors, p9.aes("value", "density"))
        + p9.geom_area(data=priors, fill="#CCCCCC")
        + p9.geom_line(p9.aes(color="dose"), size=0.8)
        + p9.scale_color_manual(values=style.dose_colours(len(doses)))
        + p9.guides(color=p9.guide_legend(ncol=4 if len(doses) == 4 else 3))
        + p9.facet_wrap("name", scales="free", ncol=2)
        + p9.labs(x="", y="Density")
        + style.caption(fit.trial.simulated, *notes)
        + style.theme(7.5, 6 + legend_rows * style.row_height(doses))
    )


def plot_traces(fit: Fit) -> p9.ggplot:
    """Plot each chain's draws of every dose parameter, thinned to at most 250.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    plotnine.ggplot
    """
    require_fit(fit)
    step = -(-fit.settings.draws // 250)
    run = fit.settings.chains, fit.settings.draws, -1
    panels = {name: x.reshape(run) for name, x in draws_of(fit).panels(fit.trial).items()}
    traces = pd.concat([
        pd.DataFrame({"draw": np.arange(0, x.shape[1], step), "value": x[chain, ::step, j]}).assign(
            chain=f"chain {chain + 1}", panel=f"{style.text(dose, 24)}\n{style.text(name, 24)}"
        )
        for j, dose in enumerate(fit.trial.doses)
        for name, x in panels.items()
        for chain in range(len(x))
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
        + style.caption(fit.trial.simulated, "The chains should overlap, with no drift.")
        + style.theme(11, 1.2 + (1 + 0.15 * lines) * len(fit.trial.doses))
        + p9.theme(strip_text=p9.element_text(size=8))
    )


def plot_copulas(
    copulas: CopulaList = None, *, tau: float = 0.5, n: int = 1000, seed: int | None = 0
) -> p9.ggplot:
    """Plot a simulated sample from each copula: the paper's Figure 1.

    Parameters
    ----------
    copulas : sequence of str or Copula, optional
        By default the paper's four.
    tau : float
        Kendall's tau.
    n : int
        Points per copula.
    seed : int, optional

    Returns
    -------
    plotnine.ggplot
    """
    families, rng = (
        Families.of(copulas=copulas).copulas,
        np.random.default_rng(resolve_seed(seed)),
    )
    taus = np.full(whole_number("n", n, most=10**6), fraction("tau", tau))
    samples = {family.name: special.ndtr(family.sample(taus, rng)).T for family in families}
    points = pd.concat(
        pd.DataFrame(u, columns=["u1", "u2"]).assign(copula=name) for name, u in samples.items()
    )
    points["copula"] = style.ordered(points["copula"], [family.name for family in families])
    return (
        p9.ggplot(points, p9.aes("u1", "u2"))
        + p9.geom_point(size=0.5, alpha=0.5, color=style.BLUE)
        + p9.facet_wrap("copula", ncol=2)
        + p9.coord_equal()
        + style.caption(True, f"Kendall's tau is {tau:g}, except under independence.")
        + style.theme(6, 0.6 + 2.9 * -(-len(families) // 2))
    )


def plot_calibration(calibration: Calibration, priors: Priors | None = None) -> p9.ggplot:
    """Plot the model probabilities of simulated trials: the paper's boxplots.

    Parameters
    ----------
    calibration : Calibration
    priors : Priors, optional
        Other model weights to apply, such as ``calibration.tune()``.

    Returns
    -------
    plotnine.ggplot
    """
    require("calibration", calibration, Calibration, "calibrate() returns one.")
    table = calibration.probabilities(priors).dropna(subset="probability")
    table["role"] = np.where(table["model"] == table["truth"], "true model", "other models")
    panels = "truth: " + table["truth"]
    table["panel"] = style.ordered(panels, panels.unique(), 40)
    table["model"] = style.ordered(table["model"], table["model"].unique())
    return (
        p9.ggplot(table, p9.aes("model", "probability", fill="role"))
        + p9.geom_boxplot(outlier_size=0.3, outlier_alpha=0.4)
        + p9.scale_fill_manual(values={"true model": style.ORANGE, "other models": "#CCCCCC"})
        + p9.scale_x_discrete(labels=lambda names: [str(n).replace("-", "\n") for n in names])
        + p9.scale_y_continuous(limits=(0, 1), labels=style.percent)
        + p9.facet_wrap("panel", scales="free_x", ncol=2)
        + p9.labs(x="Candidate model", y="Posterior probability")
        + style.caption(True, f"Arms of {', '.join(map(str, calibration.settings['arms']))}.")
        + style.theme(8, 1.2 + 2 * -(-panels.nunique() // 2))
        + p9.theme(axis_text_x=p9.element_text(size=8))
    )
