"""A DataFrame as a `Table`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..table import Table, too_many_rows

# What pandas.read_sas makes of a zero in a transport file.
PANDAS_SAS_ZERO = 2.0**-260


def from_frame(
    frame: pd.DataFrame, source: str, most: int, numbers: Sequence[Any] | None = None
) -> Table:
    """Return a frame's cells. Its rows are numbered from 1, unless `numbers` names them."""
    if len(frame) > most:
        raise too_many_rows(source, most)
    table, columns = Table(source, list(frame.columns)), []
    for i in range(frame.shape[1]):
        series = frame.iloc[:, i]
        if isinstance(series.dtype, pd.CategoricalDtype) and series.cat.ordered:
            table.orders[i] = list(series.cat.categories)
        if str(series.dtype).lower() == "float32":
            # By way of text, so that 0.1 does not become 0.10000000149.
            series = series.astype(float).map(lambda x: float(f"{x:.7g}"))
        cells = series.astype(object).where(series.notna(), None)
        columns.append([_plain(cell) for cell in cells])
    numbers = range(1, len(frame) + 1) if numbers is None else numbers
    return table.extend(zip(numbers, zip(*columns, strict=True), strict=False), most)


def _plain(cell: Any) -> Any:
    """Undo what pandas.read_sas does to text and to zero."""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    return 0.0 if isinstance(cell, float) and cell == PANDAS_SAS_ZERO else cell
