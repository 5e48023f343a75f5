"""Opening a DataFrame, or a text, Excel or SAS file, as a `Table`."""

import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..errors import DataError, listed, quoted
from ..files import PathLike
from .delimited import read_delimited
from .table import MAX_FILE_BYTES, Table, find_header, key, too_many_rows

Source: TypeAlias = PathLike | pd.DataFrame
ZIP, OLD_EXCEL, SAS_TRANSPORT = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"HEADER RECORD*******LIB"
# What pandas.read_sas makes of a zero in a transport file.
PANDAS_SAS_ZERO = 2.0**-260


def open_table(
    source: Source,
    wanted: Sequence[str],
    *,
    sheet: str | int | None,
    encoding: str | None,
    most: int,
) -> Table:
    """Read raw cells. `wanted` are column names, by which the header is found."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the data frame", list(source.index), most)
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"Expected a file's path or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        with path.open("rb") as file:
            too_big = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            raw = b"" if too_big else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_big or len(raw) > MAX_FILE_BYTES:
        raise DataError(
            f"{path.name} is over the limit of {MAX_FILE_BYTES // 2**20} MB. "
            "Export only the rows and columns that the analysis needs."
        )
    if raw.startswith((ZIP, OLD_EXCEL)):
        return _from_workbook(raw, path.name, wanted, sheet, most)
    if sheet is not None:
        raise DataError(f"sheet= is for workbooks, and {path.name} is not one.")
    if raw.startswith(SAS_TRANSPORT) or path.suffix.lower() in (".xpt", ".sas7bdat"):
        return _from_sas(path, raw, encoding, most)
    return read_delimited(raw, path.name, wanted, encoding, most)


def _from_frame(frame: pd.DataFrame, source: str, numbers: list[Any], most: int) -> Table:
    if len(frame) > most:
        raise too_many_rows(source, most)
    table, columns = Table(source, list(frame.columns)), []
    for i in range(frame.shape[1]):
        series = frame.iloc[:, i]
        if isinstance(series.dtype, pd.CategoricalDtype) and series.cat.ordered:
            table.orders[i] = list(series.cat.categories)
        if series.dtype == "float32":
            # By way of text, so that 0.1 does not become 0.10000000149.
            series = series.map(lambda x: float(f"{x:.7g}")).astype(float)
        cells = series.astype(object).where(series.notna(), None)
        columns.append([_plain(cell) for cell in cells])
    return table.extend(zip(numbers, zip(*columns, strict=True), strict=False), most)


def _plain(cell: Any) -> Any:
    """Undo what pandas.read_sas does to text and to zero."""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    return 0.0 if isinstance(cell, float) and cell == PANDAS_SAS_ZERO else cell


def _from_workbook(
    raw: bytes, name: str, wanted: Sequence[str], sheet: str | int | None, most: int
) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(ZIP):
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            if unpacked > 5 * MAX_FILE_BYTES:
                raise DataError(f"{name} unpacks to over 1 GB. Export the sheet that you need.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = book.sheet_names
        chosen = [s for s in sheets if sheet is None or key(s) == key(sheet)]
        if isinstance(sheet, int) and 0 <= sheet < len(sheets):
            chosen = [sheets[sheet]]
        grids = {s: book.get_sheet_by_name(s).to_python(skip_empty_area=False) for s in chosen}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{name} is not a workbook that can be read ({error}). "
            "Save it again as .xlsx without a password, or as CSV."
        ) from None

    all_sheets = listed(map(quoted, sheets), 40)
    if not grids:
        raise DataError(f"{name} has no sheet {quoted(sheet)}. Its sheets are: {all_sheets}.")
    headers = {s: find_header(grid, wanted) for s, grid in grids.items()}
    complete = [s for s in grids if headers[s][1] == len({key(column) for column in wanted})]
    if len(complete) > 1:
        raise DataError(
            f"{name} has these columns on several sheets: {listed(map(quoted, complete))}. "
            "Choose one with sheet=."
        )
    best = max(grids, key=lambda s: (headers[s][1], len(grids[s])))
    grid, start = grids[best], headers[best][0]
    if not grid:
        raise DataError(f"{name}, sheet {quoted(best)} is empty. Its sheets are: {all_sheets}.")
    table = Table(f"{name}, sheet {quoted(best)}", list(grid[start]))
    return table.extend(enumerate(grid[start + 1 :], start=start + 2), most)


def _from_sas(path: Path, raw: bytes, encoding: str | None, most: int) -> Table:
    import pyreadstat

    transport = raw.startswith(SAS_TRANSPORT) or path.suffix.lower() == ".xpt"
    if transport and len(raw) % 80:
        raise DataError(f"{path.name} is cut short, or is not a SAS transport file. Copy it again.")
    read = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat
    # A transport file does not record its encoding.
    for guess in [None] if encoding else [None, "cp1252"]:
        try:
            frame, _ = read(str(path), encoding=encoding or guess, row_limit=most + 1)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            cause = error
        else:
            table = _from_frame(frame, path.name, list(range(1, len(frame) + 1)), most)
            table.guessed_encoding = guess
            return table
    raise DataError(
        f"{path.name} is not a SAS file that can be read ({cause}). "
        "Export it again, or pass encoding= if its text is the trouble."
    )
