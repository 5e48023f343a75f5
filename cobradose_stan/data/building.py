"""From raw cells to a `Trial`, with every row accounted for. Both readers end here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import as_list
from ..errors import DataError, DataWarning, listed, quoted, warn
from .doses import NO_DOSE, read_doses
from .kinds import Positive, Titre
from .marks import as_shown
from .rows import read_patients, unlabelled_summary
from .status import ABOVE, BELOW, MISSING, OBSERVED
from .table import Table, key
from .trial import FATES, Trial, incomplete_rows
from .values.cells import Column, missing_codes
from .values.declared import Endpoint, LimitsByColumn, read_limits
from .values.endpoint import Values, read_endpoint
from .values.notation import detect_notations
from .values.words import MISSING_WORDS

# What stands for the treatment of a subject who never had one.
NEVER_TREATED = re.compile(
    r"screen(ing)?fail(ure|ed)?|scrnfail|not(assigned|randomi[sz]ed)|notassgn"
)
NO_TREATMENT = "(none)"


@dataclass(frozen=True)
class Options:
    """The arguments that both readers pass on unchanged. `read_trial` describes them."""

    control: Any
    limits: LimitsByColumn | None
    dose_order: Sequence[Any] | None
    missing: Sequence[Any]
    decimal: str | None
    dose_unit: str | None


def build_trial(
    whole: Table, dose: str, patient: str | None, endpoints: Sequence[Endpoint], options: Options
) -> Trial:
    """Make a `Trial` of a table with one row per patient, accounting for every row."""
    measured = {column: endpoint.kind for endpoint in endpoints for column in endpoint.columns}
    names = tuple(endpoint.name for endpoint in endpoints)
    everyone = read_patients(whole, patient)
    treated = _treated(whole, dose, endpoints)
    table, patients = whole.subset(treated), [everyone[i] for i in treated]

    cells = {column: table.column(column) for column in measured}
    notations = detect_notations(cells, options.decimal, table.delimiter)
    mark = notations[endpoints[0].column].mark
    doses = read_doses(table, dose, options.control, options.dose_order, mark)
    notes = [*table.notes, *doses.notes]
    if table.guessed_encoding and not all(str(label).isascii() for label in doses.labels):
        notes.append(
            f"The file is not valid UTF-8, so it was read as {table.guessed_encoding}. "
            "If the dose labels look wrong, pass encoding=."
        )

    limits = read_limits(options.limits, endpoints)
    absent = missing_codes(as_list(options.missing, "missing"))
    columns = {c: Column(c, kind, limits[c], notations[c], absent) for c, kind in measured.items()}
    results = [read_endpoint(table, endpoint, columns, patients) for endpoint in endpoints]
    notes += dict.fromkeys(note for result in results for note in result.notes)
    values = np.array([[cell.value for cell in result.cells] for result in results]).T
    status = np.array([[cell.status for cell in result.cells] for result in results], np.int8).T
    summable = [e.baseline is None and not e.kind.discrete for e in endpoints]
    notes += unlabelled_summary(table, doses.positions, values[:, summable])

    used = (status != MISSING).any(axis=1)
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

    outcomes = [(NO_TREATMENT, "left out", "no treatment was assigned")] * len(whole.rows)
    for k, i in enumerate(treated):
        reasons = zip(names, (result.reasons[k] for result in results), strict=True)
        reason = "; ".join(f"{name} is {why}" for name, why in reasons if why)
        outcomes[i] = doses.labels[doses.positions[k]], _fate(status[k].tolist()), reason
    rows = [n if isinstance(n, int) else str(n) for n in whole.numbers]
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
        dose_unit="" if options.dose_unit is None else options.dose_unit,
        spellings=doses.spellings,
        ledger=tuple((rows[i], everyone[i], *outcome) for i, outcome in enumerate(outcomes)),
    )
    if details := [*incomplete_rows(trial), *notes]:
        fates = Counter(fate for _, fate, _ in outcomes)
        counts = ", ".join(f"{fates[fate]:,} {fate}" for fate in FATES)
        warn(
            "\n".join([f"{table.source}: of {len(rows):,} rows, {counts}.", *details]), DataWarning
        )
    return trial


def _treated(table: Table, dose: str, endpoints: Sequence[Endpoint]) -> list[int]:
    """Return the rows that are not screen failures, which have no dose and no follow-up."""
    follow_ups = [table.column(endpoint.column) for endpoint in endpoints]
    rows = []
    for i, cell in enumerate(table.column(dose)):
        word = key(as_shown(cell))
        empty = word in NO_DOSE and all(key(column[i]) in MISSING_WORDS for column in follow_ups)
        if not (empty or NEVER_TREATED.fullmatch(word)):
            rows.append(i)
    if not rows:
        raise DataError(f"{table.source}: no patient has a dose in column {quoted(dose)}.")
    return rows


def _fate(statuses: list[int]) -> str:
    if set(statuses) == {MISSING}:
        return "left out"
    if BELOW in statuses or ABOVE in statuses:
        return "censored"
    return "partly observed" if MISSING in statuses else "complete"


def _is_ratio(endpoint: Endpoint) -> bool:
    kind = endpoint.kind
    if endpoint.baseline is None:
        return isinstance(kind, Titre) and kind.rise
    return isinstance(kind, Positive | Titre)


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
