"""The progress bar, in a terminal or a notebook."""

import sys
import warnings
from typing import Any


def is_watched() -> bool:
    """Return whether stderr is a terminal or a notebook, and not a file or a pipe."""
    stream = sys.stderr
    in_notebook = type(stream).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or (stream is not None and stream.isatty())


def progress_bar(purpose: str, shown: bool = True, **options: Any) -> Any:
    """Return a tqdm bar that says what it is for, and stays out of logs."""
    # In a notebook without ipywidgets, tqdm warns and then draws a text bar, which is fine.
    warnings.filterwarnings("ignore", "IProgress not found")
    from tqdm.auto import tqdm

    return tqdm(desc=purpose, disable=not (shown and is_watched()), **options)
