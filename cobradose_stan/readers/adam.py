"""From a long ADaM Basic Data Structure table to a `Trial`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..arguments import as_list, in_order, require
from ..errors import DataError, quoted
from ..trial.text import clean, key
from ..trial.trial import MAX_ENDPOINTS, Trial
from .building import NEVER_TREATED, Options, build_trial
from .dose_column import NO_DOSE
from .long.bds import Parameter, outside_populations
from .long.evidence import Evidence
from .long.records import Pick, by_subject, per_endpoint, subject_level, widen
from .marks import as_shown
from .recipe import recorded
from .selection import Where, described, select, where_columns
from .sources import Source, open_table
from .table import MAX_ROWS, Table
from .values.cells import Column, missing_codes
from .values.declared import (
    LevelsByColumn,
    LimitsByColumn,
    declare,
    like_its_endpoint,
    read_limits,
    with_baselines,
)


@recorded
def read_adam(
    path_or_frame: Source,
    *,
    parameters: Sequence[str],
    visit: str | Sequence[str],
    dose: str = "TRTP",
    flag: str | Sequence[str] | None = None,
    where: Where | None = None,
    baseline: bool | Sequence[bool] = True,
    kinds: Mapping[str, str] | None = None,
    control: Any = None,
    limits: LimitsByColumn | None = None,
    names: Sequence[str] | None = None,
    dose_order: Sequence[Any] | None = None,
    missing: Sequence[Any] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dose_unit: str | None = None,
    below_limit: str | None = None,
    resolution: Mapping[str, float] | None = None,
    levels: LevelsByColumn | None = None,
    covariates: Sequence[str] | None = None,
    amounts: Sequence[Any] | Mapping[Any, Any] | None = None,
) -> Trial:
    """Read one to six parameters at one visit from a long ADaM BDS table.

    Every subject with a record of any of them, at any visit, is accounted for. A censored
    result is used instead of the imputed number beside it, on the baseline record too, whether
    AVALC, --STRESC, --LLOQ, --ULOQ, LOQFL or DTYPE shows it.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A table with USUBJID, PARAMCD, AVISIT, AVAL, BASE and the treatment column.
    parameters : sequence of str
        The endpoints' PARAMCD.
    visit : str or sequence of str
        The follow-up AVISIT, or one for each parameter.
    dose : str
        The treatment column. Its numeric twin (TRTPN for TRTP), if present, orders the doses.
    flag : str or sequence of str, optional
        Flags such as ANL01FL and SAFFL. Only records in which all are "Y" are analysed.
    where : mapping, optional
        Only records in which each of these columns holds the given value, or one of a list of
        values, are analysed. Their baseline records are found regardless.
    baseline : bool or sequence of bool
        Whether each endpoint is AVAL over BASE, or AVAL itself. A binary, ordinal or count
        endpoint never uses BASE, and a real one is AVAL minus BASE.
    limits : mapping, optional
        Limits of quantification by PARAMCD.
    kinds, control, names, dose_order, missing, sheet, encoding, decimal, dose_unit : optional
        As for `read_trial`.
    below_limit, resolution, amounts : optional
        As for `read_trial`.
    levels : mapping, optional
        As for `read_trial`. Words are read from AVALC, and numbers from AVAL.
    covariates : sequence of str, optional
        Columns that hold one value for each subject, such as AGE. "CRP BASE" is the baseline of
        CRP if that is among the parameters, as is "BASE" if there is no other.

    Returns
    -------
    Trial

    Examples
    --------
    >>> import pandas as pd
    >>> adlb = pd.DataFrame({"USUBJID": [*"ABCD"], "AVAL": [8, 6, 2, 3], "BASE": [8, 5, 8, 6]})
    >>> adlb = adlb.assign(PARAMCD="CRP", AVISIT="Week 4", TRTP=["Placebo", "5 mg"] * 2)
    >>> cd.read_adam(adlb, parameters=["CRP"], visit="Week 4").doses
    ('Placebo', '5 mg')
    """
    parameters = in_order("parameters", parameters, 1, MAX_ENDPOINTS)
    if len(set(map(key, parameters))) < len(parameters):
        raise DataError("parameters must name different PARAMCD values.")
    visits = per_endpoint("visit", visit, len(parameters))
    declared = declare(parameters, names, kinds, levels, covariates)
    endpoints, adjusting, bases = declared[: len(parameters)], declared[len(parameters) :], []
    # The parameter of each covariate that is a baseline, whose own record may censor it.
    base_of = {key(f"{code} BASE"): code for code in parameters}
    base_of |= {"base": parameters[0]} if len(parameters) == 1 else {}
    sources = {own.column: base_of.get(key(own.column)) for own in adjusting}
    adjusting = [like_its_endpoint(own, sources[own.column], endpoints) for own in adjusting]
    for endpoint, wish in zip(
        endpoints, per_endpoint("baseline", baseline, len(endpoints)), strict=True
    ):
        require("baseline", wish, bool, "True divides AVAL by BASE.")
        bases.append(f"{endpoint.column} BASE" if wish and endpoint.kind.takes_baseline else None)
    endpoints, flags = with_baselines(endpoints, bases), as_list(flag or [], "flag")

    wanted = [dose, "USUBJID", "PARAMCD", "AVISIT", *flags, *where_columns(where)]
    wanted += [column for column, code in sources.items() if code is None]
    if stray := [name for name in wanted if clean(name).upper().endswith(" BASE")]:
        raise DataError(
            f"covariates= names {quoted(stray[0])}, but only the baseline of one of the parameters "
            "can be read so. Add it to them, or put its value in a column of its own."
        )
    if not all(endpoint.kind.link == "probit" for endpoint in endpoints):
        wanted.append("AVAL")
    if any(bases) or any(sources.values()):
        wanted.append("BASE")
    long = open_table(path_or_frame, wanted, sheet=sheet, encoding=encoding, most=MAX_ROWS)
    chosen = set(select(long, where))
    selected = chosen & _flagged(long, flags)
    long.source = described(long.source, where)

    evidence = Evidence(long, "AVAL", decimal)
    bounds = read_limits(limits, [*endpoints, *adjusting])
    absent = missing_codes(as_list(missing, "missing"))
    follow_ups, notes, relevant = {}, [], set()
    baselines: dict[str, dict[str, Pick]] = {}
    for endpoint, at in zip(endpoints, visits, strict=True):
        code = endpoint.column
        parameter = Parameter(
            evidence, endpoint, Column(code, endpoint.kind, bounds[code], missing=absent)
        )
        follow_ups[code] = parameter.follow_ups(at, selected)
        needed = [endpoint.baseline, *(column for column, own in sources.items() if own == code)]
        if any(needed):
            baselines |= dict.fromkeys(filter(None, needed), parameter.baselines(follow_ups[code]))
        notes += parameter.notes + parameter.results.notes()
        relevant.update(parameter.rows)

    subjects = by_subject(long, "USUBJID", relevant & chosen)
    baselines |= {c: subject_level(long, c, subjects) for c, own in sources.items() if own is None}
    wide = widen(long, "USUBJID", dose, subjects, follow_ups, baselines)
    analysed = [pick.row for picks in follow_ups.values() for pick in picks.values()]
    wide.notes += notes + outside_populations(long, analysed)
    if dose_order is None and long.has(f"{dose}N"):
        present = {key(as_shown(label)) for label in wide.column(dose)} - NO_DOSE
        present = {label for label in present if not NEVER_TREATED.fullmatch(label)}
        if order := _twin_order(long, dose, subjects, present):
            wide.orders[wide.position(dose)] = order
    options = Options(
        control, limits, dose_order, missing, decimal, dose_unit, below_limit, resolution, amounts
    )
    return build_trial(wide, dose, "USUBJID", [*endpoints, *adjusting], options)


def _flagged(long: Table, flags: Sequence[str]) -> set[int]:
    """Return the records in which every flag is set."""
    rows = set(range(len(long.rows)))
    for flag in flags:
        rows &= {i for i, cell in enumerate(long.column(flag)) if key(cell) == "y"}
        if not rows:
            raise DataError(f'{long.source}: no record has {" and ".join(flags)} "Y". Check flag=.')
    return rows


def _twin_order(
    long: Table, dose: str, subjects: dict[str, list[int]], present: set[str]
) -> list[Any] | None:
    """Return the treatments in the order of their numeric twin."""
    labels, twins = list(map(as_shown, long.column(dose))), long.column(f"{dose}N")
    numbers: dict[str, set[float]] = {}
    for i in (i for rows in subjects.values() for i in rows if key(labels[i]) in present):
        if re.fullmatch(r"-?\d+([.,]\d+)?", twin := key(twins[i])):
            numbers.setdefault(key(labels[i]), set()).add(float(twin.replace(",", ".")))
    if not numbers:
        return None
    codes = [number for found in numbers.values() for number in found]
    if not len(set(codes)) == len(codes) == len(numbers) == len(present):
        raise DataError(
            f"{long.source}: {dose} and {dose}N do not match one to one. "
            "Correct them, or give the order with dose_order=."
        )
    spelled = {key(label): label for label in labels}
    return [spelled[label] for label in sorted(numbers, key=lambda label: min(numbers[label]))]
