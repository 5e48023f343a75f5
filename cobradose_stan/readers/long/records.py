"""Picking one record for each subject, and laying the picks out as one row per subject."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ...arguments import as_list, in_order
from ...errors import DataError, listed, quoted
from ...trial.labels import identity
from ...trial.text import clean, key
from ..dose_column import NO_DOSE
from ..rows import hidden_rows
from ..selection import in_words
from ..table import MAX_PATIENTS, Table, too_many_rows
from ..values.words import MISSING_WORDS

# Columns that most often tell two records apart, so a message names them first.
USUAL_SUSPECTS = re.compile(r"basetype|atpt|dtype|aperiod|aphase|anl\d\dfl|..spec|..tpt")
# Columns in which the records of one endpoint should agree.
UNIT = re.compile(r"avalu|..stresu|(result)?units?|uom")
SHOULD_AGREE = re.compile(rf"basetype|atpt|{UNIT.pattern}")


class Pick(NamedTuple):
    """One subject's cell of a wide column, and the long table's row that gave it."""

    cell: Any
    row: int


def per_endpoint(argument: str, value: Any, size: int) -> Sequence[Any]:
    """Return one item for each endpoint, from one for all or one for each."""
    items = as_list(value, argument)
    return items * size if len(items) == 1 else in_order(argument, value, size, size)


def by_subject(long: Table, column: str, rows: Iterable[int]) -> dict[str, list[int]]:
    """Group rows by their subject, in the table's order."""
    cells = long.column(column)
    subjects: dict[str, list[int]] = {}
    for i in sorted(rows):
        subjects.setdefault(key(cells[i]), []).append(i)
    if "" in subjects:
        raise DataError(f"{long.where(subjects[''], column)}: the subject is blank. Fill it in.")
    if len(subjects) > MAX_PATIENTS:
        raise too_many_rows(f"{long.source}, at one row per subject,", MAX_PATIENTS)
    return subjects


def one_each(
    long: Table, column: str, rows: Iterable[int], what: str, results: Sequence[str]
) -> dict[str, int]:
    """Return each subject's one row. `results` are columns that cannot choose between records."""
    subjects = by_subject(long, column, rows)
    for found in subjects.values():
        if len(found) > 1:
            subject = in_words(long.column(column)[found[0]])
            raise DataError(
                f"{long.where(found)}: subject {quoted(subject)} has {len(found)} records of "
                f"{what}, and records are never averaged. {how_to_choose(long, found, results)}"
            )
    return {subject: found[0] for subject, found in subjects.items()}


def how_to_choose(long: Table, rows: Sequence[int], results: Sequence[str]) -> str:
    """Name the columns in which records differ, and the argument that chooses between them."""
    clash, skipped = long.subset(rows), set(map(key, results))
    differing = {}
    for k, name in enumerate(long.header):
        values = list(dict.fromkeys(map(in_words, clash.cells(k))))
        if len(values) > 1 and clean(name) and key(name) not in skipped:
            differing[k] = values
    if not differing:
        return "Nothing but their results tells them apart, so remove all but one."
    # A column that classifies records has few values, where a date or a result has many.
    order = sorted(
        differing,
        key=lambda k: (
            not USUAL_SUSPECTS.fullmatch(key(long.header[k])),
            len(set(map(str, long.cells(k)))),
        ),
    )
    name, values = clean(long.header[order[0]]), differing[order[0]]
    others = listed((clean(long.header[k]) for k in order[1:]), 4)
    remedy = f"where={{{quoted(name)}: {quoted(values[0])}}}"
    if re.fullmatch(r"anl\d\dfl", key(name)):
        remedy = f"flag={quoted(name)}"
    return (
        f"They differ in {name} ({listed(map(quoted, values))})"
        f"{f', and also in {others}' if others else ''}. Choose one, as with {remedy}."
    )


def mixed_records(long: Table, rows: Sequence[int], name: str, timed: bool = True) -> list[str]:
    """Point out one endpoint's records that differ in unit, time point or kind of baseline."""
    used, notes = long.subset(rows), []
    for k, column in enumerate(long.header):
        cells = used.cells(k)
        values = [text for text in dict.fromkeys(map(in_words, cells)) if text]
        if (
            SHOULD_AGREE.fullmatch(key(column))
            and (timed or key(column) != "atpt")
            and len(set(map(key, values))) > 1
        ):
            notes.append(
                f"The records of {name} differ in {clean(column)} ({listed(map(quoted, values))}), "
                "yet were analysed together. Make them agree, or choose with where=."
            )
        if signs := [i for i, cell in enumerate(cells) if clean(cell) in ("<", ">", "<=", ">=")]:
            notes.append(
                f"{used.where(signs, column)}: a sign in a column of its own is not read. If the "
                f'result of {name} is censored, write both in one cell, as in "<0.5".'
            )
    return notes


def subject_level(long: Table, column: str, subjects: Mapping[str, list[int]]) -> dict[str, Pick]:
    """Return each subject's one value of a column, which may stand on any of their rows."""
    cells, picks = long.column(column), {}
    for who, rows in subjects.items():
        filled = {identity(cells[i]): i for i in rows if key(cells[i]) not in MISSING_WORDS}
        if len(filled) > 1:
            raise DataError(
                f"{long.where(sorted(filled.values()), column)}: one subject has several values, "
                "and a covariate is a single one from before treatment. Correct the records, or "
                "name another column in covariates=."
            )
        for i in filled.values():
            picks[who] = Pick(cells[i], i)
    return picks


def widen(
    long: Table,
    subject: str,
    dose: str,
    subjects: Mapping[str, list[int]],
    follow_ups: Mapping[str, Mapping[str, Pick]],
    baselines: Mapping[str, Mapping[str, Pick]],
) -> Table:
    """Return one row per subject, numbered by the long table's rows.

    `follow_ups` and `baselines` hold the picks of each new column, by subject.
    """
    columns = {**follow_ups, **baselines}
    wide = Table(long.source, [subject, dose, *columns], notes=list(long.notes))
    wide.delimiter, wide.guessed_encoding = long.delimiter, long.guessed_encoding
    for k, name in enumerate(wide.header):
        is_own = [clean(cell) for cell in long.header].count(clean(name)) == 1 or name == dose
        if is_own and (order := long.orders.get(long.position(name))) is not None:
            wide.orders[k] = order
    names, doses, everything = long.column(subject), long.column(dose), set()
    for who, rows in subjects.items():
        later = [picks[who].row for picks in follow_ups.values() if who in picks]
        if len({identity(doses[i]) for i in later}) > 1:
            raise DataError(
                f"{long.where(later, dose)}: subject {quoted(in_words(names[rows[0]]))} has two "
                "treatments at follow-up. Correct the records."
            )
        # Screening records often have no treatment yet.
        first = (later or [i for i in rows if key(doses[i]) not in NO_DOSE] or rows)[0]
        found = [picks.get(who) for picks in columns.values()]
        used = list(dict.fromkeys(pick.row for pick in found if pick))
        wide.rows.append([names[first], doses[first], *(pick and pick.cell for pick in found)])
        wide.numbers.append("+".join(str(long.numbers[i]) for i in used or [first]))
        everything.update(used)
    wide.notes += hidden_rows(long, sorted(everything))
    return wide
