"""Contours of the posterior predictive distribution."""

from collections.abc import Sequence

import contourpy
import numpy as np
import pandas as pd
import plotnine as p9
from scipy import special

from ..arguments import Array, as_list, fraction
from ..data.status import MISSING, is_censored
from ..fitting.record import draws_of
from ..fitting.result import Fit, require_fit
from ..inference.draws import Draws
from ..inference.events import EventsLike, parse_events
from ..inference.predictive import one_patient_each
from . import style

GRID, DRAWS = 90, 1000
# A model that does not suit the data can have contours many powers of ten away from them.
MAX_FOLD_BEYOND_DATA = 1000


def _grid(values: Array) -> Array:
    """Return grid lines that follow a sample's quantiles, and so suit any skewness."""
    scores = np.linspace(-3.3, 3.3, 12)
    knots = np.log(np.quantile(values, special.ndtr(scores)))
    return np.exp(np.interp(np.linspace(-3.3, 3.3, GRID), scores, knots))


def contour_paths(draws: Draws, masses: Sequence[float], log: bool) -> pd.DataFrame:
    """Return the boundaries of each dose's highest-density regions, on the plot's scale."""
    many = draws.take(np.arange(20_000) % len(draws))
    sample = one_patient_each(many, np.random.default_rng(0))
    some = draws.thinned(DRAWS)
    paths: list[pd.DataFrame] = []
    for j in range(sample.shape[1]):
        y1, y2 = _grid(sample[:, j, 0]), _grid(sample[:, j, 1])
        density = some.density_grid(j, (0, 1), y1, y2)
        cell_mass = density * np.outer(np.gradient(np.log(y1)), np.gradient(np.log(y2)))
        height = np.log(density + 1e-300) - (0 if log else np.log(y1)[:, None] + np.log(y2))
        order = np.argsort(-height, axis=None)
        enclosed = np.cumsum(cell_mass.ravel()[order])
        generator = contourpy.contour_generator(np.log(y1), np.log(y2), height.T)
        for mass in masses:
            for line in generator.lines(np.interp(mass, enclosed, height.ravel()[order])):
                path = pd.DataFrame(np.exp(np.asarray(line)), columns=["x", "y"])
                paths.append(path.assign(dose=j, mass=mass, path=len(paths)))
    return pd.concat(paths, ignore_index=True)


def _near(paths: pd.DataFrame, values: Array) -> pd.DataFrame:
    """Cut out the parts of paths that are far from the data, unless that is all of them."""
    points = np.log(paths[["x", "y"]].to_numpy())
    beyond = np.maximum(
        np.log(np.nanmin(values, axis=0)) - points, points - np.log(np.nanmax(values, axis=0))
    )
    far = (beyond > np.log(MAX_FOLD_BEYOND_DATA)).any(axis=1)
    return paths if far.all() else paths.assign(path=paths["path"] + far.cumsum())[~far]


def plot_contours(
    fit: Fit,
    events: EventsLike = None,
    *,
    masses: Sequence[float] = (0.5, 0.8, 0.95),
    log: bool = True,
) -> p9.ggplot:
    """Plot each dose's posterior predictive density, with its patients.

    Parameters
    ----------
    fit : Fit
    events : optional
        As for `Fit.predict`. Their thresholds are drawn as dashed lines; by default, 1.
    masses : sequence of float
        The share of future patients that each contour encloses, up to 0.99.
    log : bool
        Whether the axes are logarithmic. The contours bound the densest regions as drawn.

    Returns
    -------
    plotnine.ggplot
    """
    require_fit(fit)
    trial = fit.trial
    masses = sorted(fraction("masses", mass) for mass in as_list(masses))
    if not masses or masses[-1] > 0.99:
        raise ValueError("masses must hold at least one share, and none above 0.99.")
    parsed = parse_events(events, trial)
    cuts = [sorted({c for event in parsed for c in event.cuts(k)}) for k in range(2)]

    titles = [dose if isinstance(dose, str) else f"Dose {dose}" for dose in trial.doses]

    def doses(positions: Sequence[int] | Array) -> pd.Categorical:
        return style.ordered((titles[j] for j in positions), titles)

    paths = _near(contour_paths(draws_of(fit), masses, log), trial.values)
    # Neighbouring contours are labelled at different ends, so that their labels stay apart.
    odd = paths["mass"].map(masses.index) % 2 == 1
    end = paths["y"].mask(odd, -paths["y"] if log else paths["x"])
    labels = paths.loc[end.groupby([paths["dose"], paths["mass"]]).idxmax()]
    labels = labels.assign(
        dose=doses(labels["dose"]), label=[f"{100 * m:g}%" for m in labels["mass"]]
    )
    shown = (trial.status != MISSING).all(axis=1)
    points = pd.DataFrame(trial.values[shown], columns=["x", "y"]).assign(
        dose=doses(trial.dose_index[shown]),
        mark=np.where(is_censored(trial.status[shown]).any(axis=1), "at its limit", "measured"),
    )
    notes = ["Contours enclose the stated share of future patients; marks are the trial's."]
    if not shown.all():
        notes.append(f"Not shown: {(~shown).sum()} with one value missing.")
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
        + style.value_axis("x", log)
        + style.value_axis("y", log)
        + p9.facet_wrap("dose", ncol=columns)
        + p9.labs(x=style.text(trial.endpoints[0], 80), y=style.text(trial.endpoints[1], 45))
        + style.caption(trial.simulated, *notes, *["The axes are logarithmic."] * log)
        + style.theme(7.5, 1 + (5.6 / columns + 0.2) * -(-len(trial.doses) // columns))
    )
