"""What a report shows of a fit, worked out once for its words and its figures."""

from typing import NamedTuple

import pandas as pd

from ...cautions import Caution, as_cautions
from ...decisions.recommendation import Recommendation
from ...decisions.rules import Rule, main_events
from ...fitting.result import Fit, doubts, predicted
from ...inference.events import EventLike, label_events


class Findings(NamedTuple):
    """A fit's answers. `first` holds the first page's probabilities, and `others` the rest."""

    fit: Fit
    events: dict[str, EventLike]
    rule: Rule | None
    level: float
    chosen: Recommendation | None
    table: pd.DataFrame
    first: pd.DataFrame
    others: pd.DataFrame
    cautions: list[Caution]


def findings_of(
    fit: Fit, events: dict[str, EventLike], rule: Rule | None, level: float
) -> Findings:
    """Return the findings for events, given by label. The first page has the rule's events."""
    table, found = predicted(fit, events, level)
    main = label_events(main_events(rule), fit.trial) if rule else events
    first = table if main == events else predicted(fit, main, level)[0]
    others = table[~table["event"].map(events).isin(list(main.values()))]
    if rule is None:
        chosen, cautions = None, as_cautions([*doubts(fit), *found])
    else:
        # Only the rule's own events can withhold its answer.
        mild = [Caution(c, plain=c.plain, action=c.action) for c in found]
        chosen = fit.recommend(rule, level=level)
        cautions = as_cautions([*chosen.cautions, *mild])
    return Findings(fit, events, rule, level, chosen, table, first, others, cautions)
