"""From raw cells to a `Trial`, with every row accounted for. Both readers end here."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import as_list
from ..errors import DataError, DataWarning, listed, quoted, warn
from .doses import read_doses
from .kinds import Positive, Titre
from .status import ABOVE, BELOW, MISSING, OBSERVED, is_censored
from .table import PATIENT_COLUMN, Table, clean, key
from .trial import FATES, Trial, incomplete_rows
from .values.cells import Column, missing_codes
from .values.declared import Endpoint, LimitsByColumn, read_limits
from .values.endpoint import Values, read_endpoint
from .values.notation import detect_notations


def build_trial(
    table: Table,
    *,
    dose: str,
    endpoints: Sequence[Endpoint],
    control: Any,
    limits: LimitsByColumn | None,
    patient: str | None,
    dose_order: Sequence[Any] | None,
    missing: Sequence[Any],
    decimal: str | None,
) -> Trial:
    """Make a `Trial` of raw cells, accounting for every row. `read_trial` has the arguments."""
    measured = {column: endpoint.kind for endpoint in endpoints for column in endpoint.columns}
    _check_columns(table, dose, endpoints)
    names = tuple(endpoint.name for endpoint in endpoints)
    patients = _read_patients(table, patient)
    notations = detect_notations({c: table.column(c) for c in measured}, decimal, table.delimiter)
    doses = read_doses(table, dose, control, dose_order, notations[endpoints[0].column].mark)
    notes = [*table.notes, *doses.notes, *(_repeated_patients(table) if patient is None else [])]
    if table.guessed_encoding and not all(str(label).isascii() for label in doses.labels):
        notes.append(
            f"The file is not valid UTF-8, so it was read as {table.guessed_encoding}. "
            "If the dose labels look wrong, pass encoding=."
        )

    bounds, absent = read_limits(limits, endpoints), missing_codes(as_list(missing))
    columns = {c: Column(c, kind, bounds[c], notations[c], absent) for c, kind in measured.items()}
    results = [read_endpoint(table, endpoint, columns, patients) for endpoint in endpoints]
    notes += dict.fromkeys(note for result in results for note in result.notes)
    values = np.array([[cell.value for cell in result.cells] for result in results]).T
    status = np.array([[cell.status for cell in result.cells] for result in results], np.int8).T
    reasons = [
        "; ".join(f"{name} is {why}" for name, why in zip(names, row, strict=True) if why)
        for row in zip(*(result.reasons for result in results), strict=True)
    ]
    gaps = (status == MISSING).sum(axis=1)
    used = gaps < len(endpoints)
    fates = np.select([~used, is_censored(status).any(axis=1), gaps > 0], [3, 2, 1], 0)

    present, dose_index = np.unique(np.array(doses.positions)[used], return_inverse=True)
    labels = tuple(doses.labels[j] for j in present)
    _check_usable(table.source, names, labels, results)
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
        endpoint_kinds=tuple(result.kind for result in results),
        is_ratio=all(map(_is_ratio, endpoints)),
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


def _is_ratio(endpoint: Endpoint) -> bool:
    kind = endpoint.kind
    if endpoint.baseline is None:
        return isinstance(kind, Titre) and kind.rise
    return isinstance(kind, Positive | Titre)


def _check_columns(table: Table, dose: str, endpoints: Sequence[Endpoint]) -> None:
    # Two endpoints may share one baseline, so baselines are counted once.
    baselines = {endpoint.baseline for endpoint in endpoints if endpoint.baseline is not None}
    names = [dose, *(endpoint.column for endpoint in endpoints), *baselines]
    position, count = Counter(table.position(name) for name in names).most_common(1)[0]
    if count > 1:
        raise DataError(
            f"Column {quoted(table.header[position])} is named twice among dose, endpoints and "
            "baselines. Each needs a column of its own."
        )
    if not table.rows:
        raise DataError(f"{table.source} has a header but no patients.")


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


def _check_usable(
    source: str, names: Sequence[str], doses: Sequence[Any], results: Sequence[Values]
) -> None:
    for name, result in zip(names, results, strict=True):
        seen = np.array([cell.value for cell in result.cells if cell.status == OBSERVED])
        # A discrete value is an interval, so even equal ones, or bounds alone, can be fitted.
        if result.kind.discrete and any(cell.status != MISSING for cell in result.cells):
            continue
        if not len(seen):
            raise DataError(f"{source}: {quoted(name)} has no measured value. Check the column.")
        # A bound that excludes the one measured value shows some spread too.
        apart = any(
            cell.status in (BELOW, ABOVE) and cell.status * (cell.value - seen[0]) > 0
            for cell in result.cells
        )
        if len(doses) > 1 and not apart and np.ptp(seen) <= 1e-12 * np.abs(seen).max():
            raise DataError(
                f"{source}: {quoted(name)} is constant ({seen[0]:g} wherever it was measured), so "
                "its spread cannot be estimated. Check the column, or choose another endpoint. "
                f"{result.lookalike}".rstrip()
            )
    if len(doses) < 2:
        raise DataError(
            f"{source} has a single dose, {quoted(doses[0])}, and the model compares at least "
            "two. Check that dose= names the column of treatment groups."
        )
