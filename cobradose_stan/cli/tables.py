"""Printed tables, folded to a terminal's width. No cell is ever cut or left out.

Every layer prints its tables with pandas, which pads their lines to one length and aligns their
cells on the right. That is enough to find a table in a printout, and its columns.
"""

import textwrap
from collections.abc import Iterator, Sequence

Column = list[str]
INDENT = "  "


def blocks(text: str) -> Iterator[list[str]]:
    """Yield each table of a printout as its lines, and each other line alone."""
    lines = text.split("\n")
    while lines:
        header, size = lines[0], 1
        if header.strip() and not header.endswith((".", ":", "?")):
            while size < len(lines) and len(lines[size]) == len(header):
                size += 1
        yield lines[:size]
        del lines[:size]


def _columns(lines: Sequence[str]) -> list[Column]:
    """Split a table where a gap runs down it, unless that gap is within a header or a label."""
    header, *rows = lines
    gaps = [all(line[i] == " " for line in lines) for i in range(len(header))] + [True]
    ends = [
        i
        for i in range(1, len(header))
        if gaps[i] and not gaps[i - 1]
        if gaps[i + 1] or (header[i - 1] != " " and any(row[i - 1] != " " for row in rows))
    ]
    spans = zip([0, *ends], [*ends, len(header)], strict=True)
    return [[line[start:end] for line in lines] for start, end in spans]


def _naming(columns: Sequence[Column]) -> int:
    """Return how many of the first columns it takes to tell the rows apart."""
    for count in range(1, len(columns)):
        names = list(zip(*columns[:count], strict=True))
        if len(set(names)) == len(names):
            return count
    return 1


def _width(columns: Sequence[Column]) -> int:
    return sum(len(column[0]) for column in columns)


def _joined(columns: Sequence[Column]) -> Column:
    return ["".join(cells) for cells in zip(*columns, strict=True)]


def _stacked(columns: Sequence[Column], width: int) -> list[str]:
    """Write each row as a paragraph, with a line for each of its cells."""
    lines = []
    for row in range(1, len(columns[0])):
        for i, column in enumerate(columns):
            text = ": ".join(filter(None, [column[0].strip(), column[row].strip()]))
            lines += wrapped(text, width, first=INDENT if i else "", later=2 * INDENT)
    return lines


def wrapped(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    """Break a line at its spaces alone, so that numbers, flags and paths stay whole."""
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    ) or [""]


def _in_parts(columns: Sequence[Column], room: int) -> list[Column]:
    """Join neighbouring columns, as many at a time as there is room for."""
    parts = [columns[0]]
    for column in columns[1:]:
        if _width([parts[-1], column]) > room:
            parts.append(column)
        else:
            parts[-1] = _joined([parts[-1], column])
    return parts


def folded(lines: Sequence[str], width: int) -> list[str]:
    """Return a table in parts that fit, each of which repeats the columns that name its rows."""
    if len(lines[0]) <= width:
        return list(lines)
    columns = _columns(lines)
    count = _naming(columns)
    names, rest = _joined(columns[:count]), columns[count:]
    widest = max((_width([column]) for column in rest), default=width)
    if widest + len(INDENT) > width:
        return _stacked(columns, width)
    room, folds = width - _width([names]), []
    if room >= max(widest, width // 2):
        for part in _in_parts(rest, room):
            folds += ["", *_joined([names, part])]
        return folds[1:]
    # Long names leave little room, so each goes on a line of its own, above its row.
    for header, *rows in _in_parts(rest, width - len(INDENT)):
        folds += ["", INDENT + header]
        for i, row in enumerate(rows, start=1):
            name = ", ".join(column[i].strip() for column in columns[:count])
            folds += [*wrapped(name, width), INDENT + row]
    return folds[1:]
