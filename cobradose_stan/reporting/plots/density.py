"""Contours of the posterior predictive distribution."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotnine as p9

from ...arguments import Array, as_list, fraction, pair, switch
from ...decisions.rules import Rule
from ...fitting.record import draws_of
from ...fitting.result import Fit, require_fit
from ...inference.events import Event, EventsLike
from ...trial.kinds import Kind
from ...trial.status import MISSING, is_censored
from ...trial.trial import Trial
from ...trial.words import endpoints_in_words
from ..labels import labels_of
from . import style
from .axes import events_to_mark, reach, thresholds
from .contour_lines import contour_paths

SHAPES = {"measured": "o", "at its limit": "x"}
LINES = ("solid", "dashed", "dotted", "dashdot")
# Doses share their axes unless one would then fill less than this share of an axis.
SMALLEST_SHARE = 0.15
# How far axes stretch to show the centre of a model that misses the data.
FURTHEST_FOLD = 1000


def _near(paths: pd.DataFrame, values: Array, kinds: Sequence[Kind], fold: float = 1) -> pd.Series:
    """Return which points are within reach of the data, or on a log link within `fold` of that."""
    near = pd.Series(True, paths.index)
    for axis, kind, y in zip("xy", kinds, values.T, strict=True):
        (low, high), x = reach(kind.to_link(y)), kind.to_link(paths[axis].to_numpy())
        spare = np.log(fold) * (1 if kind.link == "log" else high - low)
        near &= (low - spare <= x) & (x <= high + spare)
    return near


def _trimmed(
    paths: pd.DataFrame, values: Array, kinds: Sequence[Kind]
) -> tuple[pd.DataFrame, bool]:
    """Cut paths where they stray far from the data. Say if an innermost one had to be cut."""
    innermost = paths["mass"] == paths["mass"].min()
    keep = _near(paths, values, kinds) | (innermost & _near(paths, values, kinds, FURTHEST_FOLD))
    keep |= not keep.any()
    return paths.assign(path=paths["path"] + (~keep).cumsum())[keep], not keep[innermost].all()


def _far_apart(drawn: pd.DataFrame, logged: Array) -> bool:
    """Return whether some dose's contours and patients would be a speck on shared axes."""
    places = drawn[["x", "y"]].copy()
    places.loc[:, logged] = np.log(places.loc[:, logged])
    by_dose = places.groupby(drawn["dose"].to_numpy())
    shares = (by_dose.max() - by_dose.min()) / (places.max() - places.min())
    return bool(shares.min(axis=None) < SMALLEST_SHARE)


def continuous_pairs(trial: Trial, events: Sequence[Event]) -> list[tuple[int, int]]:
    """Return the pairs that can have contours, those that an event joins first."""
    continuous = [k for k, kind in enumerate(trial.endpoint_kinds) if not kind.discrete]

    def apart(both: tuple[int, int]) -> bool:
        return not any(all(len(event.cuts(k)) for k in both) for event in events)

    return sorted(itertools.combinations(continuous, 2), key=apart)


def _pair(trial: Trial, named: Sequence[str] | None, events: Sequence[Event]) -> tuple[int, int]:
    pairs = continuous_pairs(trial, events)
    options = {
        (trial.endpoints[k], trial.endpoints[m]): (k, m) for p in pairs for k, m in (p, p[::-1])
    }
    wanted = next(iter(options), None) if named is None else pair("endpoints", named)
    if wanted not in options:
        raise ValueError(
            f"Contours need two different endpoints that are positive or real, and this trial has "
            f"{endpoints_in_words(trial)}. plot_dose_response shows endpoints of every kind."
        )
    return options[wanted]


def plot_contours(
    fit: Fit,
    events: EventsLike | Rule = None,
    *,
    endpoints: Sequence[str] | None = None,
    masses: Sequence[float] = (0.5, 0.8, 0.95),
    log: bool = True,
) -> p9.ggplot:
    """Plot each dose's posterior predictive density of two endpoints, with its patients.

    Parameters
    ----------
    fit : Fit
    events : optional
        As for `Fit.predict`, or a `Rule`. Their thresholds are drawn as grey lines.
    endpoints : pair of str, optional
        Two that are positive or real. By default the first such pair that an event joins.
    masses : sequence of float
        The share of future patients that each contour encloses, up to 0.99.
    log : bool
        Whether positive axes are logarithmic. The contours bound the densest regions as drawn.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> fit = cd.fit(cd.example_trial(), model="general", seed=1)
    >>> plot = cd.plot_contours(fit, "t_cells > 1 and dc < 1")
    """
    require_fit(fit)
    trial, log = fit.trial, switch("log", log)
    masses = sorted(fraction("masses", mass) for mass in as_list(masses, "masses"))
    if not masses or masses[-1] > 0.99:
        raise ValueError("masses must hold at least one share, and none above 0.99.")
    parsed = events_to_mark(events, trial)
    both = _pair(trial, endpoints, parsed)
    values, status = trial.values[:, both], trial.status[:, both]
    kinds = [trial.endpoint_kinds[k] for k in both]
    logged = np.array([log and kind.link == "log" for kind in kinds])
    cuts = [thresholds(parsed, trial, k) for k in both]
    paths = contour_paths(draws_of(fit), trial.endpoint_kinds, both, masses, log)
    paths, is_cut = _trimmed(paths, values, kinds)
    shown = (status != MISSING).all(axis=1)
    points = pd.DataFrame(values[shown], columns=["x", "y"]).assign(
        dose=trial.dose_index[shown],
        mark=np.where(is_censored(status[shown]).any(axis=1), "at its limit", "measured"),
    )
    own_axes = _far_apart(pd.concat([paths, points], ignore_index=True), logged)

    labels = labels_of(trial)
    both_forms = zip(trial.doses, labels.short, strict=True)
    titles = [label if isinstance(dose, str) else f"Dose {label}" for dose, label in both_forms]
    for table in (paths, points):
        table["dose"] = style.ordered((titles[j] for j in table["dose"]), titles, 24)
    shares = {mass: f"{100 * mass:g}%" for mass in masses}
    paths["share"] = pd.Categorical(paths["mass"].map(shares), list(shares.values()))
    notes = {
        "Contours are where the model expects that share of future patients.": True,
        "Marks are the trial's patients, to whom it was fitted.": True,
        "Grey lines are the thresholds.": any(cuts),
        f"Not shown: {(~shown).sum()} with a value missing.": not shown.all(),
        "The axes are logarithmic.": logged.all(),
        "The model expects many patients far beyond the axes, where its contours are cut.": is_cut,
        "Each dose has axes of its own.": own_axes,
    }
    columns, crowded = (2 if len(trial.doses) in (2, 4) else 3), len(trial) > 200
    row = 5 / columns + 0.05 + style.LINE * style.lines(paths["dose"].cat.categories)
    height = 1.1 + row * -(-len(trial.doses) // columns)
    said = [note for note, applies in notes.items() if applies]
    plot = p9.ggplot(paths, p9.aes("x", "y"))
    if cuts[0]:
        plot += p9.geom_vline(xintercept=cuts[0], color=style.GREY, size=0.4)
    if cuts[1]:
        plot += p9.geom_hline(yintercept=cuts[1], color=style.GREY, size=0.4)
    patients = p9.geom_point(
        p9.aes(shape="mark"),
        points,
        color=style.ORANGE,
        size=0.6 if crowded else 2,
        alpha=0.3 if crowded else 0.9,
        show_legend=points["mark"].nunique() > 1,
    )
    contours = p9.geom_path(p9.aes(group="path", linetype="share"), color=style.BLUE, size=0.6)
    return (
        plot
        + ([patients, contours] if crowded else [contours, patients])
        + p9.scale_shape_manual(values=SHAPES)
        + p9.scale_linetype_manual(values=dict(zip(shares.values(), itertools.cycle(LINES))))
        + style.value_axis("x", logged[0])
        + style.value_axis("y", logged[1])
        + p9.facet_wrap("dose", ncol=columns, scales="free" if own_axes else "fixed")
        + p9.labs(
            x=style.text(trial.endpoints[both[0]], 80), y=style.text(trial.endpoints[both[1]], 45)
        )
        + style.frame(style.WIDE, height, *said, simulated=trial.simulated, doses=labels)
    )
