"""Each endpoint against dose, on a scale that suits its kind."""

import numpy as np
import pandas as pd
import plotnine as p9

from ...arguments import Array, fraction, switch
from ...decisions.rules import Rule
from ...fitting.record import draws_of
from ...fitting.result import Fit, require_fit
from ...inference.endpoints import written
from ...inference.events import Event, EventsLike, parse_event
from ...inference.predictive import one_patient_each, reported
from ...trial.status import ABOVE, BELOW, MISSING, OBSERVED
from ...trial.trial import Trial
from . import style
from .axes import SCALES, Axis, events_to_mark, reach, thresholds

MARKS = {OBSERVED: ("measured", "o"), BELOW: ("below this", "v"), ABOVE: ("above this", "^")}
PATIENTS = 20_000
INNER_BAND = 0.5


def _title(trial: Trial, k: int) -> str:
    name, kind = trial.endpoints[k], trial.endpoint_kinds[k]
    if kind.is_event:
        return f"{name} (share with it)"
    if kind.rise:
        return f"{name} (fold rise)"
    return f"{name} ({kind.name})" if kind.discrete else name


def _patients(trial: Trial, k: int) -> pd.DataFrame:
    """Return a mark per patient, or for a binary endpoint each arm's share and its count."""
    known = trial.status[:, k] != MISSING
    table = pd.DataFrame({"arm": trial.dose_index[known], "value": trial.values[known, k]})
    if trial.endpoint_kinds[k].is_event:
        arms = table.groupby("arm")["value"].agg(value="mean", x="sum", n="size").reset_index()
        label = [f"{x:g}/{n}" for x, n in zip(arms["x"], arms["n"], strict=True)]
        return arms[["arm", "value"]].assign(x=arms["arm"], mark="measured", label=label)
    table["mark"] = [MARKS[code][0] for code in trial.status[known, k]]
    # Equal values go side by side, and others are scattered a little.
    ties = table.groupby(["arm", "value"])["value"]
    size = ties.transform("size")
    beside = (ties.cumcount() - (size - 1) / 2) * np.minimum(0.09, 0.6 / size)
    scatter = np.random.default_rng(0).uniform(-0.12, 0.12, len(table))
    tidy = (size > 1) | trial.endpoint_kinds[k].discrete
    return table.assign(x=table["arm"] + np.where(tidy, beside, scatter), label="")


def dose_panels(
    trial: Trial, bands: Array | None, log: bool, events: list[Event], *notes: str
) -> p9.ggplot:
    """Plot the patients, over any (5, doses, endpoints) quantiles from the lowest upward."""
    titles = [_title(trial, k) for k in range(len(trial.endpoints))]
    marks, boxes, dashes, breaks = [], [], [], dict[float, str]()
    is_cut = False
    for k, kind in enumerate(trial.endpoint_kinds):
        patients = _patients(trial, k)
        own = np.empty((5, 0)) if bands is None else bands[..., k]
        if SCALES[type(kind)].is_cut:
            # A model that does not suit the data can have bands many powers of ten away.
            low, high = kind.from_link(np.array(reach(kind.to_link(trial.values[:, k]))))
            is_cut |= bool(((own < low) | (own > high)).any())
            own = own.clip(low, high)
        marked = thresholds(events, trial, k)
        axis = Axis.around(np.concatenate([patients["value"], own.ravel(), marked]), kind, log, k)
        dashes += [(titles[k], y) for y in axis.position(np.array(marked))]
        breaks |= axis.breaks()
        marks.append(patients.assign(y=axis.position(patients["value"]), endpoint=titles[k], k=k))
        box = pd.DataFrame(axis.position(own).T, columns=["low", "q1", "y", "q3", "high"])
        boxes.append(box.assign(x=box.index, endpoint=titles[k]))
    points, box = pd.concat(marks, ignore_index=True), pd.concat(boxes, ignore_index=True)
    ends = pd.DataFrame([(t, 0, 2 * k + e) for k, t in enumerate(titles) for e in (0, 1)])
    ends.columns = ["endpoint", "x", "y"]
    dashed = pd.DataFrame(dashes, columns=["endpoint", "y"])
    for table in (points, box, ends, dashed):
        table["endpoint"] = style.ordered(table["endpoint"], titles, 34)

    plot = p9.ggplot(points, p9.aes("x", "y")) + p9.geom_blank(data=ends)
    if bands is not None:
        for low, high, fill in (("low", "high", "#D6E8F4"), ("q1", "q3", "#9CC6E3")):
            sides = p9.aes(xmin="x - 0.36", xmax="x + 0.36", ymin=low, ymax=high)
            plot += p9.geom_rect(sides, box, fill=fill)
        middle = p9.aes(x="x - 0.36", xend="x + 0.36", yend="y")
        plot += p9.geom_segment(middle, box, color=style.BLUE, size=0.9)
    if is_cut:
        notes = (*notes, "Some bands run on beyond the axis, and are drawn at its end.")
    if dashes:
        plot += p9.geom_hline(p9.aes(yintercept="y"), dashed, linetype="dashed", color=style.GREY)
        notes = (*notes, "Dashed lines are the thresholds.")
    if (points["label"] != "").any():
        counted = points[points["label"] != ""]
        beside = np.where(counted["value"] > 0.9, -0.06, 0.06)
        plot += p9.geom_text(p9.aes(label="label"), counted.assign(y=counted["y"] + beside), size=8)
    crowded = len(trial) > 200
    columns = 3 if len(titles) in (3, 5, 6) and len(trial.doses) < 5 else 2
    labels = [style.text(trial.label(dose), 12) for dose in trial.doses]
    lines, wide = max(text.count("\n") for text in labels), sum(map(len, labels)) * columns > 66
    return (
        plot
        + p9.geom_point(
            p9.aes(shape="mark"),
            color=style.ORANGE,
            size=0.8 if crowded else 1.8,
            alpha=0.3 if crowded else 0.85,
            show_legend=points["mark"].nunique() > 1,
        )
        + p9.scale_shape_manual(values=dict(MARKS.values()))
        + p9.scale_x_continuous(
            breaks=range(len(labels)), labels=labels, limits=(-0.5, len(labels) - 0.5)
        )
        + p9.scale_y_continuous(breaks=list(breaks), labels=list(breaks.values()))
        + p9.facet_wrap("endpoint", scales="free_y", ncol=min(columns, len(titles)))
        + p9.labs(x="Dose", y="")
        + style.caption(trial.simulated, *notes)
        + style.theme(7.5, 1.5 + 0.15 * lines + 2.3 * -(-len(titles) // columns))
        + p9.theme(
            axis_text_x=p9.element_text(
                rotation=35 if wide else 0, ha="right" if wide else "center"
            )
        )
    )


def plot_dose_response(
    fit: Fit, events: EventsLike | Rule = None, *, level: float = 0.9, log: bool = True
) -> p9.ggplot:
    """Plot each endpoint against dose, with its predictive band and the trial's patients.

    Parameters
    ----------
    fit : Fit
    events : optional
        As for `Fit.predict`, or a `Rule`. Their thresholds are drawn as dashed lines.
    level : float
        The share of future patients in the outer band; the inner one holds half. For a binary
        endpoint the bands are credible intervals of its rate.
    log : bool
        Whether positive endpoints and titres have logarithmic axes. Counts have square-root ones.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> fit = cd.fit(cd.example_trial("vaccine"), seed=1)
    >>> plot = cd.plot_dose_response(fit, "hai >= 4")
    """
    trial, draws = require_fit(fit).trial, draws_of(fit)
    log, marked = switch("log", log), events_to_mark(events, trial)
    inner = min(INNER_BAND, fraction("level", level))
    shares = 0.5 + np.array([-level, -inner, 0, inner, level]) / 2
    many = draws.take(np.arange(PATIENTS) % len(draws))
    values = reported(one_patient_each(many, np.random.default_rng(0)), trial.endpoint_kinds)
    notes = [
        f"Bands hold {100 * inner:g}% and {100 * level:g}% of future patients, around their "
        "median. Marks are the trial's patients."
    ]
    binary = [k for k, kind in enumerate(trial.endpoint_kinds) if kind.is_event]
    if binary:
        rates = [parse_event(written(trial.endpoints[k]), trial) for k in binary]
        values[..., binary] = many.probabilities(rates)
        notes.append(
            "For a share, they are credible intervals, and the mark is the observed share."
        )
    return dose_panels(
        trial, np.quantile(values, shares, axis=0, method="inverted_cdf"), log, marked, *notes
    )
