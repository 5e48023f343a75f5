"""From raw cells to a `Trial`, with every row accounted for. Both readers end here."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments import as_list
from ..errors import DataError, DataWarning, listed, quoted, warn
from ..trial.kinds import Kind
from ..trial.status import ABOVE, BELOW, MISSING, OBSERVED
from ..trial.text import key
from ..trial.trial import Trial, with_last_as_covariates
from ..trial.words import FATES, assumptions, incomplete_rows
from .dose_column import NO_DOSE, read_doses
from .marks import as_shown
from .rows import read_patients, unlabelled_summary
from .table import Table
from .values.cells import Column, missing_codes
from .values.declared import Endpoint, LimitsByColumn, read_limits, read_resolution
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
    below_limit: str | None
    resolution: Mapping[str, float] | None
    amounts: Any

    def __post_init__(self) -> None:
        if self.below_limit not in (None, "limit", "bound"):
            raise DataError(f'below_limit must be "limit" or "bound", not {self.below_limit!r}.')


def build_trial(
    whole: Table, dose: str, patient: str | None, endpoints: Sequence[Endpoint], options: Options
) -> Trial:
    """Make a `Trial` of a table with one row per patient, accounting for every row.

    Any covariates are the last of `endpoints`.
    """
    is_outcome = np.array([not endpoint.is_covariate for endpoint in endpoints])
    measured = {column: endpoint.kind for endpoint in endpoints for column in endpoint.columns}
    names = tuple(endpoint.name for endpoint in endpoints)
    everyone = read_patients(whole, patient)
    treated = _treated(whole, dose, endpoints)
    table, patients = whole.subset(treated), [everyone[i] for i in treated]

    cells = {column: table.column(column) for column in measured}
    notations = detect_notations(cells, options.decimal, table.delimiter)
    mark = notations[endpoints[0].column].mark
    doses, positions, dose_notes, spellings = read_doses(
        table, dose, options.control, options.dose_order, options.amounts, mark
    )
    notes = [*table.notes, *dose_notes]
    if table.guessed_encoding and not all(str(label).isascii() for label in doses.labels):
        notes.append(
            f"The file is not valid UTF-8, so it was read as {table.guessed_encoding}. "
            "If the dose labels look wrong, pass encoding=."
        )

    limits = read_limits(options.limits, endpoints)
    absent = missing_codes(as_list(options.missing, "missing"))
    columns = {c: Column(c, kind, limits[c], notations[c], absent) for c, kind in measured.items()}
    steps = read_resolution(options.resolution, endpoints)
    results = [read_endpoint(table, e, columns, patients, options.below_limit) for e in endpoints]
    notes += dict.fromkeys(note for result in results for note in result.notes)
    values = np.array([[cell.value for cell in result.cells] for result in results]).T
    status = np.array([[cell.status for cell in result.cells] for result in results], np.int8).T
    summable = [e.baseline is None and not (e.kind.discrete or e.is_covariate) for e in endpoints]
    notes += unlabelled_summary(table, positions, values[:, summable])

    used = (status[:, is_outcome] != MISSING).any(axis=1)
    dose_index = np.array(positions)[used]
    # The covariates of patients who have no outcome are not analysed.
    analysed = [own._replace(cells=list(itertools.compress(own.cells, used))) for own in results]
    _check_usable(table.source, names, doses.labels, analysed)
    if empty := [label for j, label in enumerate(doses.labels) if j not in dose_index]:
        notes.append(
            f"No patient has a value yet on dose {listed(empty)}. It stays in the trial, with "
            "estimates that rest on the other doses alone, and cannot be picked."
        )

    outcomes = [(NO_TREATMENT, "left out", "no treatment was assigned")] * len(whole.rows)
    for k, i in enumerate(treated):
        reasons = zip(names, (result.reasons[k] for result in results), strict=True)
        reason = "; ".join(f"{name} is {why}" for name, why in reasons if why)
        fate = _fate(status[k].tolist()) if used[k] else "left out"
        outcomes[i] = doses.labels[positions[k]], fate, reason
    rows = [n if isinstance(n, int) else str(n) for n in whole.numbers]
    trial = Trial(
        endpoints=names,
        doses=doses.labels,
        control=None if doses.control is None else doses.labels[doses.control],
        control_assumed=doses.assumed,
        dose_index=dose_index,
        values=values[used],
        status=status[used],
        source=table.source,
        endpoint_kinds=tuple(
            _stepped(table, endpoint, result, steps.get(endpoint.name))
            for endpoint, result in zip(endpoints, results, strict=True)
        ),
        is_ratio=all(_is_ratio(e) for e in endpoints if not e.is_covariate),
        given_amounts=doses.given_amounts,
        order_known=doses.order_known,
        below_limit=options.below_limit,
        dose_unit="" if options.dose_unit is None else options.dose_unit,
        spellings=spellings,
        ledger=tuple((rows[i], everyone[i], *outcome) for i, outcome in enumerate(outcomes)),
    )
    trial = with_last_as_covariates(trial, int((~is_outcome).sum()))
    trial = replace(trial, notes=(*notes, *assumptions(trial, declared=steps)))
    if details := [*incomplete_rows(trial), *trial.notes]:
        fates = Counter(fate for _, fate, _ in outcomes)
        counts = ", ".join(f"{fates[fate]:,} {fate}" for fate in FATES)
        warn(
            "\n".join([f"{table.source}: of {len(rows):,} rows, {counts}.", *details]), DataWarning
        )
    return trial


def _treated(table: Table, dose: str, endpoints: Sequence[Endpoint]) -> list[int]:
    """Return the rows that are not screen failures, which have no dose and no follow-up."""
    follow_ups = [
        table.column(endpoint.column) for endpoint in endpoints if not endpoint.is_covariate
    ]
    rows = []
    for i, cell in enumerate(table.column(dose)):
        word = key(as_shown(cell))
        empty = word in NO_DOSE and all(key(column[i]) in MISSING_WORDS for column in follow_ups)
        if not (empty or NEVER_TREATED.fullmatch(word)):
            rows.append(i)
    if not rows:
        raise DataError(f"{table.source}: no patient has a dose in column {quoted(dose)}.")
    return rows


def _stepped(table: Table, endpoint: Endpoint, result: Values, step: float | None) -> Kind:
    """Return an endpoint's kind with its declared resolution, unless a value lies off the steps."""
    for i, cell in enumerate(result.cells):
        if step and cell.status == OBSERVED and round(cell.value / step, 6) % 1:
            raise DataError(
                f"{table.where([i], endpoint.column)}: {endpoint.name} is {cell.value:g}, which is "
                f"no multiple of its resolution, {step:g}. Correct it, or change resolution=."
            )
    return replace(result.kind, resolution=step)


def _fate(statuses: list[int]) -> str:
    if BELOW in statuses or ABOVE in statuses:
        return "censored"
    return "partly observed" if MISSING in statuses else "complete"


def _is_ratio(endpoint: Endpoint) -> bool:
    return endpoint.kind.rise if endpoint.baseline is None else endpoint.kind.has_ratio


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
                "its spread cannot be estimated. Check the column, or choose another. "
                f"{result.lookalike}".rstrip()
            )
    if len(doses) < 2:
        raise DataError(
            f"{source} has a single dose, {quoted(doses[0])}, and the model compares at least "
            "two. Check that dose= names the column of treatment groups."
        )
