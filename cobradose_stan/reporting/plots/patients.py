"""Plots of the data alone."""

import numpy as np
import pandas as pd
import plotnine as p9

from ...arguments import require, switch
from ...decisions.rules import Rule
from ...fitting.result import Fit
from ...inference.events import EventsLike
from ...trial.kinds import Positive
from ...trial.status import ABOVE, BELOW, MISSING, OBSERVED
from ...trial.trial import Trial
from ..labels import labels_of
from . import style
from .axes import events_to_mark, thresholds
from .panels import dose_panels

MARKS = {OBSERVED: ("measured", "o"), BELOW: ("below this", "<"), ABOVE: ("above this", ">")}


def plot_data(
    trial: Trial | Fit, events: EventsLike | Rule = None, *, log: bool = True
) -> p9.ggplot:
    """Plot every patient's values, by dose and endpoint.

    Parameters
    ----------
    trial : Trial or Fit
    events : optional
        As for `Fit.predict`, or a `Rule`. Their thresholds are drawn as dashed lines.
    log : bool
        Whether positive endpoints and titres have logarithmic axes.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> plot = cd.plot_data(cd.example_trial(), "t_cells > 1 and dc < 1")
    """
    trial = trial.trial if isinstance(trial, Fit) else require("trial", trial, Trial)
    log, marked = switch("log", log), events_to_mark(events, trial)
    if trial.endpoint_kinds != (Positive(), Positive()):
        has_share = any(kind.is_event for kind in trial.endpoint_kinds)
        shares = ", or for a share one arm" if has_share else ""
        has_marks = not all(kind.is_graded for kind in trial.endpoint_kinds)
        note = f"Each mark is one patient{shares}." if has_marks else ""
        return dose_panels(trial, None, log, marked, note)
    patient, k = np.nonzero(trial.status != MISSING)
    doses = labels_of(trial)
    labels = [style.text(label) for label in doses.short]
    room = style.letters((style.WIDE - 0.8 - max(map(style.inches, labels))) / 2)
    points = pd.DataFrame({
        "dose": pd.Categorical([labels[j] for j in trial.dose_index[patient]], labels[::-1]),
        "endpoint": style.ordered((trial.endpoints[i] for i in k), trial.endpoints, room),
        "value": trial.values[patient, k],
        "mark": [MARKS[code][0] for code in trial.status[patient, k]],
    })  # fmt: skip
    crowded, scale = len(trial) > 200, " (log scale)" if log else ""
    plot = p9.ggplot(points, p9.aes("value", "dose", shape="mark"))
    dashed = pd.DataFrame(
        [(name, x) for k, name in enumerate(trial.endpoints) for x in thresholds(marked, trial, k)],
        columns=["endpoint", "value"],
    )
    if len(dashed):
        dashed["endpoint"] = style.ordered(dashed["endpoint"], trial.endpoints, room)
        plot += p9.geom_vline(
            p9.aes(xintercept="value"), dashed, linetype="dashed", color=style.GREY
        )
    return (
        plot
        + p9.geom_jitter(
            width=0,
            height=0.25 if crowded else 0.12,
            # plotnine takes 0 for no seed.
            random_state=1,
            color=style.BLUE,
            size=1 if crowded else 2.2,
            alpha=0.3 if crowded else 0.75,
            show_legend=points["mark"].nunique() > 1,
        )
        + p9.scale_shape_manual(values=dict(MARKS.values()))
        + style.value_axis("x", log)
        + p9.scale_y_discrete(drop=False)
        + p9.facet_wrap("endpoint", scales="free_x")
        + p9.labs(x=("Ratio to baseline" if trial.is_ratio else "Value") + scale, y="Dose")
        + style.frame(
            style.WIDE,
            1.45 + len(labels) * (0.2 + style.LINE * style.lines(labels)),
            "Each mark is one patient.",
            "Dashed lines are the thresholds." if len(dashed) else "",
            simulated=trial.simulated,
            doses=doses,
        )
    )
