"""What one cell of measurements says."""

import decimal as decimals
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from ..errors import DataError, quoted
from .status import ABOVE, BELOW, MISSING, OBSERVED
from .table import clean, key

MISSING_WORDS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", ".", "missing"})
BELOW_WORDS = frozenset({"blq", "bloq", "bql", "blod", "blloq", "<lloq", "<loq", "<lod", "<llod"})
ABOVE_WORDS = frozenset({"alq", "aloq", "aql", "auloq", ">uloq", ">loq"})
SIDES = {"<": BELOW, "≤": BELOW, ">": ABOVE, "≥": ABOVE}
SMALLEST, LARGEST = 1e-30, 1e30
MAX_CELL_LENGTH = 100


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"[-+]?{digits}(?:[eE][-+]?\d{{1,4}})?", re.ASCII)


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class Limits(NamedTuple):
    """An assay's limits of quantification, where known."""

    lower: float | None = None
    upper: float | None = None


class Cell(NamedTuple):
    """A value, or the limit that it lies beyond, or NaN."""

    value: float
    status: int


class Notation(NamedTuple):
    """How a column writes numbers."""

    mark: str = "."
    # Whether a cell that reads either way, such as 1,234, may be taken as thousands.
    thousands: bool = False
    # Whether such a cell may be taken as a decimal.
    settled: bool = True


def _readings(cell: str) -> tuple[int, dict[str, float]]:
    """Return a cell's status, and its number under each decimal mark that fits."""
    text = clean(cell).replace("\u2212", "-").removeprefix("'")
    # Only full-width forms are folded: NFKC on everything would read ten squared as 102.
    text = "".join(unicodedata.normalize("NFKC", c) if "\uff00" < c < "\uff5f" else c for c in text)
    status = SIDES.get(text[:1], OBSERVED)
    if status != OBSERVED:
        text = text[1:].removeprefix("=").strip()
    readings = {}
    for mark, pattern in NUMBER.items():
        if len(text) <= MAX_CELL_LENGTH and pattern.fullmatch(text):
            readings[mark] = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))
    return status, readings


def detect_notations(
    columns: Mapping[str, Iterable[Any]], decimal: str | None, delimiter: str | None
) -> dict[str, Notation]:
    """Find each column's decimal mark, from its cells that can be read in only one way.

    A column with no such cell follows the others, if they agree.
    """
    if decimal is not None:
        if decimal not in (".", ","):
            raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
        return dict.fromkeys(columns, Notation(decimal, thousands=True))
    found = {}
    for name, cells in columns.items():
        votes, grouped = Counter[str](), set()
        for cell in cells:
            if isinstance(cell, str) and len(readings := _readings(cell)[1]) == 1:
                (mark,) = readings
                votes[mark] += 1
                if ("," if mark == "." else ".") in cell:
                    grouped.add(mark)
        if votes:
            mark = votes.most_common(1)[0][0]
            found[name] = Notation(mark, thousands=mark in grouped)
    marks = {notation.mark for notation in found.values()}
    if len(marks) == 1:
        usual = Notation(marks.pop(), any(notation.thousands for notation in found.values()))
    else:
        usual = Notation(settled=not marks and delimiter != ";")
    return {name: found.get(name, usual) for name in columns}


def _number(cell: Any, notation: Notation) -> Cell:
    if isinstance(cell, Real | decimals.Decimal) and not isinstance(cell, bool):
        try:
            return Cell(float(cell), OBSERVED)
        except OverflowError:
            return Cell(math.inf, OBSERVED)
    status, readings = _readings(cell) if isinstance(cell, str) else (OBSERVED, {})
    if not readings:
        raise DataError(
            f'{quoted(cell)} is not a number. Write a number, a limit such as "<0.5", or leave '
            f"the cell empty. If it marks a missing value, pass missing=[{quoted(cell)}]."
        )
    if notation.mark not in readings:
        raise DataError(
            f'{quoted(cell)} does not use the decimal mark "{notation.mark}" of the other cells. '
            "Write every number in one way."
        )
    if len(set(readings.values())) > 1:
        as_decimal = notation.mark in cell
        if not (notation.settled if as_decimal else notation.thousands):
            small, large = sorted(readings.values())
            raise DataError(
                f"{quoted(cell)} could be {small:g} or {large:g}. "
                'Say which mark is the decimal one with decimal="." or decimal=",".'
            )
    return Cell(readings[notation.mark], status)


def missing_codes(given: Iterable[Any]) -> set[Any]:
    """Return the user's missing-value codes as text and as numbers, so 999 matches "999.0"."""
    return {code for word in given for code in (key(word), _readings(str(word))[1].get("."))}


def parse_cell(
    cell: Any, column: str, limits: Limits, notation: Notation, missing: Collection[Any] = ()
) -> Cell:
    """Read one measurement, or raise a DataError that the caller puts a place to."""
    word = key(cell)
    if word in MISSING_WORDS or word in missing:
        return Cell(math.nan, MISSING)
    name = quoted(column)
    if word in BELOW_WORDS:
        if limits.lower is None:
            raise DataError(
                f"{quoted(cell)} is below a limit of quantification that is not known. "
                f"Give it with limits={{{name}: ...}}."
            )
        return Cell(limits.lower, BELOW)
    if word in ABOVE_WORDS:
        if limits.upper is None:
            raise DataError(
                f"{quoted(cell)} is above a limit of quantification that is not known. "
                f"Give it with limits={{{name}: (lower, upper)}}."
            )
        return Cell(limits.upper, ABOVE)

    value, status = parsed = _number(cell, notation)
    if status == OBSERVED and value in missing:
        return Cell(math.nan, MISSING)
    if value == 0 and status == OBSERVED:
        if limits.lower is not None:
            return Cell(limits.lower, BELOW)
        raise DataError(
            "0 is not positive, and the model needs positive values. If it means "
            f'"below the limit of quantification", pass limits={{{name}: ...}}.'
        )
    if value <= 0:
        raise DataError(
            f"{clean(cell)} is not positive, and the model needs positive values: give ratios, "
            f"not differences or logs. If it marks a missing value, pass missing=[{quoted(cell)}]."
        )
    if not SMALLEST <= value <= LARGEST:
        raise DataError(
            f"{quoted(cell)} is not a finite number from {SMALLEST:g} to {LARGEST:g}. Correct it. "
            "If it is a ratio to a zero baseline, pass the raw columns with baselines= and limits=."
        )
    return parsed


def ratio(follow_up: Cell, baseline: Cell) -> tuple[Cell, str]:
    """Return follow-up over baseline, and why it is incomplete if it is."""
    if MISSING in (follow_up.status, baseline.status):
        why = "missing" if follow_up.status == MISSING else "missing, for want of a baseline"
        return Cell(math.nan, MISSING), why
    if OBSERVED not in (follow_up.status, baseline.status):
        return Cell(math.nan, MISSING), "missing, as baseline and follow-up are both censored"
    # A baseline below its limit puts the ratio above the bound.
    result = Cell(follow_up.value / baseline.value, follow_up.status or -baseline.status)
    if result.status == OBSERVED:
        return result, ""
    side = "below" if result.status == BELOW else "above"
    cause = ", as its baseline is censored" if baseline.status != OBSERVED else ""
    return result, f"{side} a limit{cause}"
