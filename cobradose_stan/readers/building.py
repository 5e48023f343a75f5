"""From raw cells to a `Trial`, with every row accounted for. Both readers end here."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import DataError, DataWarning, listed, quoted, warn
from ..trial.kinds import Kind, Titre
from ..trial.status import ABOVE, BELOW, MISSING, OBSERVED
from ..trial.text import key
from ..trial.trial import Trial, with_last_as_covariates
from ..trial.words import FATES, NO_VALUE_YET, NOT_FITTABLE, assumptions, incomplete_rows
from .dose_column import read_doses
from .identifiers import read_patients
from .marks import as_shown
from .request import Options
from .rows import unlabelled_summary
from .subjects import Stray
from .table import Table
from .values.cells import Column
from .values.declared import Endpoint
from .values.endpoint import Values, read_endpoint
from .values.notation import Notation, detect_notations, may_group_by_dots
from .values.words import MISSING_WORDS, NEVER_TREATED, NO_DOSE

NO_TREATMENT = "(none)"
UNMEASURED = "all of the subject's records are of something else"


class Measured(NamedTuple):
    """An endpoint or a covariate, in a table whose rows are the trial's subjects, in order."""

    endpoint: Endpoint
    table: Table
    columns: Mapping[str, Column]
    resolution: float | None
    decimal: str | None


def build_trial(
    whole: Table,
    patient: str | None,
    measured: Sequence[Measured],
    options: Options,
    strays: Sequence[Stray] = (),
    source: str | None = None,
) -> Trial:
    """Make a `Trial` of a table with one row per patient, accounting for every row.

    Any covariates are the last of `measured`. `strays` have records, but no row in that table.
    """
    endpoints, source = [own.endpoint for own in measured], source or whole.source
    is_outcome = np.array([not endpoint.is_covariate for endpoint in endpoints])
    names = tuple(endpoint.name for endpoint in endpoints)
    everyone = read_patients(whole, patient, options.dose)
    treated = _treated(whole, options.dose, measured)
    table, patients = whole.subset(treated), [everyone[i] for i in treated]
    tables = {id(own.table): own.table.subset(treated) for own in measured}
    measured = _with_notations([own._replace(table=tables[id(own.table)]) for own in measured])

    notation = measured[0].columns[endpoints[0].column].notation
    doses, positions, dose_notes, spellings = read_doses(table, options, notation)
    notes = [*dict.fromkeys(table.notes), *dose_notes]
    if table.guessed_encoding and not all(str(label).isascii() for label in doses.labels):
        notes.append(
            f"The file is not valid UTF-8, so it was read as {table.guessed_encoding}. "
            "If the dose labels look wrong, pass encoding=."
        )

    results = [
        read_endpoint(own.table, own.endpoint, own.columns, patients, options.below_limit)
        for own in measured
    ]
    notes += dict.fromkeys(note for result in results for note in result.notes)
    values = np.array([[cell.value for cell in result.cells] for result in results]).T
    status = np.array([[cell.status for cell in result.cells] for result in results], np.int8).T
    summable = [e.baseline is None and not (e.kind.discrete or e.is_covariate) for e in endpoints]
    notes += unlabelled_summary(table, positions, values[:, summable])

    used = (status[:, is_outcome] != MISSING).any(axis=1)
    dose_index = np.array(positions)[used]
    # The covariates of patients who have no outcome are not analysed.
    analysed = [own._replace(cells=list(itertools.compress(own.cells, used))) for own in results]
    if fault := _unfit(names, analysed, len(doses) > 1):
        # Listed doses mark a trial that may be under way, whose next cohort needs no fit.
        if options.dose_order is None:
            raise DataError(f"{source}: {fault}")
        notes.append(f"{NOT_FITTABLE} {fault}")
    if len(doses) < 2:
        raise DataError(
            f"{source} has a single dose, {quoted(doses.labels[0])}, and the model compares at "
            "least two. Check that dose= names the column of treatment groups, or if the trial is "
            "under way list all its doses with dose_order=."
        )
    if empty := [label for j, label in enumerate(doses.labels) if j not in dose_index]:
        notes.append(
            f"{NO_VALUE_YET} {listed(empty)}. It stays in the trial, with "
            "estimates that rest on the other doses alone, and cannot be picked."
        )

    outcomes = [(NO_TREATMENT, "left out", "no treatment was assigned")] * len(whole.rows)
    for k, i in enumerate(treated):
        reasons = zip(names, (result.reasons[k] for result in results), strict=True)
        reason = "; ".join(f"{name} is {why}" for name, why in reasons if why)
        fate = _fate(status[k].tolist()) if used[k] else "left out"
        if not used[k] and key(everyone[i]) in whole.unmeasured:
            reason = UNMEASURED
        outcomes[i] = doses.labels[positions[k]], fate, reason
    people = [*zip(whole.numbers, everyone, strict=True), *(stray[:2] for stray in strays)]
    outcomes += [(NO_TREATMENT, "left out", stray.reason) for stray in strays]
    trial = Trial(
        endpoints=names,
        doses=doses.labels,
        control=None if doses.control is None else doses.labels[doses.control],
        control_assumed=doses.assumed,
        dose_index=dose_index,
        values=values[used],
        status=status[used],
        source=source,
        endpoint_kinds=tuple(
            _stepped(own.table, own.endpoint, result, own.resolution)
            for own, result in zip(measured, results, strict=True)
        ),
        is_ratio=all(_is_ratio(e) for e in endpoints if not e.is_covariate),
        given_amounts=doses.given_amounts,
        order_known=doses.order_known,
        coded=doses.coded,
        below_limit=options.below_limit,
        dose_unit="" if options.dose_unit is None else options.dose_unit,
        spellings=spellings,
        ledger=tuple(
            (row if isinstance(row, int) else str(row), who, *outcome)
            for (row, who), outcome in zip(people, outcomes, strict=True)
        ),
    )
    trial = with_last_as_covariates(trial, int((~is_outcome).sum()))
    stepped = [own.endpoint.name for own in measured if own.resolution is not None]
    trial = replace(trial, notes=(*notes, *assumptions(trial, declared=stepped)))
    # An assay is often run on only some of the subjects, so the others are counted quietly.
    if trial.notes or any(reason not in ("", UNMEASURED) for *_, reason in outcomes):
        details = [*incomplete_rows(trial), *trial.notes]
        fates = Counter(fate for _, fate, _ in outcomes)
        counts = ", ".join(f"{fates[fate]:,} {fate}" for fate in FATES)
        warn("\n".join([f"{source}: of {len(people):,} rows, {counts}.", *details]), DataWarning)
    return trial


def _with_notations(measured: Sequence[Measured]) -> list[Measured]:
    """Find how each column writes its numbers. Those of one table speak for each other."""
    found: list[Measured] = []
    for own in measured:
        table, names = own.table, own.endpoint.columns
        neighbours = [c for m in measured if m.table is table for c in m.endpoint.columns]
        if not found or found[-1].table is not table:
            cells = {name: table.column(name) for name in neighbours}
            notations = detect_notations(cells, own.decimal, table.delimiter)
        columns = {name: replace(own.columns[name], notation=notations[name]) for name in names}
        pooled = [cell for name in names for cell in cells[name]]
        is_titre = isinstance(own.endpoint.kind, Titre) and not own.endpoint.kind.rise
        is_open = is_titre or all(column.notation.is_assumed for column in columns.values())
        if own.decimal is None and is_open and may_group_by_dots(pooled, is_titre):
            doubted = Notation(settled=False)
            columns = {
                name: replace(c, notation=doubted) if c.notation.mark == "." else c
                for name, c in columns.items()
            }
        found.append(own._replace(columns=columns))
    return found


def _treated(table: Table, dose: str, measured: Sequence[Measured]) -> list[int]:
    """Return the rows that are not screen failures, which have no dose and no follow-up."""
    outcomes = [own for own in measured if not own.endpoint.is_covariate]
    follow_ups = [own.table.column(own.endpoint.column) for own in outcomes]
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


def _unfit(names: Sequence[str], results: Sequence[Values], has_doses: bool) -> str:
    """Say why no model could be fitted to some endpoint, or return nothing."""
    for name, result in zip(names, results, strict=True):
        seen = np.array([cell.value for cell in result.cells if cell.status == OBSERVED])
        # A discrete value is an interval, so even equal ones, or bounds alone, can be fitted.
        if result.kind.discrete and any(cell.status != MISSING for cell in result.cells):
            continue
        if not len(seen):
            return f"{quoted(name)} has no measured value. Check the column."
        # A bound that excludes the one measured value shows some spread too.
        apart = any(
            cell.status in (BELOW, ABOVE) and cell.status * (cell.value - seen[0]) > 0
            for cell in result.cells
        )
        if has_doses and not apart and np.ptp(seen) <= 1e-12 * np.abs(seen).max():
            return (
                f"{quoted(name)} is constant ({seen[0]:g} wherever it was measured), so its spread "
                f"cannot be estimated. Check the column, or choose another. {result.lookalike}"
            ).rstrip()
    return ""
