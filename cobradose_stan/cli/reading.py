"""From the data flags and a plan's [data] to a `Trial`."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from ..readers.adam import read_adam
from ..readers.reader import read_trial
from ..settings import DATA, LAB, keys
from ..trial.kinds import parse_kind
from ..trial.trial import Trial
from .plan import merged, only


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
    tables = [own.name for own in DATA if own.is_table]
    flags = only(vars(arguments), [name for name in keys(DATA) if name not in ("file", *tables)])
    if arguments.no_control and flags.setdefault("control", False) is not False:
        raise ValueError(
            "--control names a control, and --no-control denies one. Drop one of them."
        )
    if all("=" in amount for amount in flags.get("amounts", [""])):
        flags["amounts"] = dict(amount.rsplit("=", 1) for amount in flags["amounts"])
    options = merged(planned, flags, arguments.plan)
    for name in tables:
        pairs = vars(arguments)[name] or []
        if name == "kinds":
            options[name] = _kinds(pairs, planned.get(name))
            continue
        typed = dict(pairs)
        if name == "where":
            typed = {column: [value for own, value in pairs if own == column] for column in typed}
        options[name] = merged(planned.get(name, {}), typed, f"{arguments.plan}, under {name},")
    return options


def is_adam(options: Mapping[str, Any]) -> bool:
    """Return whether the readers' arguments are those of ADaM data."""
    return "visit" in options and not options.keys() & keys(LAB)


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
    if is_adam(options):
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
