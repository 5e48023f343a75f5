"""A command's own input files, which it never removes or replaces."""

import itertools
from argparse import Namespace
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..files import same_file
from .reading import joined_table
from .sections import data_files


def is_input(path: Path, arguments: Namespace, settings: Mapping[str, Any]) -> bool:
    """Return whether a path is, by any name, a file that the flags or the plan name."""
    flags = vars(arguments)
    named = [flags.get(name) for name in ("file", "subjects", "plan", "fit", "model")]
    named += [table[name] for table, name in data_files(settings.get("data", {}))]
    named += [joined_table(text)["file"] for text in flags.get("tables") or ()]
    return any(same_file(path, own) for own in named)


def refuse_inputs(paths: Iterable[Path], arguments: Namespace, settings: Mapping[str, Any]) -> None:
    """Raise if a result would be written over one of the command's inputs."""
    for path in paths:
        if is_input(path, arguments, settings):
            raise ValueError(
                f"{path} is this command's input, and a result would replace it. Choose another "
                "--out, or rename the file."
            )


def beside_inputs(path: Path, arguments: Namespace, settings: Mapping[str, Any]) -> Path:
    """Return the path, or the next such name if it is one of the command's inputs."""
    others = (path.with_stem(f"{path.stem}_{n}") for n in itertools.count(2))
    return next(p for p in itertools.chain([path], others) if not is_input(p, arguments, settings))
