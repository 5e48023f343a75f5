"""CSV and TSV files as people save them."""

import codecs
import csv
import io
import itertools
from collections.abc import Iterator, Sequence

from ..errors import DataError
from .table import HEADER_SEARCH_ROWS, Table, clean, find_header

DELIMITERS = ",;\t|"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _decode(raw: bytes, source: str, encoding: str | None) -> tuple[str, str | None]:
    """Return the text, and the encoding if it had to be guessed."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if marked is None and max(even, odd) > min(len(raw), 2000) / 4:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None and marked in (None, "utf-8-sig"):
        # UTF-8 with a few stray bytes is still UTF-8: as cp1252, all its accents would garble.
        text = raw.decode("utf-8-sig", "replace")
        stray = text.count("\ufffd")
        if stray and 2 * stray <= len(text) - len(text.encode("ascii", "ignore")):
            return text, "UTF-8 with some bytes unreadable"
    for name in [encoding] if encoding else [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(name)
        except LookupError:
            raise DataError(f"Unknown encoding {name!r}. Try 'utf-8' or 'cp1252'.") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            guessed = name if name == "cp1252" and not encoding else None
            return text.lstrip("\ufeff").rstrip("\x1a"), guessed
    raise DataError(
        f"{source} is not text in {encoding or 'an encoding that could be detected'}. "
        'Pass its encoding, such as encoding="cp932", or save it as CSV UTF-8.'
    )


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _layout(text: str, wanted: Sequence[str]) -> tuple[str, int, list[str]]:
    """Return the delimiter, header row and header that best show the wanted columns."""
    options = []
    for delimiter in DELIMITERS:
        top = list(itertools.islice(_records(text[:120_000], delimiter), HEADER_SEARCH_ROWS))
        row, hits = find_header(top, wanted)
        options.append(((hits, len(top[row])), (delimiter, row, top[row])))
    return max(options, key=lambda option: option[0])[1]


def read_delimited(
    raw: bytes, source: str, wanted: Sequence[str], encoding: str | None, most: int
) -> Table:
    """Read delimited text, finding its encoding, delimiter and header."""
    text, guessed = _decode(raw, source, encoding)
    if not text.strip():
        raise DataError(f"{source} is empty.")
    try:
        delimiter, start, header = _layout(text, wanted)
        table = Table(source, header, delimiter=delimiter, guessed_encoding=guessed)
        numbered = enumerate(_records(text, delimiter), start=1)
        table.extend(itertools.islice(numbered, start + 1, None), most)
    except csv.Error as error:
        raise DataError(
            f"{source} is not valid CSV ({error}). Look for an unclosed quote."
        ) from None
    if all(table.has(name) for name in wanted):
        _check_shape(table, delimiter)
    return table


def _check_shape(table: Table, delimiter: str) -> None:
    """Refuse rows whose cells may have slid into other columns, or swallowed other rows."""
    named = max(i for i, cell in enumerate(table.header) if clean(cell)) + 1
    usual = max(len(table.header), min(map(len, table.rows), default=0))
    for i, row in enumerate(table.rows):
        if any(clean(cell) for cell in row[len(table.header) :]) or len(row) > usual:
            raise DataError(
                f"{table.where([i])} has {len(row)} cells, but the header has {len(table.header)}. "
                f"Put quotes around any cell that holds {delimiter!r}, such as a decimal comma."
            )
        for cell in row:
            if ("\n" in cell or "\r" in cell) and cell.count(delimiter) >= named - 1:
                raise DataError(
                    f"{table.where([i])} opens a quote that runs on over later rows. Close it."
                )
    # Some programs leave off trailing empty cells, but then they do so in every row.
    short = [i for i, row in enumerate(table.rows) if len(row) < named]
    if short and any(len(row) >= named and not clean(row[named - 1]) for row in table.rows):
        raise DataError(
            f"{table.where(short)}: fewer cells than the header's {named}. "
            "Add the empty cells, or remove the row if it is a note."
        )
