"""A fit's probabilities and recommendations, with the counts and cautions that go beside them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arguments import Array
from ..cautions import Caution, any_grave, as_cautions
from ..decisions.applying import apply_rule, rule_probabilities
from ..decisions.at_limits import limit_cautions
from ..decisions.recommendation import Recommendation, withheld
from ..decisions.rules import Rule, all_events, margin_doubt
from ..decisions.sense import sense_cautions
from ..inference.checks import count_cautions, threshold_cautions
from ..inference.events import Event, parse_event
from ..inference.observed import count_columns
from ..inference.predictive import probability_table
from ..trial.status import CODED_TITRE
from ..trial.trial import Trial
from .record import Record, draws_of


def event_cautions(
    record: Record, probabilities: Sequence[Array], events: Sequence[Event]
) -> list[Caution]:
    """Check events against the data, given each one's (draws, doses) probabilities."""
    trial, remedy = record.trial, record.specification.misfit_remedy
    return [
        *count_cautions(probabilities, events, trial, remedy),
        *sense_cautions(events, trial),
        *threshold_cautions(events, trial),
    ]


def prediction(
    record: Record, values: Array, events: Sequence[Event], level: float
) -> tuple[pd.DataFrame, list[Caution]]:
    """Return the table of (draws, doses, events) probabilities, and the reasons to doubt it."""
    table = probability_table(values, record.trial.doses, events, level)
    cautions = event_cautions(record, list(np.moveaxis(values, -1, 0)), events)
    return table.assign(**count_columns(events, record.trial)), cautions


def _assumed(rule: Rule, trial: Trial) -> list[Caution]:
    """Say what was taken for granted of the doses, the data and the rule."""
    found = [Caution(note) for note in trial.notes if CODED_TITRE in note]
    if doubt := margin_doubt(rule):
        found.append(Caution(doubt))
    if not trial.order_known:
        plain = (
            "The labels do not settle which dose is lowest, so the order was taken to be "
            f"{'; '.join(map(trial.label, trial.doses))}."
        )
        found.append(Caution(f"{plain} Set it with dose_order= when reading.", plain=plain))
    if trial.control_assumed:
        role = "a dose like the others, which can be picked"
        if rule.min_gain is not None:
            role = "the one over which gains are measured. It cannot be picked, but caps apply"
        plain = (
            f"No control was named and no arm is a placebo, so the lowest dose, "
            f"{trial.label(trial.control)}, was assumed to be {role}."
        )
        remedy = "Name a control with control=, or pass control=False if there is none."
        found.append(Caution(f"{plain} {remedy}", plain=plain))
    return found


def recommendation(
    record: Record,
    rule: Rule,
    doubts: Sequence[str],
    rng: np.random.Generator,
    level: float,
    patients: int,
) -> Recommendation:
    """Apply a rule. `doubts` are the fit's own cautions."""
    trial = record.trial
    each = rule_probabilities(rule, draws_of(record), trial, rng, patients)
    result = apply_rule(rule, each, trial, level)
    # An event that is both capped and scored is checked once.
    once = dict(zip(all_events(rule), each, strict=True))
    checks = event_cautions(record, list(once.values()), [parse_event(e, trial) for e in once])
    cautions = [*doubts, *checks, *limit_cautions(rule, each, trial), *_assumed(rule, trial)]
    if any_grave(cautions):
        # The remarks on a pick go too, as they would give it away.
        return replace(withheld(result), cautions=tuple(as_cautions(cautions)))
    return replace(result, cautions=tuple(as_cautions([*cautions, *result.cautions])))
