"""What both reports are made with: the templates, and plots as images."""

import base64
import io
from typing import Any

import jinja2
import pandas as pd


def image(plot: Any) -> str:
    """Return a plot as the source of an image."""
    buffer = io.BytesIO()
    # A phone's narrow plot needs more dots to the inch.
    dpi = max(130, 750 // plot.theme.getp("figure_size")[0])
    plot.save(buffer, format="png", dpi=dpi, verbose=False)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _longest_word(table: pd.DataFrame) -> int:
    """Return how many letters the first column must fit, so that no dose's label is broken."""
    words = " ".join(map(str, table.iloc[:, 0])).split()
    return min(max([7, *map(len, words)]), 18)


def filled(template: str, **values: Any) -> str:
    """Return a page, in which all text is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["longest_word"] = _longest_word
    return environment.get_template(template).render(**values)
