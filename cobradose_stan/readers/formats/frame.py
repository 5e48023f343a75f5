"""A DataFrame, or a Parquet file by way of one, as a `Table`."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...errors import DataError
from ..table import Table, too_many_rows
from .failures import reading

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


def read_parquet(raw: bytes, source: str, most: int) -> Table:
    """Read a Parquet file."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError(
            f"{source} is a Parquet file, which needs this package's `parquet` extra, or "
            "`pip install pyarrow`."
        ) from None
    with reading(source, "a Parquet file", "Export it again."):
        file = parquet.ParquetFile(io.BytesIO(raw))
        if file.metadata.num_rows > most:
            raise too_many_rows(source, most)
        frame = file.read(use_threads=False).to_pandas()
        # pandas stores a named index, often the patient, apart from the columns.
        return from_frame(frame.reset_index(drop=not any(frame.index.names)), source, most)
