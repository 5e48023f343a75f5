"""The progress bar, in a terminal or a notebook."""

import warnings
from typing import Any


def progress_bar(**options: Any) -> Any:
    """Return a tqdm bar."""
    # In a notebook without ipywidgets, tqdm warns and then draws a text bar, which is fine.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    return tqdm(**options)
