"""A table of raw cells, whatever it was read from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ..errors import DataError, listed, quoted

MAX_FILE_BYTES = 200 * 2**20
MAX_ROWS = 2_000_000
MAX_PATIENTS = 100_000
HEADER_SEARCH_ROWS = 100
PATIENT_COLUMN = re.compile(
    r"(patient|subject|participant|animal|u?subj|pt|p)?[_.]?(id|no|number|num)|patient|subject|participant|animal"
)


def clean(cell: Any) -> str:
    """Return a cell as text without stray or invisible spaces. An absent cell is empty."""
    if cell is None:
        return ""
    text = str(cell)
    if not text.isascii():
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
        text = unicodedata.normalize("NFC", text)
    return " ".join(text.split())


def key(cell: Any) -> str:
    """Return the form in which names and labels are compared: no case, no spaces."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFKC", clean(cell)).casefold().replace(" ", "")


def find_header(rows: Sequence[Sequence[Any]], wanted: Sequence[str]) -> tuple[int, int]:
    """Return the likeliest header row and how many wanted names it holds."""
    keys = {key(name) for name in wanted}
    ranks = [
        (len(keys & {key(cell) for cell in row}), sum(bool(clean(cell)) for cell in row), -i)
        for i, row in enumerate(rows[:HEADER_SEARCH_ROWS])
    ]
    hits = max((rank[0] for rank in ranks), default=0)
    # Among complete matches the first wins; otherwise the widest row beats a title.
    if hits == len(keys):
        return next(i for i, rank in enumerate(ranks) if rank[0] == hits), hits
    return (-max(ranks)[2] if ranks else 0), hits


@dataclass
class Table:
    """Raw cells under a header, with the row numbers that the user would see."""

    source: str
    header: list[Any]
    rows: list[Sequence[Any]] = field(default_factory=list)
    numbers: list[Any] = field(default_factory=list)
    delimiter: str | None = None
    guessed_encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    # The order of a column's values, where the data give one.
    orders: dict[int, list[Any]] = field(default_factory=dict)

    def extend(self, numbered: Iterable[tuple[Any, Sequence[Any]]], most: int) -> Self:
        """Add the rows that are not empty, up to a limit."""
        for number, row in numbered:
            if any(clean(cell) for cell in row):
                self.rows.append(row)
                self.numbers.append(number)
                if len(self.rows) > most:
                    raise too_many_rows(self.source, most)
        return self

    def has(self, name: str) -> bool:
        """Return whether some column has this name."""
        return any(key(cell) == key(name) for cell in self.header)

    def position(self, name: str) -> int:
        """Return the column of this name, preferring an exact match."""
        exact = [i for i, cell in enumerate(self.header) if clean(cell) == clean(name)]
        found = exact or [i for i, cell in enumerate(self.header) if key(cell) == key(name)]
        if len(found) > 1:
            raise DataError(
                f"{self.source}: {len(found)} columns are named {quoted(name)}. Rename all but one."
            )
        if not found:
            columns = listed((quoted(clean(cell)) for cell in self.header if clean(cell)), 40)
            advice = " If they look garbled, pass encoding=." if self.guessed_encoding else ""
            raise DataError(
                f"{self.source} has no column {quoted(name)}. Its columns are: {columns}.{advice}"
            )
        return found[0]

    def column(self, name: str) -> list[Any]:
        """Return a column's cells, with None where a row stops short."""
        i = self.position(name)
        return [row[i] if i < len(row) else None for row in self.rows]

    def where(self, indices: Sequence[int], name: str | None = None) -> str:
        """Name some rows, and perhaps a column, for a message."""
        word = "row" if len(indices) == 1 else "rows"
        place = f"{self.source}, {word} {listed(self.numbers[i] for i in indices)}"
        return place if name is None else f"{place}, column {quoted(name)}"


def too_many_rows(source: str, most: int) -> DataError:
    """Return the error for a table past the row limit."""
    return DataError(
        f"{source} has more than {most:,} rows, which is the limit. "
        "Keep only the rows that the analysis needs."
    )
