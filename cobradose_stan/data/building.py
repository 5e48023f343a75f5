"""From raw cells to a `Trial`, with every row accounted for. Both readers end here."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arguments import Array, as_list, in_order, positive_number
from ..errors import DataError, DataWarning, listed, quoted, warn
from .cells import Cell, Limits, Notation, detect_notations, missing_codes, parse_cell, ratio
from .doses import read_doses
from .status import ABOVE, BELOW, MISSING, OBSERVED, is_censored
from .table import PATIENT_COLUMN, Table, clean, key
from .trial import FATES, STATUS_WORDS, Trial, incomplete_rows

LimitsByColumn = Mapping[str, float | Sequence[float | None]]


def build_trial(
    table: Table,
    *,
    dose: str,
    endpoints: Sequence[str],
    baselines: Sequence[str | None],
    control: Any,
    limits: LimitsByColumn | None,
    patient: str | None,
    names: Sequence[str] | None,
    dose_order: Sequence[Any] | None,
    missing: Sequence[Any],
    decimal: str | None,
) -> Trial:
    """Make a `Trial` of raw cells, accounting for every row. `read_trial` has the arguments."""
    measured = [name for name in (*endpoints, *baselines) if name is not None]
    _check_columns(table, dose, endpoints, baselines)
    names = _endpoint_names(names or endpoints, len(endpoints))
    patients = _read_patients(table, patient)
    notations = detect_notations({c: table.column(c) for c in measured}, decimal, table.delimiter)
    doses = read_doses(table, dose, control, dose_order, notations[endpoints[0]].mark)
    notes = [*table.notes, *doses.notes, *(_repeated_patients(table) if patient is None else [])]
    if table.guessed_encoding and not all(str(label).isascii() for label in doses.labels):
        notes.append(
            f"The file is not valid UTF-8, so it was read as {table.guessed_encoding}. "
            "If the dose labels look wrong, pass encoding=."
        )

    bounds = _read_limits(limits, endpoints, baselines)
    absent = missing_codes(as_list(missing))
    cells = {c: _read_cells(table, c, bounds[c], notations[c], absent, patients) for c in measured}
    notes += [note for c in measured for note in _beyond_limits(table, c, cells[c], bounds[c])]

    one = [Cell(1.0, OBSERVED)] * len(table.rows)
    results = [
        list(map(ratio, cells[follow_up], one if baseline is None else cells[baseline]))
        for follow_up, baseline in zip(endpoints, baselines, strict=True)
    ]
    values = np.array([[cell.value for cell, _ in column] for column in results]).T
    status = np.array([[cell.status for cell, _ in column] for column in results], np.int8).T
    reasons = [
        "; ".join(f"{name} is {why}" for name, (_, why) in zip(names, row, strict=True) if why)
        for row in zip(*results, strict=True)
    ]
    gaps = (status == MISSING).sum(axis=1)
    used = gaps < len(endpoints)
    fates = np.select([~used, is_censored(status).any(axis=1), gaps > 0], [3, 2, 1], 0)

    present, dose_index = np.unique(np.array(doses.positions)[used], return_inverse=True)
    labels = tuple(doses.labels[j] for j in present)
    _check_usable(table.source, names, labels, values, status)
    if doses.control not in labels:
        raise DataError(
            f"{table.source}: no patient on the control, {quoted(doses.control)}, has a value. "
            "Correct the data, or choose another with control=."
        )
    if empty := [label for label in doses.labels if label not in labels]:
        notes.append(f"Left out, as no patient on it has a value: dose {listed(empty)}.")

    rows = [n if isinstance(n, int) else str(n) for n in table.numbers]
    row_doses = [doses.labels[j] for j in doses.positions]
    trial = Trial(
        endpoints=names,
        doses=labels,
        control=doses.control,
        dose_index=dose_index,
        values=values[used],
        status=status[used],
        source=table.source,
        is_ratio=None not in baselines,
        order_known=doses.order_known,
        notes=tuple(notes),
        ledger=tuple(
            zip(rows, patients, row_doses, [FATES[k] for k in fates], reasons, strict=True)
        ),
    )
    if details := [*incomplete_rows(trial), *notes]:
        counts = ", ".join(f"{(fates == k).sum():,} {fate}" for k, fate in enumerate(FATES))
        warn(
            "\n".join([f"{table.source}: of {len(rows):,} rows, {counts}.", *details]), DataWarning
        )
    return trial


def _check_columns(
    table: Table, dose: str, endpoints: Sequence[str], baselines: Sequence[str | None]
) -> None:
    # Two endpoints may share one baseline, so baselines are counted once.
    names = [dose, *endpoints, *{name for name in baselines if name is not None}]
    position, count = Counter(table.position(name) for name in names).most_common(1)[0]
    if count > 1:
        raise DataError(
            f"Column {quoted(table.header[position])} is named twice among dose, endpoints and "
            "baselines. Each needs a column of its own."
        )
    if not table.rows:
        raise DataError(f"{table.source} has a header but no patients.")


def _endpoint_names(given: Sequence[str], size: int) -> tuple[str, ...]:
    names = tuple(map(clean, in_order("names", given, size, size)))
    if len({*names, "dose", ""}) < size + 2:
        raise DataError(
            'The endpoints need different names, none of them "dose". Set them with names=.'
        )
    return names


def _read_patients(table: Table, column: str | None) -> list[str]:
    if column is None:
        return [""] * len(table.rows)
    cells = table.column(column)
    rows: dict[str, list[int]] = {}
    for i, cell in enumerate(cells):
        rows.setdefault(key(cell), []).append(i)
    if "" in rows:
        raise DataError(f"{table.where(rows[''], column)}: the patient is blank. Fill it in.")
    patients = [key(cell) if isinstance(cell, float) else clean(cell) for cell in cells]
    if repeated := next((found for found in rows.values() if len(found) > 1), None):
        raise DataError(
            f"{table.where(repeated, column)}: patient {quoted(patients[repeated[0]])} is listed "
            f"{len(repeated)} times. Keep one row per patient; for long ADaM data use read_adam."
        )
    return patients


def _repeated_patients(table: Table) -> list[str]:
    """Point out a column that looks like a patient identifier, and repeats."""
    for i, name in enumerate(table.header):
        rows = table.rows if PATIENT_COLUMN.fullmatch(key(name)) else []
        seen = [key(row[i]) for row in rows if i < len(row) and clean(row[i])]
        if len(set(seen)) < len(seen):
            return [
                f"Values repeat in column {quoted(name)}, yet each row was counted as a patient. "
                "If it identifies patients, keep one row for each and pass patient=."
            ]
    return []


def _read_limits(
    limits: LimitsByColumn | None, endpoints: Sequence[str], baselines: Sequence[str | None]
) -> dict[str, Limits]:
    columns = [name for name in (*endpoints, *baselines) if name is not None]
    if not isinstance(limits, Mapping | None):
        raise DataError(f"limits must map columns to limits, as in {{{quoted(columns[0])}: 0.5}}.")
    given = {}
    for name, value in (limits or {}).items():
        matches = [c for c in columns if c == name] or [c for c in columns if key(c) == key(name)]
        if not matches:
            raise DataError(
                f"limits names {quoted(name)}, which is not among {listed(map(quoted, columns))}."
            )
        ends, argument = as_list(value), f"limits[{quoted(name)}]"
        checked = [None if end is None else positive_number(argument, end) for end in ends]
        known = [end for end in checked if end is not None]
        if len(ends) > 2 or not known or known != sorted(set(known)):
            raise DataError(f"{argument} must be a lower limit or (lower, upper), not {value!r}.")
        given[matches[0]] = Limits(*checked)
    result = {name: given.get(name, Limits()) for name in endpoints}
    for follow_up, baseline in zip(endpoints, baselines, strict=True):
        if baseline is not None:
            result[baseline] = given.get(baseline, result[follow_up])
    return result


def _read_cells(
    table: Table,
    column: str,
    limits: Limits,
    notation: Notation,
    missing: set[Any],
    patients: list[str],
) -> list[Cell]:
    cells: list[Cell] = []
    faults: dict[int, DataError] = {}
    for i, cell in enumerate(table.column(column)):
        try:
            cells.append(parse_cell(cell, column, limits, notation, missing))
        except DataError as error:
            faults[i] = error
    if faults:
        first, *others = faults
        who = f" (patient {patients[first]})" if patients[first] else ""
        more = f" Also check: {table.where(others)}." if others else ""
        raise DataError(f"{table.where([first], column)}{who}: {faults[first]}{more}")
    # Trial.to_frame marks censored values in a column of their own.
    if table.has(f"{column}_status"):
        sides = {STATUS_WORDS[side]: side for side in (BELOW, ABOVE)}
        for i, word in enumerate(table.column(f"{column}_status")):
            if key(word) in sides and cells[i].status == OBSERVED:
                cells[i] = Cell(cells[i].value, sides[key(word)])
    return cells


def _beyond_limits(table: Table, column: str, cells: list[Cell], limits: Limits) -> list[str]:
    lower, upper = limits.lower or 0, limits.upper or np.inf
    rows = [
        i for i, c in enumerate(cells) if c.status == OBSERVED and not lower <= c.value <= upper
    ]
    note = (
        f"{table.where(rows, column)}: numbers beyond the given limits were kept as measured. "
        'If they stand in for censored values, write them as "BLQ" or "ALQ".'
    )
    return [note] if rows else []


def _check_usable(
    source: str, names: Sequence[str], doses: Sequence[Any], values: Array, status: Array
) -> None:
    for k, name in enumerate(names):
        seen = values[status[:, k] == OBSERVED, k]
        if not len(seen):
            raise DataError(f"{source}: {quoted(name)} has no measured value. Check the column.")
        if len(doses) > 1 and np.ptp(np.log(seen)) < 1e-12:
            raise DataError(
                f"{source}: {quoted(name)} is constant ({seen[0]:g} wherever it was measured), so "
                "its spread cannot be estimated. Check the column, or choose another endpoint."
            )
    if len(doses) < 2:
        raise DataError(
            f"{source} has a single dose, {quoted(doses[0])}, and the model compares at least "
            "two. Check that dose= names the column of treatment groups."
        )
