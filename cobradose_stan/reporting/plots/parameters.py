"""Plots of the parameters: against their priors, and along the chains."""

import numpy as np
import pandas as pd
import plotnine as p9
from scipy import ndimage

from ...arguments import Array
from ...digits import even
from ...fitting.record import draws_of
from ...fitting.result import Fit, require_fit
from ..labels import labels_of
from . import style

EVERY_DOSE = "all doses"
MOST_TRACES = 40
# In inches: a column of traces, a trace's height, and the room around it and its words.
COLUMN, TRACE, MARGIN = style.WIDE / 4, 0.6, 0.1


def _by_dose(fit: Fit) -> list[tuple[str, str, Array]]:
    """Return each parameter's name, dose and draws."""
    doses = labels_of(fit.trial).short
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
    # A smoothed histogram, since importing a library's kernel estimate outlasts the whole plot.
    counts, edges = np.histogram(inside, bins=128)
    step, quartiles = edges[1] - edges[0], np.quantile(inside, [0.25, 0.75])
    # Silverman's rule of thumb.
    bandwidth = 0.9 * min(inside.std(), np.ptp(quartiles) / 1.34) * len(inside) ** -0.2
    density = ndimage.gaussian_filter1d(counts / (len(sample) * step), max(bandwidth / step, 0.1))
    return pd.DataFrame({"value": edges[:-1] + step / 2, "density": density})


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
        table["name"] = style.ordered(table["name"], list(prior), 80 // columns)
    notes = ["Grey is the prior; lines are the doses' posteriors."]
    if fit.settings.own_program:
        notes.append("The prior shown is the stock hierarchy's, which your program may replace.")
    across = 5 if max(map(len, doses)) < 12 else 3
    height = 0.9 + (1.4 + style.LINE * style.lines(priors["name"])) * -(-len(prior) // columns)
    height += (0.1 + style.LINE * style.lines(posteriors["dose"])) * -(-len(doses) // across)
    return (
        p9.ggplot(posteriors, p9.aes("value", "density"))
        + p9.geom_area(data=priors, fill="#CCCCCC", position="identity")
        + p9.geom_line(p9.aes(color="dose"), size=0.8)
        + p9.scale_color_manual(values=[*style.dose_colours(len(fit.trial.doses)), style.ORANGE])
        + p9.guides(color=p9.guide_legend(ncol=min(across, len(doses))))
        + style.value_axis("x", log=False)
        # Only a density's shape matters, and ticks take much of a plot's time.
        + style.scale("y", breaks=[])
        + p9.facet_wrap("name", scales="free", ncol=columns)
        + p9.labs(x="", y="Density")
        + style.frame(
            style.WIDE, height, *notes, simulated=fit.trial.simulated, doses=labels_of(fit.trial)
        )
    )


def _in_boxes(
    curves: list[tuple[str, str, Array]], chains: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a box for each parameter, and each chain's path through them all, in inches.

    They share one panel, because a panel for each takes several times as long to draw.
    """
    across = 4 if len(curves) <= 24 else 6
    room = style.letters(COLUMN - MARGIN)
    titles = [f"{style.text(dose, room)}\n{style.text(name, room)}" for name, dose, _ in curves]
    heading = style.LINE * style.lines(titles) + MARGIN
    boxes, paths = [], []
    for i, (title, (_, _, draws)) in enumerate(zip(titles, curves, strict=True)):
        row, column = divmod(i, across)
        left, right = column * COLUMN, (column + 1) * COLUMN - MARGIN
        top = -heading - row * (heading + TRACE + style.LINE)
        each = draws.reshape(chains, -1)
        each = each[:, :: -(-each.shape[1] // 250)]
        ends = each.min(), each.max()
        span = " to ".join(map(even(ends), ends))
        boxes.append((title, span, left, right, top - TRACE, top))
        x = np.broadcast_to(np.linspace(left, right, each.shape[1]), each.shape)
        y = top - TRACE * (ends[1] - each) / (np.ptp(each) or 1)
        # A gap lifts the pen between boxes.
        paths.append(np.pad([x, y], [(0, 0), (0, 0), (0, 1)], constant_values=np.nan))
    x, y = np.concatenate(paths, axis=-1)[..., :-1]
    names = [f"chain {number}" for number in range(1, chains + 1)]
    chain = pd.Categorical(np.repeat(names, x.shape[1]), names)
    return (
        pd.DataFrame(boxes, columns=["title", "span", "left", "right", "bottom", "top"]),
        pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "chain": chain}),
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
    labels = labels_of(fit.trial)
    doses = [*labels.short, EVERY_DOSE]
    curves = sorted(_by_dose(fit), key=lambda curve: doses.index(curve[1]))
    notes = [
        "The chains should overlap, with no drift.",
        f"Each box runs over {fit.settings.draws:,} draws, and spans the values given under it.",
    ]
    if len(curves) > MOST_TRACES:
        stickiness = [np.corrcoef(x[1:], x[:-1])[0, 1] for _, _, x in curves]
        notes.append(f"These are the {MOST_TRACES} of {len(curves)} parameters that move slowest.")
        curves = [curves[i] for i in sorted(np.argsort(stickiness)[-MOST_TRACES:])]
    boxes, traces = _in_boxes(curves, fit.settings.chains)
    width, height = (
        max(boxes["right"].max() + MARGIN, style.WIDE),
        style.LINE - boxes["bottom"].min(),
    )
    words = {"size": style.SMALL_TYPE, "ha": "left"}
    box = p9.aes(xmin="left", xmax="right", ymin="bottom", ymax="top")
    return (
        p9.ggplot(traces)
        + p9.geom_rect(box, boxes, fill="none", color="#BBBBBB", size=0.3)
        + p9.geom_path(p9.aes("x", "y", color="chain"), size=0.25, alpha=0.7, na_rm=True)
        + p9.geom_text(p9.aes("left", "top + 0.02", label="title"), boxes, va="bottom", **words)
        + p9.geom_text(
            p9.aes("left", "bottom - 0.03", label="span"),
            boxes,
            va="top",
            color=style.GREY,
            **words,
        )
        + p9.scale_color_manual(values=style.dose_colours(fit.settings.chains))
        + style.scale("x", breaks=[], limits=(0, width), expand=(0, 0))
        + style.scale("y", breaks=[], limits=(-height, 0), expand=(0, 0))
        + p9.guides(color=p9.guide_legend(override_aes={"size": 1.5}))
        + p9.labs(x="", y="")
        + style.frame(width, height + 0.7, *notes, simulated=fit.trial.simulated, doses=labels)
        + p9.theme(panel_border=p9.element_blank())
    )
