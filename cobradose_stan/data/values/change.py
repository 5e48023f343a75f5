"""A follow-up set against its baseline: a ratio, a difference or a fold rise."""

from decimal import Decimal

from ..kinds import Kind, Real, Titre
from ..status import ABOVE, BELOW, MISSING, OBSERVED
from .cells import ABSENT, Cell


def why_incomplete(cell: Cell) -> str:
    """Return what keeps a value from being complete, or nothing."""
    reasons = {OBSERVED: "", BELOW: "below a limit", ABOVE: "above a limit", MISSING: "missing"}
    return reasons[cell.status]


def change(follow_up: Cell, baseline: Cell, kind: Kind) -> tuple[Cell, str]:
    """Return the change from baseline, and why it is incomplete if it is.

    For a titre, `kind` is the series on which both cells lie.
    """
    if follow_up.status == MISSING:
        return ABSENT, "missing"
    if baseline.status == MISSING:
        return ABSENT, "missing, for want of a baseline"
    if isinstance(kind, Titre) and baseline.status == BELOW:
        if follow_up.status == BELOW and _rise(follow_up, baseline, kind) <= 1:
            return Cell(1.0, OBSERVED), ""
        baseline = Cell(baseline.value, OBSERVED)
    if follow_up.status == baseline.status != OBSERVED:
        return ABSENT, "missing, as baseline and follow-up are both censored on the same side"

    if isinstance(kind, Titre):
        value = _rise(follow_up, baseline, kind)
        if (follow_up.status, baseline.status) == (OBSERVED, ABOVE):
            # The baseline may equal its limit, so only the next rise up is ruled out.
            value *= kind.step
    elif isinstance(kind, Real):
        # In decimals, so that 5.3 - 3.3 is 2 and falls on the right side of a threshold.
        value = float(Decimal(repr(follow_up.value)) - Decimal(repr(baseline.value)))
    else:
        value = follow_up.value / baseline.value
    # A baseline below its limit puts the change above the bound.
    result = Cell(value, follow_up.status or -baseline.status)
    cause = ", as its baseline is censored" if baseline.status != OBSERVED else ""
    return result, why_incomplete(result) + cause


def _rise(follow_up: Cell, baseline: Cell, series: Titre) -> float:
    after, before = (round(float(series.steps(cell.value))) for cell in (follow_up, baseline))
    return series.step ** (after - before)
