"""Reading a table with one row per patient."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..arguments import in_order
from .building import build_trial
from .sources import Source, open_table
from .table import MAX_PATIENTS
from .trial import MAX_ENDPOINTS, Trial
from .values.declared import LimitsByColumn, declare, with_baselines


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
) -> Trial:
    """Read a table with one row per patient.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A CSV, TSV, Excel, SAS .xpt or .sas7bdat file, or a DataFrame.
    dose : str
        The column of dose labels.
    endpoints : sequence of str
        The columns of one to six endpoints.
    baselines : sequence of str or None, optional
        Their baseline columns. An endpoint with a baseline is follow-up over baseline, or minus
        baseline if it is real. Binary and count endpoints have none.
    kinds : mapping, optional
        The kind of each endpoint that is not "positive", by column or by name: "real", "binary",
        "count", "titre", "titre:4" for four-fold dilutions, or "titre-rise" for a column that
        already holds fold rises.
    control : optional
        The control's label. By default, the dose named placebo, control or vehicle, or else the
        lowest.
    limits : mapping, optional
        A column's lower limit of quantification, or ``(lower, upper)``. An endpoint's limits
        serve for its baseline too, unless that column has its own.
    patient : str, optional
        A column of patient identifiers, for messages and to catch a patient listed twice.
    names : sequence of str, optional
        What to call the endpoints in events, tables and plots. By default, their columns.
    dose_order : sequence, optional
        Every dose, lowest first, where the labels do not settle the order.
    missing : sequence, optional
        Further cells that mean "missing", such as "ND" or -999.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    encoding, decimal : str, optional
        The file's encoding and decimal mark, where they cannot be detected.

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
    """
    endpoints = in_order("endpoints", endpoints, 1, MAX_ENDPOINTS)
    size = len(endpoints)
    baselines = (
        (None,) * size if baselines is None else in_order("baselines", baselines, size, size)
    )
    declared = with_baselines(declare(endpoints, names, kinds), baselines)
    wanted = [name for name in (dose, *endpoints, *baselines, patient) if name is not None]
    table = open_table(path_or_frame, wanted, sheet=sheet, encoding=encoding, most=MAX_PATIENTS)
    return build_trial(
        table,
        dose=dose,
        endpoints=declared,
        control=control,
        limits=limits,
        patient=patient,
        dose_order=dose_order,
        missing=missing,
        decimal=decimal,
    )
