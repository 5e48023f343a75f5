"""Contours of the posterior predictive distribution."""

import itertools
from collections.abc import Sequence

import contourpy
import numpy as np
import pandas as pd
import plotnine as p9
from scipy import special

from ..arguments import Array, as_list, fraction, pair
from ..data.kinds import Kind
from ..data.status import MISSING, is_censored
from ..data.trial import Trial, endpoints_in_words
from ..fitting.record import draws_of, or_usual
from ..fitting.result import Fit, require_fit
from ..inference.draws import Draws
from ..inference.events import Event, EventsLike, parse_events
from ..inference.predictive import one_patient_each
from . import style

GRID, DRAWS = 90, 1000
# A model that does not suit the data can have contours many powers of ten away from them.
MAX_FOLD_BEYOND_DATA = 1000


def _grid(values: Array) -> Array:
    """Return grid lines that follow a sample's quantiles, and so suit any skewness."""
    scores = np.linspace(-3.3, 3.3, 12)
    return np.interp(
        np.linspace(-3.3, 3.3, GRID), scores, np.quantile(values, special.ndtr(scores))
    )


def contour_paths(
    draws: Draws, kinds: Sequence[Kind], both: tuple[int, int], masses: Sequence[float], log: bool
) -> pd.DataFrame:
    """Return the boundaries of each dose's highest-density regions, on the plot's scale."""
    many = draws.take(np.arange(20_000) % len(draws))
    sample = one_patient_each(many, np.random.default_rng(0))
    some, (first, second) = draws.thinned(DRAWS), (kinds[k] for k in both)
    paths: list[pd.DataFrame] = []
    for j in range(sample.shape[1]):
        x1, x2 = (_grid(kinds[k].to_link(sample[:, j, k])) for k in both)
        density = some.density_grid(j, both, first.from_link(x1), second.from_link(x2))
        cell_mass = density * np.outer(np.gradient(x1), np.gradient(x2))
        height = np.log(density + 1e-300)
        if not log:
            height -= x1[:, None] * (first.link == "log") + x2 * (second.link == "log")
        order = np.argsort(-height, axis=None)
        enclosed = np.cumsum(cell_mass.ravel()[order])
        generator = contourpy.contour_generator(x1, x2, height.T)
        for mass in masses:
            for line in generator.lines(np.interp(mass, enclosed, height.ravel()[order])):
                x, y = np.asarray(line).T
                path = pd.DataFrame({"x": first.from_link(x), "y": second.from_link(y)})
                paths.append(path.assign(dose=j, mass=mass, path=len(paths)))
    return pd.concat(paths, ignore_index=True)


def _near(paths: pd.DataFrame, values: Array, logged: Array) -> pd.DataFrame:
    """Cut out the parts of paths that are far from the data, unless that is all of them."""
    points, values = paths[["x", "y"]].to_numpy()[:, logged], values[:, logged]
    beyond = np.maximum(np.nanmin(values, axis=0) / points, points / np.nanmax(values, axis=0))
    far = (beyond > MAX_FOLD_BEYOND_DATA).any(axis=1)
    return paths if far.all() else paths.assign(path=paths["path"] + far.cumsum())[~far]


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
    events: EventsLike = None,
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
        As for `Fit.predict`. Their thresholds are drawn as dashed lines; by default, 1.
    endpoints : pair of str, optional
        Two that are positive or real. By default the first such pair that an event joins.
    masses : sequence of float
        The share of future patients that each contour encloses, up to 0.99.
    log : bool
        Whether positive axes are logarithmic. The contours bound the densest regions as drawn.

    Returns
    -------
    plotnine.ggplot
    """
    require_fit(fit)
    trial = fit.trial
    masses = sorted(fraction("masses", mass) for mass in as_list(masses))
    if not masses or masses[-1] > 0.99:
        raise ValueError("masses must hold at least one share, and none above 0.99.")
    parsed = parse_events(or_usual(fit, events), trial)
    both = _pair(trial, endpoints, parsed)
    values, status = trial.values[:, both], trial.status[:, both]
    logged = np.array([trial.endpoint_kinds[k].link == "log" for k in both])
    cuts = [sorted({c for event in parsed for c in event.cuts(k)}) for k in both]

    titles = [dose if isinstance(dose, str) else f"Dose {dose}" for dose in trial.doses]

    def doses(positions: Sequence[int] | Array) -> pd.Categorical:
        return style.ordered((titles[j] for j in positions), titles)

    paths = _near(
        contour_paths(draws_of(fit), trial.endpoint_kinds, both, masses, log), values, logged
    )
    # Neighbouring contours are labelled at different ends, so that their labels stay apart.
    odd = paths["mass"].map(masses.index) % 2 == 1
    end = paths["y"].mask(odd, -paths["y"] if log else paths["x"])
    labels = paths.loc[end.groupby([paths["dose"], paths["mass"]]).idxmax()]
    labels = labels.assign(
        dose=doses(labels["dose"]), label=[f"{100 * m:g}%" for m in labels["mass"]]
    )
    shown = (status != MISSING).all(axis=1)
    points = pd.DataFrame(values[shown], columns=["x", "y"]).assign(
        dose=doses(trial.dose_index[shown]),
        mark=np.where(is_censored(status[shown]).any(axis=1), "at its limit", "measured"),
    )
    notes = ["Contours enclose the stated share of future patients; marks are the trial's."]
    if not shown.all():
        notes.append(f"Not shown: {(~shown).sum()} with a value missing.")
    columns, crowded = (2 if len(trial.doses) in (2, 4) else 3), len(trial) > 200
    plot = p9.ggplot(paths.assign(dose=doses(paths["dose"])), p9.aes("x", "y"))
    if cuts[0]:
        plot += p9.geom_vline(xintercept=cuts[0], linetype="dashed", color=style.GREY)
    if cuts[1]:
        plot += p9.geom_hline(yintercept=cuts[1], linetype="dashed", color=style.GREY)
    patients = p9.geom_point(
        p9.aes(shape="mark"),
        points,
        color=style.ORANGE,
        size=0.6 if crowded else 2,
        alpha=0.3 if crowded else 0.9,
        show_legend=points["mark"].nunique() > 1,
    )
    contours = [
        p9.geom_path(p9.aes(group="path"), color=style.BLUE, size=0.6),
        p9.geom_label(
            p9.aes(label="label"),
            labels,
            size=7,
            color=style.BLUE,
            label_size=0,
            label_padding=0.08,
        ),
    ]
    return (
        plot
        + ([patients, *contours] if crowded else [*contours, patients])
        + p9.scale_shape_manual(values=style.SHAPES)
        + style.value_axis("x", log and logged[0])
        + style.value_axis("y", log and logged[1])
        + p9.facet_wrap("dose", ncol=columns)
        + p9.labs(
            x=style.text(trial.endpoints[both[0]], 80), y=style.text(trial.endpoints[both[1]], 45)
        )
        + style.caption(
            trial.simulated, *notes, *["The axes are logarithmic."] * (log and bool(logged.all()))
        )
        + style.theme(7.5, 1 + (5.6 / columns + 0.2) * -(-len(trial.doses) // columns))
    )
