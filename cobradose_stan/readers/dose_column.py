"""The dose column: which labels are the same dose, their order, and the control."""

import datetime
import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..arguments import as_list
from ..errors import DataError, listed, quoted
from ..trial.doses import MAX_DOSES, Doses, find_dose, is_by_label, means_no_control, stated_amounts
from ..trial.labels import (
    DUMMY,
    GROUPED,
    amounts,
    as_number,
    decimal_mark,
    folded,
    has_footnote,
    identity,
    is_no_drug,
    ungrouped,
)
from ..trial.order import is_plain_control, natural_order, order_is_evident, rank
from ..trial.text import clean, key
from ..trial.trial import UNSETTLED
from .dose_codes import is_coded, misplaced_control, unnamed_arms, with_units
from .marks import as_shown
from .request import Options
from .rows import PATIENT_COLUMN
from .table import Table
from .values.notation import Notation, may_group_by_dots
from .values.words import EXCEL_ERROR, NO_DOSE

CONTROL_WORDS = {"placebo", "control", "vehicle"}
_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
DATE = re.compile(
    rf"\d\d?[-.]{_MONTH}([-.]\d+)?|{_MONTH}[-.]\d\d"
    r"|((19|20)\d\d-\d\d-\d\d|\d\d?[/.]\d\d?[/.](19|20)\d\d)(t?[\d:]+)?"
)


class DoseColumn(NamedTuple):
    """The doses, each row's position among them, and how they were read."""

    doses: Doses
    positions: list[int]
    notes: list[str]
    spellings: tuple[tuple[Any, str], ...]


def _default_control(labels: list[Any], order_given: bool) -> Any:
    named = [label for label in labels if key(label) in CONTROL_WORDS]
    empty = [label for label in labels if is_no_drug(label)]
    given = [label for label in empty if amounts(label) == [0] or re.search(DUMMY, folded(label))]
    named = named or given or empty
    if not named and not order_given:
        # An arm such as "SOC" beside numbered doses may be the control or a comparator.
        other = [label for label in labels if rank(label)[0] == 3]
        named = [labels[0], *other] if 0 < len(other) < len(labels) else []
    if len(named) > 1:
        raise DataError(
            f"The control could be any of {listed(map(quoted, named))}. Choose it with control=, "
            "or pass control=False if there is none."
        )
    return (named or labels)[0]


def _check_cells(table: Table, column: str, cells: list[Any]) -> None:
    def infinite(cell: Any) -> bool:
        return isinstance(cell, float) and not math.isfinite(cell)

    if bad := [i for i, cell in enumerate(cells) if key(cell) in NO_DOSE or infinite(cell)]:
        hint = ""
        if cells[bad[0]] is None and table.source.startswith("the data frame"):
            hint = ' pandas reads a dose named "None" as missing: pass the file\'s path instead.'
        row = ", ".join(filter(None, map(clean, table.rows[bad[0]])))
        raise DataError(
            f"{table.where(bad, column)}: the dose is blank or unknown "
            f"({quoted(clean(cells[bad[0]]))}) in {quoted(row)}. Fill it in, or leave the rows "
            f"out, as with where=.{hint}"
        )
    if bad := [i for i, cell in enumerate(cells) if EXCEL_ERROR.fullmatch(key(cell))]:
        raise DataError(
            f"{table.where(bad, column)}: the dose {quoted(cells[bad[0]])} is an Excel error. "
            "Correct it."
        )
    if bad := [i for i, cell in enumerate(cells) if has_footnote(cell)]:
        raise DataError(
            f"{table.where(bad, column)}: the dose {quoted(cells[bad[0]])} has a raised digit "
            "beside its number. Remove it if it is a footnote, or write a power as 10^5."
        )
    moment = datetime.date | datetime.time | datetime.timedelta
    if bad := [i for i, c in enumerate(cells) if isinstance(c, moment) or DATE.fullmatch(key(c))]:
        raise DataError(
            f"{table.where(bad, column)}: the dose {quoted(cells[bad[0]])} is a date or a time. "
            "Excel turns doses such as 1-2, 1/2 and 1:10 into those: format the column as text "
            "and type them again."
        )


def _check_count(table: Table, column: str, doses: int, order_given: bool) -> None:
    patients = len(table.rows)
    named_like_id = PATIENT_COLUMN.fullmatch(key(column))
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


def _as_written(cell: Any, mark: str) -> Any:
    """Settle a bare 1,250 or 1.250 by the table's decimal mark."""
    if isinstance(cell, str) and (match := GROUPED.fullmatch(clean(cell))):
        return float(ungrouped(match, mark))
    return cell


def _planned(labels: list[Any], order: Sequence[Any], mark: str) -> list[Any]:
    """Return the doses that `order` lists and no row has, spelled as the others are."""
    present = set(map(identity, labels))
    planned = [label for label in order if identity(label) not in present]
    if any(key(label) in NO_DOSE for label in planned):
        raise DataError("dose_order lists a blank or unknown dose. Leave it out.")
    if len(labels) + len(planned) > MAX_DOSES:
        raise DataError(f"dose_order lists too many doses. The limit is {MAX_DOSES}.")
    if any(isinstance(label, str) for label in labels):
        return [clean(label) for label in planned]
    numbers = [as_number(_as_written(label, mark)) for label in planned]
    whole = all(isinstance(label, int) for label in labels)
    return [
        clean(label) if x is None else int(x) if whole and x.is_integer() else x
        for label, x in zip(planned, numbers, strict=True)
    ]


def _in_order(labels: list[Any], order: Sequence[Any]) -> list[Any]:
    positions = [find_dose(label, labels, "dose_order") for label in as_list(order)]
    if sorted(positions) != list(range(len(labels))):
        unlisted = [label for j, label in enumerate(labels) if j not in positions]
        fault = f"leaves out {listed(map(quoted, unlisted))}" if unlisted else "repeats one"
        raise DataError(f"dose_order must list each dose once, and it {fault}.")
    return [labels[j] for j in positions]


def _without_control(
    labels: list[Any], order: Any, implied: Any, mark: str
) -> tuple[Doses, list[str]]:
    """Arrange the doses of a trial that has no control."""
    natural = natural_order(labels, mark)
    stated = implied if order is None else order
    final = natural if stated is None else _in_order(labels, stated)
    evident = order_is_evident([label for label in natural if not is_no_drug(label)], mark)
    known = order is not None or (final == natural if evident else implied is not None)
    notes = []
    if not known:
        notes.append(f"{UNSETTLED}. The order was taken to be {listed(final)}. Set dose_order=.")
    if spare := [label for label in final if is_no_drug(label)]:
        notes.append(
            f"There is no control, so {listed(map(quoted, spare))} counts as a dose, and can be "
            "picked. If it is not one, name it with control=."
        )
    return Doses(tuple(final), None, order_known=known), notes


def _arrange(
    labels: list[Any], control: Any, order: Any, implied: Any, mark: str
) -> tuple[Doses, list[str]]:
    """Return the doses in order with their control, and any doubts."""
    if means_no_control(control, labels):
        return _without_control(labels, order, implied, mark)
    natural, notes, chosen = natural_order(labels, mark), [], control is not None
    active = [label for label in natural if not is_no_drug(label)]
    stated = implied if order is None else order
    final = natural if stated is None else _in_order(labels, stated)
    if not chosen:
        trusted = order is not None or (implied is not None and not order_is_evident(active, mark))
        control = _default_control(final if trusted else natural, order is not None)
    control = labels[find_dose(control, labels, "control")]

    # A control that is simply the first label is only as sure as the order that put it there.
    sure = chosen or is_plain_control(control, labels)
    if sure and not amounts(control):
        active = [label for label in active if label != control]
    known = order_is_evident(active, mark, control if sure else None)
    if order is not None:
        known = True
    elif implied is not None:
        if known and [label for label in final if label in active] != active:
            known = False
            notes.append(
                f"The data order the doses as {listed(final)}, against the amounts in their "
                "labels. Confirm which is lowest with dose_order=."
            )
        elif is_no_drug(control) and final[0] != control:
            # Codes that do not start at no drug are an order for tables, and not of doses.
            final = [control, *(label for label in final if label != control)]
        else:
            known = True
    else:
        if not amounts(control):
            final = [control, *(label for label in final if label != control)]
        known |= chosen and len(final) == 2 and final[0] == control
        # Unless the user chose it, the control must be the lowest, or plainly no drug.
        known &= chosen or (final[0] == control and (sure or not is_no_drug(control)))
    if not known and not notes:
        guess = "" if sure else f", and the control to be {quoted(control)}"
        notes.append(
            f"{UNSETTLED}{'' if sure else ' or which is the control'}. The order was taken to be "
            f"{listed(final)}{guess}. Set dose_order={'' if sure else ' and control='}."
        )

    if spare := [label for label in final if is_no_drug(label) and label != control]:
        notes.append(
            f"The control is {quoted(control)}, so {listed(map(quoted, spare))} counts as an "
            "active dose. If it is not one, exclude it in your rule."
        )
    twins = [
        a
        for a, b in itertools.pairwise(active)
        if rank(a, mark) == rank(b, mark) and rank(a)[0] == 1
    ]
    if twins and not known:
        notes.append(
            f"Another dose has the same amount as {quoted(twins[0])}. If they are one dose, "
            "spell them alike; if not, order them with dose_order=."
        )
    assumed = not chosen and not is_no_drug(control)
    return Doses(tuple(final), final.index(control), assumed, known), notes


def _with_amounts(
    labels: list[Any], control: Any, order: Any, implied: Any, given: Any, mark: str
) -> tuple[Doses, list[str]]:
    """Arrange the doses. Amounts that are `given` settle their order, and a 0 the control."""
    if given is None:
        return _arrange(labels, control, order, implied, mark)
    # Bare numbers may be codes, which say nothing of the order.
    active = [label for label in natural_order(labels, mark) if not is_no_drug(label)]
    is_worded = order is None and any(as_number(label) is None for label in active)
    is_settled = is_worded and order_is_evident(active, mark)
    if not is_by_label(given):
        doses = _arrange(labels, control, order, implied, mark)[0]
        active, is_settled = list(doses.labels), order is None
        if not doses.order_known:
            raise DataError(
                f"{UNSETTLED}, so a list of amounts could go to the wrong ones. Map each label to "
                "its amount in amounts=, or give dose_order=."
            )
        stated_amounts(given, doses.labels)
        given = dict(zip(doses.labels, given, strict=True))
    amount = dict(zip(labels, stated_amounts(given, labels), strict=True))
    if is_settled and any(amount[a] > amount[b] for a, b in itertools.pairwise(active)):
        raise DataError(
            f"amounts= gives {listed(map(quoted, active))} the amounts "
            f"{listed(amount[label] for label in active)}, against their order. Give all in one "
            "unit. If they are right, confirm the order with dose_order=."
        )
    undosed = [label for label in labels if amount[label] == 0]
    if control is None and len(undosed) == 1:
        control = undosed[0]
    if order is None and len(set(amount.values())) == len(labels):
        order = sorted(labels, key=amount.__getitem__)
    doses, doubts = _arrange(labels, control, order, implied, mark)
    return doses.with_amounts(stated_amounts(given, doses.labels), control is not None), doubts


def as_arranged(labels: list[Any], control: Any, order: Any, amounts: Any = None) -> Doses:
    """Return the order, the control and the amounts that a reader would give labels."""
    return _with_amounts(labels, control, order, None, amounts, ".")[0]


def _refuse_dotted(table: Table, column: str, cells: Sequence[Any]) -> None:
    """Refuse doses such as 250, 500 and 1.000, unless each has a unit of its own."""
    texts = {clean(cell) for cell in cells if isinstance(cell, str) and not is_no_drug(cell)}
    numbers = [number for text in texts for number in re.findall(r"\d[\d.,]*", text)]
    if len({re.sub(r"[\d.,\s]", "", text) for text in texts}) == 1 and may_group_by_dots(numbers):
        raise DataError(
            f"{table.source}, column {quoted(column)}: the dot in the doses "
            f"{listed(map(quoted, sorted(texts)))} could mark decimals or thousands. Say which "
            'mark is the decimal one with decimal="." or decimal=",".'
        )


def _as_codes(doses: Doses, options: Options, hint: str | None) -> tuple[Doses, list[str]]:
    """Return doses that are only the arms' numbers, whose order nothing has settled."""
    labels, control = list(doses.labels), doses.control
    if options.control is not None and control is not None:
        labels.insert(0, labels.pop(control))
        doses = replace(doses, labels=tuple(labels), control=0)
        if len(labels) == 2:
            return doses, []
    also, guess, arguments = "", "", "dose_order="
    if options.control is None:
        also, guess = " or which is the control", f", and the control to be {quoted(labels[0])}"
        arguments += " and control="
    note = (
        f"{UNSETTLED}{also}, as the numbers in {quoted(options.dose)} look like codes. The order "
        f"was taken to be {listed(labels)}{guess}. "
    ) + (hint or f"Set {arguments}, or name the arms with codes=.")
    return replace(doses, order_known=False), [note]


def read_doses(table: Table, options: Options, notation: Notation) -> DoseColumn:
    """Read the dose column. Spellings that differ in case or spaces are one dose."""
    column, order, given = options.dose, options.dose_order, options.amounts
    cells = [as_shown(cell) for cell in table.column(column)]
    mark = decimal_mark(cells, notation.mark)
    if mark == "." and not notation.thousands:
        _refuse_dotted(table, column, cells)
    cells = [_as_written(cell, mark) for cell in cells]
    _check_cells(table, column, cells)
    named = (
        given.keys()
        if is_by_label(given)
        else as_list([] if order is None else order, "dose_order")
    )
    cells = with_units(table, column, cells, named)
    identities = [identity(cell) for cell in cells]
    spellings: dict[Any, Counter[Any]] = {}
    for same, cell in zip(identities, cells, strict=True):
        label = cell if isinstance(cell, int | float) else clean(cell)
        spellings.setdefault(same, Counter())[label] += 1
    _check_count(table, column, len(spellings), order is not None)

    label_of = {same: seen.most_common(1)[0][0] for same, seen in spellings.items()}
    notes = [
        f"The dose labels {listed(map(quoted, seen))} were read as one dose."
        for same, seen in spellings.items()
        if len(seen) > 1 and (isinstance(same, str) or all(isinstance(s, str) for s in seen))
    ]
    if len(spellings) == len(cells) > 2:
        notes.append(
            f"Every patient has a different dose. Check that {quoted(column)} is the dose."
        )
    written: tuple[tuple[Any, str], ...] = ()
    if all(isinstance(same, float) for same in label_of):
        # A trailing ".0" is some program's habit, and not the user's.
        texts = ((same, text) for same, text in label_of.items() if isinstance(text, str))
        written = tuple((same, text.removesuffix(".0")) for same, text in texts)
        whole = all(same.is_integer() for same in label_of)
        label_of = {same: int(same) if whole else same for same in label_of}
    elif not all(isinstance(label, bool) for label in label_of.values()):
        label_of = {i: v if isinstance(v, str) else key(v) for i, v in label_of.items()}

    implied = table.orders.get(table.position(column))
    if implied is not None:
        implied = [label for label in implied if identity(label) in label_of]
    if isinstance(order, set | frozenset):
        raise DataError("dose_order must be a list, lowest dose first: a set has no order.")
    order = None if order is None else as_list(order, "dose_order")
    labels = list(label_of.values())
    labels += _planned(labels, order or (), mark)
    doses, doubts = _with_amounts(labels, options.control, order, implied, given, mark)
    hint = misplaced_control(table, column, cells)
    is_stated = given is not None or options.is_recoded or options.dose_unit
    if not is_stated and (hint or is_coded(table, column, labels)):
        doses = replace(doses, coded=True)
        # Arms that are numbered from 0 start at no drug, by a custom that is seldom broken.
        if order is None and implied is None and (hint or min(labels) != 0):
            doses, doubts = _as_codes(doses, options, hint)
    if options.meanings and given is None:
        if left := unnamed_arms(table, column, labels, options.meanings):
            doses = replace(doses, coded=True)
        if left and order is None:
            doses = replace(doses, order_known=False)
            doubts = [
                f"{UNSETTLED}, as codes= does not name {listed(left)} in {quoted(column)}. The "
                f"order was taken to be {listed(doses.labels)}. Name every arm, or set dose_order=."
            ]
    if gaps := [x for x in labels if not isinstance(x, str) and x in (-9, -99, -999, 999, 9999)]:
        notes.append(
            f"The dose {listed(gaps)} looks like a code for a missing value. If it is one, fill "
            "the dose in, or leave those rows out with where=."
        )
    position = {label: j for j, label in enumerate(doses.labels)}
    return DoseColumn(doses, [position[label_of[i]] for i in identities], notes + doubts, written)
