"""A lab's long export, whose columns the user names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...arguments import as_list
from ...errors import DataError, quoted
from ...trial.kinds import Positive
from ...trial.text import clean, key
from ..building import Options
from ..rows import refuse_merged
from ..selection import holding, in_words
from ..table import Table
from ..values.cells import Column, missing_codes
from ..values.declared import Endpoint, read_limits
from ..values.words import names_a_log
from .evidence import Evidence
from .records import (
    UNIT,
    Pick,
    by_subject,
    mixed_records,
    one_each,
    per_endpoint,
    subject_level,
    widen,
)
from .results import Results


class Layout(NamedTuple):
    """The arguments of `read_trial` that describe a long table."""

    visit_column: str | None
    visit: Any
    baseline_visit: Any
    analyte_column: str | None
    value_column: str | None

    @property
    def is_long(self) -> bool:
        """Whether any of them was given."""
        return any(value is not None for value in self)

    def check(self, patient: str | None, has_baselines: bool) -> None:
        """Refuse arguments that do not describe a long table in full."""
        if patient is None:
            raise DataError("A long table needs patient=, the column that ties its rows together.")
        if has_baselines:
            raise DataError("In a long table, give baseline_visit= and not baselines=.")
        if (self.analyte_column is None) != (self.value_column is None):
            raise DataError("Give analyte_column= and value_column= together, or neither.")
        timed = self.visit_column is not None
        if timed != (self.visit is not None) or (self.baseline_visit is not None and not timed):
            raise DataError("Give visit_column= together with visit=, the follow-up visit.")

    def columns(self, endpoints: Sequence[Endpoint]) -> list[str]:
        """Return the columns that the table must have, besides the dose and the patient."""
        values = [e.column for e in endpoints if e.is_covariate or self.value_column is None]
        values += [self.value_column] if self.value_column else []
        return [c for c in (self.visit_column, self.analyte_column, *values) if c is not None]


def widen_export(
    long: Table,
    dose: str,
    patient: str,
    endpoints: Sequence[Endpoint],
    layout: Layout,
    options: Options,
) -> tuple[Table, list[Endpoint]]:
    """Return one row per patient, and the endpoints with their new baseline columns."""
    covariates = [e for e in endpoints if e.is_covariate]
    endpoints = [e for e in endpoints if not e.is_covariate]
    visits = per_endpoint("visit", layout.visit, len(endpoints))
    earlier = per_endpoint("baseline_visit", layout.baseline_visit, len(endpoints))
    endpoints = [
        e._replace(baseline=f"{e.column} baseline")
        if at is not None and e.kind.takes_baseline
        else e
        for e, at in zip(endpoints, earlier, strict=True)
    ]
    limits = read_limits(options.limits, [*endpoints, *covariates])
    absent = missing_codes(as_list(options.missing, "missing"))
    evidence = layout.value_column and Evidence(long, layout.value_column, options.decimal)
    values = [layout.value_column] if layout.value_column else [e.column for e in endpoints]
    follow_ups: dict[str, dict[str, Pick]] = {}
    baselines: dict[str, dict[str, Pick]] = {}
    notes, relevant = [], set()
    for endpoint, visit, before in zip(endpoints, visits, earlier, strict=True):
        name, rows = endpoint.column, list(range(len(long.rows)))
        if layout.analyte_column is not None:
            rows = holding(long, layout.analyte_column, name, rows)
        relevant.update(rows)
        if evidence:
            results = Results(
                evidence, rows, Column(name, endpoint.kind, limits[name], missing=absent), False
            )
        read = results.result if evidence else long.column(name).__getitem__
        picked = []
        for column, at, into in ((name, visit, follow_ups), (endpoint.baseline, before, baselines)):
            if column is None:
                continue
            found, what = rows, name
            if layout.visit_column is not None:
                found = holding(long, layout.visit_column, at, rows, f" of {name}")
                what = f"{name} at {quoted(in_words(at))}"
            chosen = one_each(long, patient, found, what, values)
            into[column] = {who: Pick(read(i), i) for who, i in chosen.items()}
            picked.append(sorted(chosen.values()))
        if len(picked) == 2 and picked[0] == picked[1]:
            raise DataError(f"visit= and baseline_visit= are the same visit for {name}.")
        used = [i for group in picked for i in group]
        refuse_merged(long, [layout.value_column or name], used)
        notes += _divided_logs(long.subset(used), endpoint)
        notes += mixed_records(long, used, name, timed=False) + (
            results.notes() if evidence else []
        )
    subjects = by_subject(long, patient, relevant)
    baselines |= {e.column: subject_level(long, e.column, subjects) for e in covariates}
    wide = widen(long, patient, dose, subjects, follow_ups, baselines)
    wide.notes += notes
    return wide, [*endpoints, *covariates]


def _divided_logs(used: Table, endpoint: Endpoint) -> list[str]:
    """Point out a ratio of results whose unit says that they are logs."""
    if endpoint.baseline is None or not isinstance(endpoint.kind, Positive):
        return []
    units = [k for k, name in enumerate(used.header) if UNIT.fullmatch(key(name))]
    return [
        f"{endpoint.column} is in {quoted(unit)}, a log, yet was divided by its baseline. For the "
        f'difference, pass kinds={{{quoted(endpoint.name)}: "real"}}.'
        for unit in dict.fromkeys(clean(cell) for k in units for cell in used.cells(k))
        if names_a_log(unit)
    ]
