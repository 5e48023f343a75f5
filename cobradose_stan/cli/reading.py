"""From the data flags and a plan's [data] to a `Trial`."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from ..readers.adam import read_adam
from ..readers.reader import read_trial
from ..trial.kinds import parse_kind
from ..trial.trial import Trial
from .data_flags import LONG_OPTIONS
from .plan import merged

FLAGS = ["endpoints", "dose", "control", "names", "dose_order", "dose_unit", "missing", "sheet"]
FLAGS += ["encoding", "decimal", "visit", "flag", "baselines", "patient", "below_limit"]
FLAGS += LONG_OPTIONS


def given_flags(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named flags that were given."""
    values = vars(arguments)
    return {name: values[name] for name in names if values.get(name) is not None}


def _kinds(flags: Iterable[tuple[str, str]], planned: Mapping[str, str] | None) -> dict[str, str]:
    """Merge the flags into the plan's kinds, which they may not contradict."""
    kinds = dict(planned or {})
    for name, kind in flags:
        if parse_kind(kinds.setdefault(name, kind)) != parse_kind(kind):
            setter = "The plan" if name in (planned or {}) else "Another --kind"
            raise ValueError(f"{setter} already makes {name} {kinds[name]}. Drop one of the two.")
    return kinds


def _options(arguments: Namespace, planned: Mapping[str, Any]) -> dict[str, Any]:
    """Return the readers' arguments, from the flags and the plan."""
    flags, where = given_flags(arguments, FLAGS), dict[str, list[str]]()
    if arguments.no_baseline:
        flags["baseline"] = False
    if arguments.no_control and flags.setdefault("control", False) is not False:
        raise ValueError(
            "--control names a control, and --no-control denies one. Drop one of them."
        )
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    options = merged(planned, flags, arguments.plan)
    options["kinds"] = _kinds(arguments.kind, planned.get("kinds"))
    tables = {"limits": dict(arguments.limit), "resolution": dict(arguments.resolution)}
    for name, typed in (*tables.items(), ("where", where)):
        options[name] = merged(planned.get(name, {}), typed, f"{arguments.plan}, under {name},")
    return options


def read_data(arguments: Namespace, planned: Mapping[str, Any] | None = None) -> Trial:
    """Read the file as the flags and the plan describe it."""
    options = _options(arguments, planned or {})
    file = options.pop("file", None)
    if file and arguments.file and file.resolve() != arguments.file.resolve():
        raise ValueError(f"{arguments.plan} already names the file {file}. Drop one of the two.")
    if (file := arguments.file or file) is None:
        raise ValueError("Name the data file, before the flags or as file in the plan's [data].")
    if "endpoints" not in options:
        raise ValueError("Name the endpoints with --endpoints, or in the plan's [data].")
    if "visit" in options and not options.keys() & LONG_OPTIONS:
        if options.keys() & {"baselines", "patient"}:
            raise ValueError(
                "With --visit alone the file is ADaM, where BASE and USUBJID serve as --baselines "
                "and --patient. For another long table, give --visit-column too."
            )
        return read_adam(file, parameters=options.pop("endpoints"), **options)
    if options.keys() & {"flag", "baseline"}:
        raise ValueError("--flag and --no-baseline are for ADaM data, which --visit alone selects.")
    if "dose" not in options:
        raise ValueError("Name the dose column with --dose, or give --visit for ADaM data.")
    return read_trial(file, **options)
