"""Reading a table with one row per patient, or a lab's long export."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..arguments import in_order
from ..errors import DataError, quoted
from ..trial.text import key
from ..trial.trial import MAX_ENDPOINTS, Trial
from .building import Options, build_trial
from .long.lab import Layout, widen_export
from .recipe import recorded
from .rows import (
    doubtful_patients,
    hidden_rows,
    refuse_merged,
    refuse_second_header,
    refuse_summaries,
)
from .selection import Where, described, select, where_columns
from .sources import Source, open_table
from .table import MAX_PATIENTS, MAX_ROWS, Table, too_many_rows
from .values.declared import LevelsByColumn, LimitsByColumn, declare, with_baselines


@recorded
def read_trial(
    path_or_frame: Source,
    *,
    dose: str,
    endpoints: Sequence[str],
    baselines: Sequence[str | None] | None = None,
    kinds: Mapping[str, str] | None = None,
    control: Any = None,
    limits: LimitsByColumn | None = None,
    patient: str | None = None,
    names: Sequence[str] | None = None,
    dose_order: Sequence[Any] | None = None,
    missing: Sequence[Any] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
    visit_column: str | None = None,
    visit: Any = None,
    baseline_visit: Any = None,
    analyte_column: str | None = None,
    value_column: str | None = None,
    dose_unit: str | None = None,
    below_limit: str | None = None,
    resolution: Mapping[str, float] | None = None,
    levels: LevelsByColumn | None = None,
    covariates: Sequence[str] | None = None,
    amounts: Sequence[Any] | Mapping[Any, Any] | None = None,
) -> Trial:
    """Read a table with one row per patient, or a long table with several.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A CSV, TSV, Excel, SAS, Stata, SPSS or Parquet file, gzipped or not, or a DataFrame.
    dose : str
        The column of dose labels.
    endpoints : sequence of str
        The columns of one to six endpoints, or their names in `analyte_column`.
    baselines : sequence of str or None, optional
        Their baseline columns. An endpoint with a baseline is follow-up over baseline, or minus
        baseline if it is real. A binary, ordinal or count endpoint has none.
    kinds : mapping, optional
        The kind of each endpoint that is not "positive", by column or by name: "real", "binary",
        "ordinal", "count", "titre", "titre:4" for four-fold dilutions, or "titre-rise" for a column
        that already holds fold rises.
    control : optional
        The control's label, or False if there is none. By default, the arm that is a placebo or
        0. Failing that, contrasts are against the lowest dose, which is still a dose.
    limits : mapping, optional
        A column's lower limit of quantification, or ``(lower, upper)``. An endpoint's limits
        serve for its baseline too, unless that column has its own.
    patient : str, optional
        A column of patient identifiers, for messages and to catch a patient listed twice. A long
        table needs it.
    names : sequence of str, optional
        What to call the endpoints in events, tables and plots. By default, their columns.
    dose_order : sequence, optional
        Every dose, lowest first, where the labels do not settle the order. It may list doses that
        have no patients yet.
    missing : sequence, optional
        Further cells that mean "missing", such as "ND" or -999.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    encoding, decimal : str, optional
        The file's encoding and decimal mark, where they cannot be detected.
    where : mapping, optional
        Read only the rows in which each of these columns holds the given value, or one of a list
        of values. "" stands for a blank.
    visit_column : str, optional
        A long table's column of visits.
    visit, baseline_visit : optional
        The follow-up visit and the baseline visit in that column, or a list with one for each
        endpoint. A binary, ordinal or count endpoint uses no baseline.
    analyte_column, value_column : str, optional
        The columns that name what a row measures and hold its result, if the endpoints have no
        columns of their own.
    dose_unit : str, optional
        Such as "mg". Printouts, plots and the report put it after doses that are bare numbers.
    below_limit : {"limit", "bound"}, optional
        How to treat a baseline below its limit. With "limit" it counts as the limit, as a titre's
        always does. With "bound" it only bounds the change, and a patient whose follow-up is below
        the limit too has no value. By default it is a bound, and no dose is named if that choice
        could decide the answer.
    resolution : mapping, optional
        The step in which a real or positive endpoint is reported, such as ``{"pain": 1}``, so that
        thresholds cut between steps. A real endpoint whose values are all whole numbers gets 1,
        or a factor that they clearly share, unless you give 0.
    levels : mapping, optional
        An ordinal endpoint's levels, lowest first, as numbers or words. List those that nobody
        reached too. By default they are the numbers that the column holds.
    covariates : sequence of str, optional
        Up to four columns that were measured before treatment, to adjust for. `kinds`, `levels`
        and `limits` apply to them as to endpoints. A long table repeats them on a patient's rows.
    amounts : mapping or sequence, optional
        Each dose's amount, where its label does not give it: by label, or in dose order.

    Returns
    -------
    Trial

    Raises
    ------
    DataError
        If the table cannot be used. The message names the place and the remedy.

    Warns
    -----
    DataWarning
        If any row is partly observed, censored or left out, or had to be interpreted.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"mg": [0, 0, 5, 5], "crp": [8.1, 6.4, 2.2, 3.0], "rash": [*"NNYN"]})
    >>> cd.read_trial(table, dose="mg", endpoints=["crp", "rash"], kinds={"rash": "binary"}).arms
    (2, 2)
    """
    endpoints = in_order("endpoints", endpoints, 1, MAX_ENDPOINTS)
    size = len(endpoints)
    baselines = (
        (None,) * size if baselines is None else in_order("baselines", baselines, size, size)
    )
    declared = with_baselines(declare(endpoints, names, kinds, levels, covariates), baselines)
    options = Options(
        control, limits, dose_order, missing, decimal, dose_unit, below_limit, resolution, amounts
    )
    layout = Layout(visit_column, visit, baseline_visit, analyte_column, value_column)
    # Two endpoints may share one baseline, which may be a covariate too, so it is counted once.
    before = [*baselines, *(own.column for own in declared if own.is_covariate)]
    measured = [*endpoints, *{key(name): name for name in before if name is not None}.values()]
    if layout.is_long:
        layout.check(patient, any(baselines))
        measured = layout.columns(declared)

    wanted = [dose, *measured, *([] if patient is None else [patient]), *where_columns(where)]
    most = MAX_ROWS if layout.is_long or where else MAX_PATIENTS
    table = open_table(path_or_frame, wanted, sheet=sheet, encoding=encoding, most=most)
    _check_columns(table, [dose, *measured])
    refuse_second_header(table, dose, measured)
    table = table.subset(select(table, where))
    table.source = described(table.source, where)
    refuse_summaries(table, dose, patient)
    if layout.is_long and patient is not None:
        table, declared = widen_export(table, dose, patient, declared, layout, options)
    else:
        rows = range(len(table.rows))
        if len(rows) > MAX_PATIENTS:
            raise too_many_rows(table.source, MAX_PATIENTS)
        refuse_merged(table, measured, rows)
        table.notes += hidden_rows(table, rows)
        table.notes += doubtful_patients(table, dose, measured) if patient is None else []
    return build_trial(table, dose, patient, declared, options)


def _check_columns(table: Table, names: Sequence[str]) -> None:
    position, count = Counter(table.position(name) for name in names).most_common(1)[0]
    if count > 1:
        raise DataError(
            f"Column {quoted(table.header[position])} is named twice among dose, endpoints, "
            "baselines and covariates. Each needs a column of its own."
        )
    if not table.rows:
        raise DataError(f"{table.source} has a header but no patients.")
