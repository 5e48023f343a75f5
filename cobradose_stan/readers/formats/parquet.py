"""Parquet files, which need the optional pyarrow."""

import io

from ...errors import DataError
from ..table import Table, too_many_rows
from .failures import reading
from .frame import from_frame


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
