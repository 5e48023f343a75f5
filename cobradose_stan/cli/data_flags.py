"""The flags that describe a data file."""

import argparse
from pathlib import Path

# Messages name the readers' arguments. These are the flags that stand for them.
DATA_FLAGS = {
    "limits": "--limit COLUMN=LOWER[:UPPER]",
    "kinds": "--kind NAME=KIND",
    "baselines": "--baselines, with - for none",
    "dose_order": "--dose-order",
    **{name: f"--{name}" for name in ("control", "decimal", "dose", "encoding")},
    **{name: f"--{name}" for name in ("flag", "missing", "names", "sheet")},
}


def _limit(text: str) -> tuple[str, list[float | None]]:
    column, _, ends = text.rpartition("=")
    try:
        if column:
            return column, [float(end) if end else None for end in ends.split(":")]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"write COLUMN=LOWER or COLUMN=LOWER:UPPER, not {text!r}")


def _kind(text: str) -> tuple[str, str]:
    name, _, kind = text.rpartition("=")
    if not (name and kind):
        raise argparse.ArgumentTypeError(f"write NAME=KIND, such as fever=binary, not {text!r}")
    return name, kind


def _baseline(text: str) -> str | None:
    return None if text in ("-", "") else text


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the flags that say how to read it."""
    add = parser.add_argument_group("data").add_argument
    add("file", type=Path, help="a CSV, TSV, Excel or SAS file")
    add("--dose", metavar="COLUMN", help="the dose column; for ADaM, TRTP by default")
    add("--endpoints", "--parameters", nargs="+", required=True, metavar="COLUMN",
        help="one to six endpoints' columns, or for ADaM their PARAMCD")  # fmt: skip
    add("--baselines", nargs="+", type=_baseline, metavar="COLUMN",
        help="their baseline columns, with - for an endpoint that has none")  # fmt: skip
    add("--kind", type=_kind, action="append", default=[], metavar="NAME=KIND",
        help="real, binary, count, titre or titre:STEP; repeat it for each endpoint that is not "
        "positive")  # fmt: skip
    add("--names", nargs="+", metavar="NAME", help="what to call the endpoints")
    add("--patient", metavar="COLUMN", help="the column of patient identifiers")
    add("--control", metavar="DOSE", help="the control's label")
    add("--dose-order", nargs="+", metavar="DOSE", help="every dose, lowest first")
    add("--limit", type=_limit, action="append", default=[], metavar="COLUMN=LOWER[:UPPER]",
        help="limits of quantification; repeat it for each column")  # fmt: skip
    add("--missing", nargs="+", metavar="TEXT", help="further cells that mean missing")
    add("--sheet", help="the workbook's sheet")
    add("--encoding", help="the file's encoding, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add = parser.add_argument_group("long ADaM data").add_argument
    add("--visit", help="the follow-up AVISIT; this selects the ADaM reader")
    add("--flag", metavar="COLUMN", help="an analysis flag, such as ANL01FL")
    add("--no-baseline", action="store_true", help="analyse AVAL, and not AVAL / BASE")
