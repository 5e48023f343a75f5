"""Filling in the report's page."""

from typing import Any, NamedTuple

import pandas as pd

from ..cautions import Caution, any_grave, as_cautions
from ..data.trial import counts_by_dose, endpoints_in_words, incomplete_rows
from ..fitting.margins import by_margins
from ..fitting.result import Fit, doubts, predicted
from ..inference.events import EventLike, label_events
from ..inference.recommendation import WITHHELD, Recommendation, headline, safety_note
from ..inference.rules import Rule, main_events
from . import content, markup, summary
from .benefit_harm import benefit_harm_plot
from .by_dose import plot_dose_response
from .density import continuous_pairs, plot_contours
from .model_plots import plot_models
from .parameter_plots import plot_prior_posterior, plot_traces
from .probability_plots import probability_plot
from .repeat import remedy_for
from .thresholds import events_to_mark

MOST_CONTOURS = 3
NO_RULE = "No rule was given, so no dose is recommended."


class Outcomes(NamedTuple):
    """A report's events by label, with their probabilities and the cautions about those."""

    events: dict[str, EventLike]
    table: pd.DataFrame
    cautions: list[Caution]


def _split(
    fit: Fit, outcomes: Outcomes, rule: Rule | None, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the probabilities for the first page, which are the rule's, and the rest."""
    events, table, _ = outcomes
    main = label_events(main_events(rule), fit.trial) if rule else events
    rest = table[~table["event"].map(events).isin(list(main.values()))]
    return table if main == events else predicted(fit, main, level)[0], rest


def _cautions(fit: Fit, chosen: Recommendation | None, others: list[Caution]) -> list[Caution]:
    """Return every caution. Only the rule's own events can withhold its answer."""
    if chosen is None:
        return as_cautions([*doubts(fit), *others])
    mild = (Caution(c, plain=c.plain, action=c.action) for c in others)
    return as_cautions([*chosen.cautions, *mild])


def _first_page(
    fit: Fit,
    chosen: Recommendation | None,
    table: pd.DataFrame,
    cautions: list[Caution],
    level: float,
) -> dict[str, Any]:
    trial, withheld = fit.trial, any_grave(cautions)
    # Beside a grave caution, a remark on the choice would name a dose that is being withheld.
    shown = [caution for caution in cautions if caution.grave or not withheld]
    words = {
        "withheld": withheld,
        "cautions": list(dict.fromkeys(caution.plain for caution in shown)),
        "actions": list(dict.fromkeys(caution.action for caution in shown if caution.action)),
    }
    if chosen is None:
        return words | {
            "headline": WITHHELD if withheld else NO_RULE,
            "sentences": [],
            "rule": "",
            "evidence": summary.chances(table, trial),
            "safety": safety_note(None),
        }
    return words | {
        "headline": headline(chosen),
        "sentences": [] if withheld else summary.support(chosen, trial, level),
        "rule": summary.rule_in_words(chosen, trial),
        "evidence": summary.evidence(chosen, trial),
        "safety": safety_note(summary.worded(chosen.rule, trial)),
    }


def render(
    fit: Fit,
    outcomes: Outcomes,
    rule: Rule | None,
    level: float,
    sensitivity: pd.DataFrame | None,
    **given: Any,
) -> str:
    """Return the page."""
    trial, chosen = fit.trial, None if rule is None else fit.recommend(rule, level=level)
    first, others = _split(fit, outcomes, rule, level)
    cautions = _cautions(fit, chosen, outcomes.cautions)

    marked = rule or outcomes.events
    plots = {
        "main": probability_plot(first, trial, level, rule),
        "narrow": probability_plot(first, trial, level, rule, narrow=True),
        "data": plot_dose_response(fit, marked),
        "models": plot_models(fit),
        "priors": plot_prior_posterior(fit),
        "traces": plot_traces(fit),
    }
    if chosen is not None and chosen.rule.caps and chosen.reliable:
        plots["benefit_harm"] = benefit_harm_plot(chosen, trial, level)
    pairs = continuous_pairs(trial, events_to_mark(marked, trial))[:MOST_CONTOURS]
    names = [(trial.endpoints[k], trial.endpoints[m]) for k, m in pairs]
    remarks, grids = ([], []) if sensitivity is None else content.sensitivity(sensitivity, trial)
    prior_note, priors = fit.specification.prior_table(trial)
    return markup.filled(
        "report.html.j2",
        **_first_page(fit, chosen, first, cautions, level),
        robustness=summary.robustness(sensitivity, trial),
        trial=trial,
        unsettled=bool(
            (first["evaluable"] < [trial.arms[trial.doses.index(d)] for d in first["dose"]]).any()
        ),
        level=f"{100 * level:g}%",
        others=None if others.empty else summary.chances(others, trial),
        counts=counts_by_dose(trial).rename(columns=str.capitalize),
        incomplete=incomplete_rows(trial),
        endpoints=endpoints_in_words(trial),
        model=fit.specification.title,
        effects=content.effects(fit, level),
        contours={both: markup.image(plot_contours(fit, marked, endpoints=both)) for both in names},
        images={name: markup.image(plot) for name, plot in plots.items()},
        remedies=[remedy_for(fit, text) for text in (*cautions, *trial.notes)],
        remarks=remarks,
        sensitivity=grids,
        models=content.models(fit),
        by_margins=by_margins(fit),
        fitting_note=fit.specification.fitting_note(trial),
        own_program=fit.settings.own_program,
        prior_note=prior_note,
        priors=priors,
        diagnostics=fit.diagnostics,
        convergence=str(fit.diagnostics).splitlines()[0],
        **given,
    )
