"""A fit's probabilities and recommendations, with the counts and cautions that go beside them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arguments import Array
from ..cautions import Caution, as_cautions
from ..inference.checks import count_cautions, threshold_cautions
from ..inference.decisions import apply_rule, rule_probabilities
from ..inference.events import Event, parse_event
from ..inference.observed import count_columns
from ..inference.predictive import probability_table
from ..inference.recommendation import Recommendation
from ..inference.rules import Rule, all_events, main_events
from .record import Record, draws_of


def event_cautions(
    record: Record, probabilities: Sequence[Array], events: Sequence[Event]
) -> list[Caution]:
    """Check events against the data, given each one's (draws, doses) probabilities."""
    trial, remedy = record.trial, record.specification.misfit_remedy
    return count_cautions(probabilities, events, trial, remedy) + threshold_cautions(events, trial)


def prediction(
    record: Record, values: Array, events: Sequence[Event], level: float
) -> tuple[pd.DataFrame, list[Caution]]:
    """Return the table of (draws, doses, events) probabilities, and the reasons to doubt it."""
    table = probability_table(values, record.trial.doses, events, level)
    cautions = event_cautions(record, list(np.moveaxis(values, -1, 0)), events)
    return table.assign(**count_columns(events, record.trial)), cautions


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
    result = apply_rule(
        rule, each[0], trial.doses, trial.control, level, None, each[1:], trial.label
    )
    columns: dict[str, Array] = {}
    for i, event in enumerate(main_events(rule)):
        counts = count_columns([parse_event(event, trial)], trial)
        columns |= {f"cap_{i}_{name}" if i else name: x for name, x in counts.items()}

    # An event that is both capped and scored is checked once.
    once = dict(zip(all_events(rule), each, strict=True))
    checks = event_cautions(record, list(once.values()), [parse_event(e, trial) for e in once])
    cautions = [*doubts, *checks, *result.cautions]
    if not trial.order_known:
        plain = (
            "The labels do not settle which dose is lowest, so the order was taken to be "
            f"{'; '.join(result.labels)}."
        )
        cautions.append(Caution(f"{plain} Set it with dose_order= when reading.", plain=plain))
    return replace(
        result, table=result.table.assign(**columns), cautions=tuple(as_cautions(cautions))
    )
