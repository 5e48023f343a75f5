"""The flags that describe a data file."""

import argparse
from pathlib import Path

LONG_OPTIONS = ("visit_column", "baseline_visit", "analyte_column", "value_column")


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


def _resolution(text: str) -> tuple[str, float]:
    name, _, step = text.rpartition("=")
    try:
        if name:
            return name, float(step)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"write NAME=STEP, such as pain=1, not {text!r}")


def _control(text: str) -> str | bool:
    return False if text.lower() == "false" else text


def _where(text: str) -> tuple[str, str]:
    column, sign, value = text.partition("=")
    if not (column and sign):
        raise argparse.ArgumentTypeError(f"write COLUMN=VALUE, such as Cohort=1, not {text!r}")
    return column, value


def _baseline(text: str) -> str | None:
    return None if text in ("-", "") else text


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the flags that say how to read it."""
    add = parser.add_argument_group("data").add_argument
    add("file", type=Path, nargs="?",
        help="a CSV, TSV, Excel, SAS, Stata, SPSS or Parquet file")  # fmt: skip
    add("--dose", metavar="COLUMN", help="the dose column; for ADaM, TRTP by default")
    add("--endpoints", "--parameters", nargs="+", metavar="COLUMN",
        help="one to six endpoints' columns, or in long data their names")  # fmt: skip
    add("--baselines", "--baseline", nargs="+", type=_baseline, metavar="COLUMN",
        help="their baseline columns, with - for an endpoint that has none")  # fmt: skip
    add("--kind", type=_kind, action="append", default=[], metavar="NAME=KIND",
        help="real, binary, count, titre or titre:STEP; repeat it for each endpoint that is not "
        "positive")  # fmt: skip
    add("--names", nargs="+", metavar="NAME", help="what to call the endpoints")
    add("--patient", metavar="COLUMN", help="the column of patient identifiers")
    add("--control", type=_control, metavar="DOSE", help="the control's label")
    add("--no-control", action="store_true", help="there is no control: any dose can be picked")
    add("--dose-order", nargs="+", metavar="DOSE", help="every dose, lowest first")
    add("--dose-unit", metavar="UNIT", help="such as mg, to print after doses that are numbers")
    add("--limit", type=_limit, action="append", default=[], metavar="COLUMN=LOWER[:UPPER]",
        help="limits of quantification; repeat it for each column")  # fmt: skip
    add("--below-limit", choices=["limit", "bound"],
        help="whether a baseline below its limit counts as the limit, or as a bound")  # fmt: skip
    add("--resolution", type=_resolution, action="append", default=[], metavar="NAME=STEP",
        help="the step in which an endpoint is reported; repeat it for several")  # fmt: skip
    add("--missing", nargs="+", metavar="TEXT", help="further cells that mean missing")
    add("--sheet", help="the workbook's sheet")
    add("--encoding", help="the file's encoding, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--where", type=_where, action="append", metavar="COLUMN=VALUE",
        help="read only such rows; repeat it for more columns, or more values of one")  # fmt: skip
    add = parser.add_argument_group("long data").add_argument
    add("--visit", action="append",
        help="the follow-up visit, or repeated, one for each endpoint; without --visit-column it "
        "is an AVISIT, and selects the ADaM reader")  # fmt: skip
    add("--visit-column", metavar="COLUMN", help="the column of visits")
    add("--baseline-visit", type=_baseline, action="append", metavar="VISIT",
        help="the baseline visit, or repeated, one for each endpoint, with - for none")  # fmt: skip
    add("--analyte-column", metavar="COLUMN", help="the column that says what a row measures")
    add("--value-column", metavar="COLUMN", help="the column of results")
    add("--flag", action="append", metavar="COLUMN",
        help="for ADaM, a flag such as ANL01FL; repeat it for several")  # fmt: skip
    add("--no-baseline", action="store_true", help="for ADaM, analyse AVAL and not AVAL / BASE")
