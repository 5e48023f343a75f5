"""The command's arguments."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._version import __version__
from ..settings import (
    ANALYSIS,
    LONG,
    PRIORS,
    PROTOCOL,
    REPORT,
    RULE,
    SAMPLER,
    SAMPLING,
    SO_FAR,
    WIDE,
    Setting,
)


def _add(parser: Any, settings: Iterable[Setting]) -> Any:
    """Add settings' flags to a parser or a group, and return that."""
    for own in settings:
        if own.flags == (own.name,):
            parser.add_argument(own.name, **own.options)
        elif own.flags:
            parser.add_argument(*own.flags, dest=own.name, **own.options)
    return parser


def _report_arguments(parser: argparse.ArgumentParser, out: str) -> None:
    _add(parser.add_argument_group("rule"), RULE)
    add = _add(parser.add_argument_group("report"), REPORT).add_argument
    add("--out", type=Path, metavar="DIR", help=out)
    add("--no-sensitivity", action="store_true", help="leave the refits out of the report")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    parser = argparse.ArgumentParser(
        prog="cobradose", description="COBRA-DOSE: choose a dose from biomarkers and side effects."
    )
    parser.add_argument("--version", action="version", version=f"cobradose-stan {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, about: str, *aliases: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=about, description=about, aliases=aliases)
        sub.set_defaults(command=name.replace("-", "_"))
        return sub

    demo = command("demo", "analyse the simulated example trial and write its report")
    analyse = command("analyse", "analyse a trial", "analyze")
    report = command("report", "rebuild a report from a saved fit")
    calibrate = command("calibrate", "simulate trials of a design, and tune the model weights")
    design = command("design", "simulate a plan's scenarios: sample size, error rates, a report")
    next_dose = command("next", "name the next cohort's dose, with a page for the safety committee")
    next_dose.set_defaults(command="next_dose")
    command("doctor", "say which engine will run, and why")
    new_model = command("new-model", "copy a stock Stan program, as a starting point")

    _add(next_dose.add_argument_group("the trial so far"), SO_FAR)
    for sub in (next_dose, design):
        _add(sub.add_argument_group("protocol"), PROTOCOL)
    for sub in (analyse, next_dose):
        _add(sub.add_argument_group("data"), WIDE)
        _add(sub.add_argument_group("long data"), LONG)
    _add(next_dose.add_argument_group("rule"), RULE)
    next_dose.add_argument("--title", help="the page's title")
    next_dose.add_argument("--out", type=Path, metavar="DIR", help="by default a new folder")
    for sub in (analyse, demo):
        _report_arguments(sub, "write the report, its tables and the fit here")
        _add(sub.add_argument_group("analysis"), (*ANALYSIS, *PRIORS))
    _add(analyse.add_argument_group("the trial so far, under a plan's [protocol]"), SO_FAR)
    report.add_argument("fit", type=Path, help="a saved fit, such as results/fit.nc")
    report.add_argument("--model", metavar="FILE", help="the fit's own Stan program, for refits")
    _report_arguments(report, "where the report goes; by default beside the fit")
    add = calibrate.add_argument
    add("--arms", type=int, nargs="+", metavar="N", help="patients per dose; 5 4 3 4 by default")
    add("--study", choices=["both", "marginal", "copula"], help="both by default")
    add("--trials", type=int, help="simulated trials per true model; 500 by default")
    design.add_argument("plan", type=Path, help="a plan with [rule] and [design], in TOML")
    design.add_argument("--trials", type=int, help="per scenario and size; 500 by default")
    for sub, folder in ((calibrate, "cobradose-calibration"), (design, "cobradose-design")):
        add = sub.add_argument
        add("--workers", type=int, help="local processes; one per core by default")
        add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
        add("--out", type=Path, default=Path(folder), metavar="DIR",
            help="where results go, and a stopped study resumes from")  # fmt: skip
    design.add_argument("--model", metavar="paper|general|FILE", help="or a Stan program of yours")
    _add(design, (*PRIORS, SAMPLER))
    new_model.add_argument("path", type=Path, help="the file to write, such as mine.stan")
    new_model.add_argument("--general", action="store_true", help="copy the general model")
    for sub in (demo, analyse, calibrate, design):
        _add(sub, SAMPLING)
    for sub in (demo, analyse, report, calibrate, next_dose):
        sub.add_argument(
            "--plan", type=Path, metavar="FILE", help="pre-specified settings, in TOML"
        )
    for sub in (demo, analyse, report, calibrate, design, next_dose):
        sub.add_argument("--quiet", "--no-progress", action="store_true", help="no progress bar")
    for sub in (demo, analyse, report, calibrate, design, next_dose, new_model):
        sub.add_argument("--overwrite", action="store_true", help="replace existing results")
    return parser
