"""Plots of the data and of the event probabilities."""

import numpy as np
import pandas as pd
import plotnine as p9

from ..arguments import require
from ..data.kinds import Binary, Positive
from ..data.status import ABOVE, BELOW, MISSING, OBSERVED
from ..data.trial import Trial
from ..fitting.result import Fit, require_fit
from ..inference.events import EventsLike
from . import style
from .by_dose import dose_panels

MARKS = {OBSERVED: ("measured", "o"), BELOW: ("below this", "<"), ABOVE: ("above this", ">")}


def plot_data(trial: Trial | Fit, *, log: bool = True) -> p9.ggplot:
    """Plot every patient's values, by dose and endpoint.

    Parameters
    ----------
    trial : Trial or Fit
    log : bool
        Whether positive endpoints and titres have logarithmic axes.

    Returns
    -------
    plotnine.ggplot
    """
    trial = trial.trial if isinstance(trial, Fit) else require("trial", trial, Trial)
    if trial.endpoint_kinds != (Positive(), Positive()):
        binary = any(isinstance(kind, Binary) for kind in trial.endpoint_kinds)
        note = "Each mark is one patient" + ", or for a share one arm" * binary
        return dose_panels(trial, None, log, f"{note}.")
    patient, k = np.nonzero(trial.status != MISSING)
    doses = [trial.doses[j] for j in trial.dose_index[patient]]
    points = pd.DataFrame({
        "dose": style.ordered(doses, trial.doses[::-1]),
        "endpoint": style.ordered((trial.endpoints[i] for i in k), trial.endpoints, 40),
        "value": trial.values[patient, k],
        "mark": [MARKS[code][0] for code in trial.status[patient, k]],
    })  # fmt: skip
    crowded, scale = len(trial) > 200, " (log scale)" if log else ""
    plot = p9.ggplot(points, p9.aes("value", "dose", shape="mark"))
    if trial.is_ratio:
        plot += p9.geom_vline(xintercept=1, linetype="dashed", color=style.GREY)
    return (
        plot
        + p9.geom_jitter(
            width=0,
            height=0.25 if crowded else 0.12,
            random_state=0,
            color=style.BLUE,
            size=1 if crowded else 2.2,
            alpha=0.3 if crowded else 0.75,
            show_legend=points["mark"].nunique() > 1,
        )
        + p9.scale_shape_manual(values=dict(MARKS.values()))
        + style.value_axis("x", log)
        + p9.facet_wrap("endpoint", scales="free_x")
        + p9.labs(x=("Ratio to baseline" if trial.is_ratio else "Value") + scale, y="Dose")
        + style.caption(trial.simulated, "Each mark is one patient.")
        + style.theme(7.5, 1.6 + len(trial.doses) * style.row_height(trial.doses))
    )


def plot_probabilities(fit: Fit, events: EventsLike = None, *, level: float = 0.95) -> p9.ggplot:
    """Plot each event's probability by dose, with credible intervals.

    Parameters
    ----------
    fit : Fit
    events, level : optional
        As for `Fit.predict`.

    Returns
    -------
    plotnine.ggplot
    """
    require_fit(fit)
    return probability_plot(fit.predict(events, level=level), fit.trial, level)


def probability_plot(table: pd.DataFrame, trial: Trial, level: float) -> p9.ggplot:
    """Plot a table from `Fit.predict`."""
    events = list(table["event"].unique())
    table = table.assign(
        role=np.where(table["dose"] == trial.control, "control", "active"),
        dose=style.ordered(table["dose"], trial.doses[::-1]),
        event=style.ordered(table["event"], events, 36 if len(events) > 1 else 70),
    )
    panel = 0.5 + len(trial.doses) * style.row_height(trial.doses)
    return (
        p9.ggplot(table, p9.aes("probability", "dose", color="role"))
        + p9.geom_segment(p9.aes(x="lower", xend="upper", yend="dose"), size=0.9)
        + p9.geom_point(size=3)
        + p9.scale_color_manual(values={"control": style.GREY, "active": style.BLUE}, guide=None)
        + p9.scale_x_continuous(limits=(0, 1), labels=style.percent)
        + p9.facet_wrap("event", ncol=min(len(events), 2))
        + p9.labs(x="Probability for a future patient", y="Dose")
        + style.caption(
            trial.simulated, f"Lines are {100 * level:g}% credible intervals; the control is grey."
        )
        + style.theme(7.5, 0.9 + panel * -(-len(events) // 2))
    )
