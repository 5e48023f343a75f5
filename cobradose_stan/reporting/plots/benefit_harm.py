"""Each dose's chance of response against its chance of harm."""

import pandas as pd
import plotnine as p9

from ...decisions import verdicts
from ...decisions.recommendation import Recommendation, printed_table
from ...decisions.rules import Rule, event_name
from ...fitting.result import Fit, require_fit
from ...inference.grammar import in_words
from ...trial.trial import Trial
from . import style

ROLES = {verdicts.CONTROL: "control", verdicts.RECOMMENDED: "recommended", verdicts.QUALIFIES: "in"}
ROLES |= {verdicts.NOT_JUDGED: verdicts.NOT_JUDGED}
COLOURS = {"control": style.GREY, "recommended": style.BLUE, "in": "#56B4E9", "out": style.ORANGE}
COLOURS |= {verdicts.NOT_JUDGED: "black"}
SHAPES = {"control": "s", "recommended": "*", "in": "o", "out": "X", verdicts.NOT_JUDGED: "o"}


def plot_benefit_harm(fit: Fit, rule: Rule, *, level: float = 0.95) -> p9.ggplot:
    """Plot each dose's chance of response against that of each capped harm, with intervals.

    Parameters
    ----------
    fit : Fit
    rule : Rule
        With at least one cap. Each gets a panel.
    level : float
        The credible level.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> fit = cd.fit(cd.example_trial("vaccine"), seed=1)
    >>> rule = cd.Rule("hai >= 4", min_gain=0.2, caps=[cd.Cap("fever", 0.3)])
    >>> plot = cd.plot_benefit_harm(fit, rule)
    """
    chosen = require_fit(fit).recommend(rule, level=level)
    if not rule.caps:
        raise ValueError('The rule has no harm to plot. Give it caps=[Cap("fever", 0.3)], say.')
    if rule.event is None:
        raise ValueError("The rule has no response to plot. plot_probabilities shows caps alone.")
    return benefit_harm_plot(chosen, fit.trial, level)


def benefit_harm_plot(chosen: Recommendation, trial: Trial, level: float) -> p9.ggplot:
    """Plot a recommendation whose rule has caps."""
    rule, table = chosen.rule, printed_table(chosen)
    titles = [
        f"{event_name(cap.event)}: at most {100 * cap.max_probability:g}%" for cap in rule.caps
    ]
    common = table[["probability", "lower", "upper"]].assign(
        dose=[style.text(dose, 18) for dose in table["dose"]],
        role=pd.Categorical(
            [ROLES.get(status, "out") for status in table["status"]], list(COLOURS)
        ),
    )
    points = pd.concat([
        common.assign(
            panel=title,
            cap=cap.max_probability,
            **{f"harm_{end}": table[f"cap_{i}_{end}"] for end in ("probability", "lower", "upper")},
        )
        for i, (title, cap) in enumerate(zip(titles, rule.caps, strict=True), start=1)
    ])  # fmt: skip
    points["panel"] = style.ordered(points["panel"], titles, 40)
    points["role"] = points["role"].cat.remove_unused_categories()
    caps = points.drop_duplicates("panel")
    plot = (
        p9.ggplot(points, p9.aes("harm_probability", "probability", color="role"))
        + p9.geom_rect(
            p9.aes(xmin="cap"), caps, xmax=1, ymin=0, ymax=1, fill="#FBEDE4", inherit_aes=False
        )
        + p9.geom_vline(p9.aes(xintercept="cap"), caps, linetype="dashed", color=style.ORANGE)
    )
    if rule.min_probability is not None:
        plot += p9.geom_hline(yintercept=rule.min_probability, linetype="dashed", color=style.GREY)
    counted = {"observed": rule.event} | {
        f"cap_{i}_observed": cap.event for i, cap in enumerate(rule.caps, 1)
    }
    observed = [
        f"Observed {in_words(event_name(event), trial)}: "
        f"{', '.join(table[name] + ' on ' + table['dose'])}."
        for name, event in counted.items()
    ]
    columns = min(len(titles), 2)
    return (
        plot
        + p9.geom_segment(p9.aes(x="harm_lower", xend="harm_upper", yend="probability"), alpha=0.6)
        + p9.geom_segment(p9.aes(y="lower", yend="upper", xend="harm_probability"), alpha=0.6)
        + p9.geom_point(p9.aes(shape="role", fill="role"), size=3.5)
        + p9.geom_text(
            p9.aes(label="dose"),
            size=9,
            ha="left",
            va="bottom",
            nudge_x=0.012,
            nudge_y=0.012,
            color="black",
        )
        + p9.scale_color_manual(values=COLOURS)
        + p9.scale_fill_manual(values=COLOURS)
        + p9.scale_shape_manual(values=SHAPES)
        + p9.scale_x_continuous(labels=style.percent)
        + p9.scale_y_continuous(labels=style.percent)
        + p9.coord_cartesian(xlim=(0, 1), ylim=(0, 1))
        + p9.facet_wrap("panel", ncol=columns)
        + p9.labs(x="Chance of harm", y=style.text(f"Chance of {event_name(rule.event)}", 50))
        + style.caption(
            trial.simulated,
            f"Lines are {100 * level:g}% credible intervals, and the shaded side is over the cap.",
            "A dose just short of it is still out if that is too uncertain.",
            *observed,
        )
        + style.theme(7.5, 1.6 + (3.6 if columns == 1 else 3) * -(-len(titles) // 2))
    )
