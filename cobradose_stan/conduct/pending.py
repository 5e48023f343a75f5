"""Whether a trial can go on while some harms are not known."""

from collections.abc import Collection, Sequence

from .allocations import Allocation, Move, advance
from .history import History, Patient
from .standing import Standing


def _is_long_past(history: History, pending: Sequence[Patient]) -> bool:
    """Return whether a whole cohort on the dose has been evaluated since these patients' rows."""
    last = pending[-1]
    later = [own for own in history.on(last.rung or 0) if own.place > last.place]
    return sum(own.outcomes.is_tried for own in later) >= history.terms.protocol.cohort


def move_or_wait(
    history: History, standing: Standing, allocation: Allocation, set_aside: Collection[int]
) -> tuple[Move | None, list[Patient]]:
    """Return the move, or else None and the patients to wait for, who are all on one dose."""

    def pending_on(rung: int) -> list[Patient]:
        return [p for p in history.on(rung) if not p.outcomes.is_tried and p.place not in set_aside]

    pending = pending_on(standing.current)
    # A user's function reads the trial, which cannot be made to hold other outcomes.
    is_own = callable(history.terms.protocol.allocation)
    if pending and (is_own or not _is_long_past(history, pending)):
        return None, pending
    move = advance(standing, allocation)
    if pending:
        # Rows need not be in order of treatment, so these must also be unable to change the move.
        ends = (history.supposing(pending, harm).standing(standing.current) for harm in (0, 1))
        if move.dose is None or any(advance(end, allocation).dose != move.dose for end in ends):
            return None, pending
    if move.dose is not None and move.dose > standing.current and (ahead := pending_on(move.dose)):
        at_worst = history.supposing(ahead, 1).standing(standing.current)
        return (move, []) if at_worst.is_open(move.dose) else (None, ahead)
    return move, []
