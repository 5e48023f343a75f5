"""The `cobradose` command: its arguments, and how it reports trouble."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ._version import __version__
from .errors import EngineError

# Messages name Python's arguments. These are the flags that stand for them.
FLAGS = {
    "limits": "--limit COLUMN=LOWER[:UPPER]",
    **{name: f"--{name.replace('_', '-')}" for name in ("dose_order", "target_accept")},
    **{name: f"--{name}" for name in ("baselines", "control", "decimal", "dose", "draws")},
    **{name: f"--{name}" for name in ("encoding", "engine", "flag", "invert", "missing")},
    **{name: f"--{name}" for name in ("names", "sheet", "study", "warmup")},
    "mean_location": "[priors] in the file given to --plan",
}
INVERT = {"auto": "auto", "yes": True, "true": True, "no": False, "false": False}


def _limit(text: str) -> tuple[str, list[float | None]]:
    column, _, ends = text.rpartition("=")
    try:
        if column:
            return column, [float(end) if end else None for end in ends.split(":")]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"write COLUMN=LOWER or COLUMN=LOWER:UPPER, not {text!r}")


def _invert(text: str) -> object:
    if text.lower() not in INVERT:
        raise argparse.ArgumentTypeError(f"choose auto, yes or no, not {text!r}")
    return INVERT[text.lower()]


def _data_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("file", type=Path, help="a CSV, TSV, Excel or SAS file")
    add("--dose", metavar="COLUMN", help="the dose column; for ADaM, TRTP by default")
    add("--endpoints", "--parameters", nargs=2, required=True, metavar=("A", "B"),
        help="the endpoints' columns, or for ADaM their PARAMCD")  # fmt: skip
    add("--baselines", nargs=2, metavar=("A0", "B0"), help="their baseline columns")
    add("--names", nargs=2, metavar=("A", "B"), help="what to call the endpoints")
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


def _analysis_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("analysis").add_argument
    add("--event", dest="events", action="append", metavar="TEXT", help="repeat it for several")
    add("--invert", type=_invert, metavar="auto|yes|no", help="whether to fit 1 / endpoint 1")
    add("--model", type=Path, metavar="FILE", help="a Stan program of your own")
    add("--chains", type=int, help="4 by default")
    add("--warmup", type=int, help="warm-up iterations per chain")
    add("--target-accept", type=float, help="raise it from 0.8 if there are divergences")
    add("--out", type=Path, metavar="DIR", help="write the report, its tables and the fit here")
    add("--no-sensitivity", action="store_true", help="leave the refits out of the report")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cobradose", description="COBRA-DOSE: choose a dose from two biomarkers."
    )
    parser.add_argument("--version", action="version", version=f"cobradose-stan {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, about: str, *aliases: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=about, description=about, aliases=aliases)
        sub.set_defaults(command=name.replace("-", "_"))
        return sub

    demo = command("demo", "analyse the simulated example trial and write its report")
    analyse = command("analyse", "analyse a trial", "analyze")
    calibrate = command("calibrate", "simulate trials of a design, and tune the model weights")
    command("doctor", "say which engine will run, and why")
    new_model = command("new-model", "copy the stock Stan program, as a starting point")

    _data_arguments(analyse)
    _analysis_arguments(analyse)
    _analysis_arguments(demo)
    add = calibrate.add_argument
    add("--arms", type=int, nargs="+", metavar="N", help="patients per dose; 5 4 3 4 by default")
    add("--study", choices=["both", "marginal", "copula"], help="both by default")
    add("--trials", type=int, help="simulated trials per true model; 500 by default")
    add("--workers", type=int, help="local processes; one per core by default")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--out", type=Path, default=Path("cobradose-calibration"), metavar="DIR",
        help="where results go, and a stopped study resumes from")  # fmt: skip
    new_model.add_argument("path", type=Path, help="the file to write, such as mine.stan")
    for sub in (demo, analyse, calibrate):
        sub.add_argument(
            "--plan", type=Path, metavar="FILE", help="pre-specified settings, in TOML"
        )
        sub.add_argument("--seed", type=int, help="makes the result repeatable")
        sub.add_argument("--draws", type=int, help="draws per chain")
        sub.add_argument("--engine", choices=["auto", "cmdstan", "embedded"], help="see doctor")
        sub.add_argument("--quiet", "--no-progress", action="store_true", help="no progress bar")
    for sub in (demo, analyse, calibrate, new_model):
        sub.add_argument("--overwrite", action="store_true", help="replace existing results")
    return parser


def _say(kind: str, message: object) -> None:
    names = dict.fromkeys(re.findall(r"\b(\w+)=", str(message)))
    flags = [FLAGS[name] for name in names if name in FLAGS]
    hint = f" (On the command line: {', '.join(flags)}.)" if flags else ""
    print(f"{kind}: {message}{hint}", file=sys.stderr)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    _say(category.__name__, message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, 2 for a user's mistake, 1 for a failed engine, or 130."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the console cannot show must not cost the analysis.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from . import commands

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            getattr(commands, arguments.command)(arguments)
    except (ValueError, OSError, EngineError) as error:
        _say("cobradose: error", error)
        return 1 if isinstance(error, EngineError) else 2
    except KeyboardInterrupt:
        print("cobradose: interrupted.", file=sys.stderr)
        return 130
    return 0
