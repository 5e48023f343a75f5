"""Keeping a record of how a trial was read."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ParamSpec

from ..arguments import as_list
from ..errors import written_plainly
from ..provenance import call_text, changed_arguments, literal
from ..trial.trial import Trial

P = ParamSpec("P")
TITLES = {
    "dose": "Dose column",
    "endpoints": "Endpoint columns",
    "parameters": "Parameters (PARAMCD)",
    "baselines": "Baseline columns",
    "baseline": "Set against BASE",
    "names": "Endpoint names",
    "patient": "Patient column",
    "limits": "Limits of quantification",
    "where": "Row filter",
    "flag": "Record flags",
    "missing": "Codes for missing",
    "decimal": "Decimal mark",
    "below_limit": "A baseline below its limit is a",
}


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_in_words(item)}" for name, item in value.items())
    return ", ".join("none" if item is None else written_plainly(item) for item in as_list(value))


def recorded(reader: Callable[P, Trial]) -> Callable[P, Trial]:
    """Make a reader note its arguments on the trial that it returns."""

    @functools.wraps(reader)
    def read(*args: P.args, **kwargs: P.kwargs) -> Trial:
        # An iterator can be read only once.
        kwargs.update({k: list(v) for k, v in kwargs.items() if isinstance(v, Iterator)})
        trial = reader(*args, **kwargs)
        given: dict[str, Any] = dict(kwargs)
        source = args[0] if args else given.pop("path_or_frame")
        reading = tuple(
            (TITLES.get(name, name.replace("_", " ").capitalize()), _in_words(value))
            for name, value in changed_arguments(reader, given).items()
        )
        file = literal(source) if isinstance(source, str | os.PathLike) else "frame"
        return replace(trial, reading=reading, call=call_text(reader, file, **given))

    return read
