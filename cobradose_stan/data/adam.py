"""From a long ADaM Basic Data Structure table to a `Trial`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..arguments import in_order, require
from ..errors import DataError, listed, quoted
from .building import build_trial
from .sources import Source, open_table
from .table import MAX_PATIENTS, MAX_ROWS, Table, clean, key, too_many_rows
from .trial import MAX_ENDPOINTS, Trial
from .values.declared import LimitsByColumn, declare, takes_baseline, with_baselines
from .values.words import MISSING_WORDS, YES_OR_NO, censored_side


def read_adam(
    path_or_frame: Source,
    *,
    parameters: Sequence[str],
    visit: str,
    dose: str = "TRTP",
    flag: str | None = None,
    baseline: bool = True,
    kinds: Mapping[str, str] | None = None,
    control: Any = None,
    limits: LimitsByColumn | None = None,
    names: Sequence[str] | None = None,
    dose_order: Sequence[Any] | None = None,
    missing: Sequence[Any] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Trial:
    """Read one to six parameters at one visit from a long ADaM BDS table.

    Every subject with a record of any of them, at any visit, is accounted for. Where AVALC
    or BASEC holds a censored result such as "<0.5", it is used instead of an imputed AVAL or
    BASE. So is the AVALC of the record flagged by ABLFL.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A table with USUBJID, PARAMCD, AVISIT, AVAL, BASE and the treatment column.
    parameters : sequence of str
        The endpoints' PARAMCD.
    visit : str
        The follow-up AVISIT.
    dose : str
        The treatment column. Its numeric twin (TRTPN for TRTP), if present, orders the doses.
    flag : str, optional
        An analysis flag such as ANL01FL. Only records in which it is "Y" are analysed.
    baseline : bool
        Whether each endpoint is AVAL over BASE, or AVAL itself. Binary and count endpoints
        never use BASE, and a real one is AVAL minus BASE.
    limits : mapping, optional
        Limits of quantification by PARAMCD.
    kinds, control, names, dose_order, missing, sheet, encoding, decimal : optional
        As for `read_trial`.

    Returns
    -------
    Trial
    """
    parameters = in_order("parameters", parameters, 1, MAX_ENDPOINTS)
    require("baseline", baseline, bool, "True divides AVAL by BASE.")
    if len(set(map(key, parameters))) < len(parameters):
        raise DataError("parameters must name different PARAMCD values.")
    endpoints = declare(parameters, names, kinds)
    bases = [f"{e.column} BASE" if baseline and takes_baseline(e.kind) else None for e in endpoints]
    wanted = ["USUBJID", "PARAMCD", "AVISIT", dose]
    wanted += ["AVAL"] * any(e.kind.name != "binary" for e in endpoints)
    wanted += ["BASE"] * any(bases) + ([flag] if flag else [])
    long = open_table(path_or_frame, wanted, sheet=sheet, encoding=encoding, most=MAX_ROWS)
    for name in wanted:
        long.position(name)
    subjects = _subject_records(long, parameters)
    wide = _widen(long, subjects, parameters, visit, dose, flag)
    if dose_order is None and long.has(f"{dose}N"):
        present = {key(label) for label in wide.column(dose)}
        if order := _twin_order(long, dose, subjects, present):
            wide.orders[wide.position(dose)] = order
    return build_trial(
        wide,
        dose=dose,
        endpoints=with_baselines(endpoints, bases),
        control=control,
        limits=limits,
        patient="USUBJID",
        dose_order=dose_order,
        missing=missing,
        decimal=decimal,
    )


def _require(table: Table, column: str, value: str, cells: Sequence[Any], among: str = "") -> None:
    if key(value) not in {key(cell) for cell in cells}:
        found = listed(map(quoted, dict.fromkeys(map(clean, cells))), 40)
        raise DataError(
            f"{table.source}: no record{among} has {column} {quoted(value)}. It holds: {found}."
        )


def _subject_records(long: Table, parameters: Sequence[str]) -> dict[str, list[int]]:
    """Return each subject's rows of the parameters."""
    codes, wanted = long.column("PARAMCD"), {key(name) for name in parameters}
    for name in parameters:
        _require(long, "PARAMCD", name, codes)
    subjects: dict[str, list[int]] = {}
    for i, subject in enumerate(long.column("USUBJID")):
        if key(codes[i]) in wanted:
            subjects.setdefault(key(subject), []).append(i)
    if "" in subjects:
        raise DataError(f"{long.where(subjects[''], 'USUBJID')}: the subject is blank. Fill it in.")
    if len(subjects) > MAX_PATIENTS:
        raise too_many_rows(f"{long.source}, at one row per subject,", MAX_PATIENTS)
    return subjects


def _result(number: Any, *texts: Any) -> Any:
    """Prefer a text result that is not a plain number, since any number beside it is imputed."""
    for text in texts:
        if censored_side(text) or key(text) in YES_OR_NO:
            return text
    # Other words, such as "not detected", go on to be refused, or matched by missing=.
    words = [t for t in texts if key(t) not in MISSING_WORDS and not re.match(r"[-+.\d]", key(t))]
    return words[0] if words and clean(number) else number


def _widen(
    long: Table,
    subjects: dict[str, list[int]],
    parameters: Sequence[str],
    visit: str,
    dose: str,
    flag: str | None,
) -> Table:
    """Return one row per subject, numbered by the long table's rows."""
    names = [
        "USUBJID",
        "PARAMCD",
        "AVISIT",
        "AVAL",
        "AVALC",
        "BASE",
        "BASEC",
        "ABLFL",
        "DTYPE",
        dose,
    ]
    column = {n: long.column(n) if long.has(n) else [None] * len(long.rows) for n in names}
    flagged = [key(cell) == "y" for cell in long.column(flag)] if flag else [True] * len(long.rows)
    if not any(flagged):
        raise DataError(f'{long.source}: no record has {flag} "Y". Check flag=.')
    for name in parameters:
        rows = [i for i, c in enumerate(column["PARAMCD"]) if key(c) == key(name) and flagged[i]]
        _require(long, "AVISIT", visit, [column["AVISIT"][i] for i in rows], f" of {name}")

    header = ["USUBJID", dose, *(f"{name}{end}" for name in parameters for end in ("", " BASE"))]
    wide = Table(long.source, header, delimiter=long.delimiter)
    wide.guessed_encoding = long.guessed_encoding
    derived = []
    for rows in subjects.values():
        subject, cells, used = column["USUBJID"][rows[0]], [], []
        for name in parameters:
            own = [i for i in rows if key(column["PARAMCD"][i]) == key(name)]
            found = [i for i in own if key(column["AVISIT"][i]) == key(visit) and flagged[i]]
            if len(found) > 1:
                raise DataError(
                    f"{long.where(found)}: subject {quoted(subject)} has {len(found)} records of "
                    f"{name} at {quoted(visit)}, and records are never averaged. Select one with "
                    'an analysis flag (flag="ANL01FL"), or remove the others.'
                )
            if not found:
                cells += [None, None]
                continue
            (i,) = found
            at_baseline = [column["AVALC"][b] for b in own if key(column["ABLFL"][b]) == "y"]
            cells.append(_result(column["AVAL"][i], column["AVALC"][i]))
            cells.append(_result(column["BASE"][i], column["BASEC"][i], *at_baseline))
            used.append(i)
            if clean(column["DTYPE"][i]) and cells[-2] is column["AVAL"][i]:
                derived.append(i)
        if len({key(column[dose][i]) for i in used}) > 1:
            raise DataError(
                f"{long.where(used, dose)}: subject {quoted(subject)} has two treatments at "
                f"{quoted(visit)}. Correct the records."
            )
        # Screening records often have no treatment yet.
        used = used or [next((i for i in rows if clean(column[dose][i])), rows[0])]
        wide.rows.append([subject, column[dose][used[0]], *cells])
        wide.numbers.append("+".join(str(long.numbers[i]) for i in used))
    if derived:
        kinds = listed(dict.fromkeys(clean(column["DTYPE"][i]) for i in derived))
        wide.notes.append(
            f"{long.where(derived)}: derived records (DTYPE {kinds}) were analysed as measured "
            "values. Leave out imputed ones with flag=."
        )
    return wide


def _twin_order(
    long: Table, dose: str, subjects: dict[str, list[int]], present: set[str]
) -> list[Any] | None:
    """Return the treatments in the order of their numeric twin."""
    labels, twins = long.column(dose), long.column(f"{dose}N")
    numbers: dict[str, set[float]] = {}
    for i in (i for rows in subjects.values() for i in rows if key(labels[i]) in present):
        if re.fullmatch(r"-?\d+([.,]\d+)?", twin := key(twins[i])):
            numbers.setdefault(key(labels[i]), set()).add(float(twin.replace(",", ".")))
    if not numbers or "" in present:
        return None
    codes = [number for found in numbers.values() for number in found]
    if not len(set(codes)) == len(codes) == len(numbers) == len(present):
        raise DataError(
            f"{long.source}: {dose} and {dose}N do not match one to one. "
            "Correct them, or give the order with dose_order=."
        )
    return sorted(numbers, key=lambda label: min(numbers[label]))
