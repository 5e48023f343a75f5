"""Dose labels: which are the same, their order, and which is the control."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

from ..arguments import as_list
from ..errors import DataError, listed, quoted
from .cells import MISSING_WORDS
from .table import Table, clean, key

MAX_DOSES = 100
CONTROL_WORDS = {"placebo", "control", "vehicle"}
NO_DRUG_WORDS = CONTROL_WORDS | {"none", "pbo", "saline", "sham", "untreated", "ctrl"}
LEVELS = {"lowest": 0, "low": 1, "medium": 2, "mid": 2, "middle": 2, "intermediate": 2}
LEVELS |= {"med": 2, "high": 3, "highest": 4}
NO_DOSE = MISSING_WORDS | {"?", "??", "-", "--", "\u2013", "unknown"}
SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average", "median", "sd", "overall"}
GRAMS = {"ng": 1e-9, "ug": 1e-6, "\u03bcg": 1e-6, "mcg": 1e-6, "mg": 1e-3, "g": 1.0}
AMOUNT = re.compile(
    r"((?:[1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d+)(?:[.,]\d+)?|(?<![a-z])\.\d+)"
    r"(?:e([-+]?\d{1,2})|[x\u00d7*]10\^(\d{1,2}))?"
    rf"(?:({'|'.join(GRAMS)})(?![a-z]))?"
)


class Doses(NamedTuple):
    """The labels in dose order, each row's position among them, and the control."""

    labels: list[Any]
    positions: list[int]
    control: Any
    order_known: bool
    notes: list[str]


def _as_number(label: Any) -> float | None:
    if isinstance(label, Real) and not isinstance(label, bool):
        return float(label)
    text = key(label)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) or not re.fullmatch(
        r"[-+]?(\d{1,15}([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,2})?", text
    ):
        return None
    return float(text.replace(",", "."))


def _identity(label: Any) -> Any:
    """Return what two spellings of one dose have in common."""
    number = _as_number(label)
    return key(label) if number is None else number


def find_dose(label: Any, doses: Sequence[Any], argument: str) -> int:
    """Return the position of a dose, however it is spelled."""
    for j, dose in enumerate(doses):
        if _identity(dose) == _identity(label):
            return j
    raise DataError(
        f"{argument}: there is no dose {quoted(label)}. The doses are: {listed(doses, MAX_DOSES)}."
    )


def _words(label: Any) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", clean(label).casefold()))


def _amounts(label: Any) -> list[float]:
    """Return the numbers in a label, with masses in grams."""
    if (number := _as_number(label)) is not None:
        return [number]
    amounts = []
    # Spaces go, except the one that ends a unit, as in "5 mg daily".
    text = re.sub(r"(?<=g) ", "_", clean(label).casefold())
    for digits, exponent, power, unit in AMOUNT.findall(key(text)):
        digits = re.sub(r",(?=\d{3}(?!\d))", "", digits) if digits[0] != "0" else digits
        number = float(".".join(re.split("[.,]", digits)[:2]))
        amounts.append(number * 10.0 ** int(exponent or power or 0) * GRAMS.get(unit, 1))
    return amounts


def _natural_order(labels: list[Any]) -> tuple[list[Any], bool]:
    """Sort labels from no drug upward, and say whether they settle the order themselves."""

    def rank(label: Any) -> tuple[int, list[float]]:
        words, amounts = _words(label), _amounts(label)
        if words & NO_DRUG_WORDS and not (any(amounts) and words & set(GRAMS)):
            return 0, amounts
        if levels := [LEVELS[word] for word in words if word in LEVELS]:
            return 2, [sum(levels) / len(levels), *amounts]
        return (1, amounts) if amounts else (3, [])

    ranks = {label: rank(label) for label in labels}
    active = {label: r for label, r in ranks.items() if r[0] and r != (1, [0])}
    kinds = {r[0] for r in active.values()}
    # "DrugA 10 mg" and "DrugB 5 mg", or "5 mg daily" and "10 mg weekly", have no evident order.
    wordings = {frozenset(_words(label) - set(GRAMS) - set(LEVELS)) for label in active}
    known = len(active) < 2 or (kinds in ({1}, {2}) and len(wordings) == 1)
    return sorted(labels, key=lambda label: (ranks[label], key(label))), known


def _default_control(labels: list[Any]) -> Any:
    exact = [label for label in labels if key(label) in CONTROL_WORDS]
    zero = [label for label in labels if _amounts(label) == [0]]
    named = exact or zero or [label for label in labels if _words(label) & CONTROL_WORDS]
    if len(named) > 1:
        raise DataError(
            f"The control could be any of {listed(map(quoted, named))}. Choose it with control=."
        )
    return (named or labels)[0]


def _check_cells(table: Table, column: str, cells: list[Any]) -> None:
    def infinite(cell: Any) -> bool:
        return isinstance(cell, float) and not math.isfinite(cell)

    if bad := [i for i, cell in enumerate(cells) if key(cell) in NO_DOSE or infinite(cell)]:
        hint = ""
        if cells[bad[0]] is None and table.delimiter is None:
            hint = ' pandas reads a dose named "None" as missing: pass the file\'s path instead.'
        raise DataError(
            f"{table.where(bad, column)}: the dose is blank or unknown "
            f"({quoted(clean(cells[bad[0]]))}). Fill it in, or remove the rows.{hint}"
        )
    if bad := [i for i, cell in enumerate(cells) if key(cell).rstrip(":") in SUMMARY_ROWS]:
        raise DataError(
            f"{table.where(bad, column)}: {quoted(cells[bad[0]])} looks like a summary, not a "
            "patient. Remove the row."
        )


def _check_count(table: Table, column: str, doses: int, order_given: bool) -> None:
    patients = len(table.rows)
    named_like_id = re.search(r"patient|subj|animal|id$", key(column))
    one_each = doses == patients and (patients > 12 or named_like_id) and not order_given
    if doses > MAX_DOSES or one_each:
        remedy = f"The limit is {MAX_DOSES} doses."
        if doses <= MAX_DOSES:
            remedy = "If each patient did have a dose of their own, list them in dose_order=."
        raise DataError(
            f"{table.source}, column {quoted(column)} has {doses:,} different values in "
            f"{patients:,} rows. Is it the patient column? dose= must name the column of "
            f"treatment groups. {remedy}"
        )


def read_doses(table: Table, column: str, control: Any, order: Sequence[Any] | None) -> Doses:
    """Read the dose column. Spellings that differ in case or spaces are one dose."""
    cells = table.column(column)
    _check_cells(table, column, cells)
    identities = [_identity(cell) for cell in cells]
    spellings: dict[Any, Counter[Any]] = {}
    for identity, cell in zip(identities, cells, strict=True):
        label = cell if isinstance(cell, int | float) else clean(cell)
        spellings.setdefault(identity, Counter())[label] += 1
    _check_count(table, column, len(spellings), order is not None)

    label_of = {identity: seen.most_common(1)[0][0] for identity, seen in spellings.items()}
    notes = [
        f"The dose labels {listed(map(quoted, seen))} were read as one dose."
        for identity, seen in spellings.items()
        if len(seen) > 1 and isinstance(identity, str)
    ]
    if len(spellings) == len(cells) > 2:
        notes.append(
            f"Every patient has a different dose. Check that {quoted(column)} is the dose."
        )
    if all(isinstance(identity, float) for identity in label_of):
        whole = all(identity.is_integer() for identity in label_of)
        label_of = {identity: int(identity) if whole else identity for identity in label_of}
    else:
        label_of = {i: v if isinstance(v, str) else key(v) for i, v in label_of.items()}

    categories = table.categories.get(table.position(column))
    if order is None and categories is not None:
        order = [category for category in categories if _identity(category) in label_of]
    labels, known = _natural_order(list(label_of.values()))
    if order is not None:
        positions = [find_dose(label, labels, "dose_order") for label in as_list(order)]
        if sorted(positions) != list(range(len(labels))):
            raise DataError(f"dose_order must list each dose once: {listed(labels, MAX_DOSES)}.")
        labels, known = [labels[j] for j in positions], True

    if control is None:
        control = _default_control(labels)
    control = labels[find_dose(control, labels, "control")]
    if order is None and not _amounts(control):
        others, known = _natural_order([label for label in labels if label != control])
        labels = [control, *others]
    position = {label: j for j, label in enumerate(labels)}
    return Doses(labels, [position[label_of[i]] for i in identities], control, known, notes)
