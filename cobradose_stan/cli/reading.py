"""From the data flags to a `Trial`."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from ..data.adam import read_adam
from ..data.reader import read_trial
from ..data.trial import Trial
from ..data.values.declared import parse_kind
from .data_flags import LONG_OPTIONS

READER_OPTIONS = ("control", "names", "dose_order", "missing", "sheet", "encoding", "decimal")


def given_flags(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named flags that were given."""
    values = vars(arguments)
    return {name: values[name] for name in names if values.get(name) is not None}


def _kinds(flags: Iterable[tuple[str, str]], planned: Mapping[str, str] | None) -> dict[str, str]:
    """Merge the flags into the plan's kinds, which they may not contradict."""
    if not isinstance(planned, Mapping | None):
        raise ValueError('The plan\'s kinds must be a table, such as { fever = "binary" }.')
    kinds = dict(planned or {})
    for name, kind in flags:
        if parse_kind(kinds.setdefault(name, kind)) != parse_kind(kind):
            setter = "The plan" if name in (planned or {}) else "Another --kind"
            raise ValueError(f"{setter} already makes {name} {kinds[name]}. Drop one of the two.")
    return kinds


def read_data(arguments: Namespace, kinds: Mapping[str, str] | None = None) -> Trial:
    """Read the file as the flags describe it, with the kinds that a plan holds."""
    options = given_flags(arguments, [*READER_OPTIONS, "dose"])
    options["kinds"] = _kinds(arguments.kind, kinds)
    options["limits"] = dict(arguments.limit)
    options["where"] = {}
    for column, value in arguments.where or ():
        options["where"].setdefault(column, []).append(value)
    if arguments.visit is not None and not given_flags(arguments, LONG_OPTIONS):
        if given_flags(arguments, ["baselines", "patient"]):
            raise ValueError(
                "With --visit alone the file is ADaM, where BASE and USUBJID serve as --baselines "
                "and --patient. For another long table, give --visit-column too."
            )
        options |= {"flag": arguments.flag, "baseline": not arguments.no_baseline}
        return read_adam(
            arguments.file, parameters=arguments.endpoints, visit=arguments.visit, **options
        )
    if arguments.flag or arguments.no_baseline:
        raise ValueError("--flag and --no-baseline are for ADaM data, which --visit alone selects.")
    if arguments.dose is None:
        raise ValueError("Name the dose column with --dose, or give --visit for ADaM data.")
    options |= given_flags(arguments, ["baselines", "patient", "visit", *LONG_OPTIONS])
    return read_trial(arguments.file, endpoints=arguments.endpoints, **options)
