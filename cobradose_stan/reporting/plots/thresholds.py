"""The thresholds that plots mark, and the stretch of each axis that they show."""

import numpy as np

from ...arguments import Array
from ...decisions.rules import Rule, all_events
from ...inference.events import Event, EventsLike, parse_events
from ...trial.kinds import Binary
from ...trial.trial import Trial


def events_to_mark(events: EventsLike | Rule, trial: Trial) -> list[Event]:
    """Parse events, or all those of a rule. None gives none."""
    if events is None:
        return []
    return parse_events(all_events(events) if isinstance(events, Rule) else events, trial)


def reach(x: Array) -> tuple[float, float]:
    """Return how far an axis may stretch beyond values on the link scale: their range each way."""
    low, high = np.nanmin(x), np.nanmax(x)
    span = (high - low) or 1.0
    return low - span, high + span


def thresholds(events: list[Event], trial: Trial, k: int) -> list[float]:
    """Return the events' thresholds on endpoint k, but for any that would squash the data."""
    kind, y = trial.endpoint_kinds[k], trial.values[:, k]
    if isinstance(kind, Binary):
        return []
    values = sorted({t.value for event in events for t in event.thresholds if t.endpoint == k})
    low, high = reach(kind.to_link(np.where(y == kind.floor, 0.5, y)))
    return [value for value in values if low <= kind.to_link(value) <= high]
