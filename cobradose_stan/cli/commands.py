"""What each `cobradose` command does, once its arguments are parsed."""

import io
import itertools
import platform
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._version import __version__
from ..data.example import example_trial
from ..data.trial import Trial
from ..engines.choice import ENGINES, choose_engine
from ..engines.cmdstan import cache_folder
from ..engines.program import STAN_FOLDER, StanModel
from ..errors import EngineError
from ..files import refuse_existing, write_all
from ..fitting.run import fit
from ..inference.events import parse_events
from ..inference.rules import Rule, main_events, require_rule
from ..models.choice import MODELS
from ..reporting.tables import PAGE, SAVED_FIT, TABLES, csv_bytes, probability_grid
from .plan import FIT_KEYS, plan_text, read_plan
from .reading import given_flags, read_data

CALIBRATION_FILES = ("selection.csv", "probabilities.csv", "boxplots.png", "tuned_plan.toml")


def _only(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: values[name] for name in names if values.get(name) is not None}


def _settings(arguments: Namespace) -> dict[str, Any]:
    """Merge the flags into the plan, which they may not contradict."""
    flags = given_flags(arguments, [*FIT_KEYS, "events"])
    if flags.get("model", "paper") not in MODELS:
        flags["model"] = StanModel(flags["model"])
    if getattr(arguments, "plan", None) is None:
        return flags
    model = flags.get("model")
    contract = model.contract if isinstance(model, StanModel) else model
    plan, checksum = read_plan(arguments.plan, contract)
    if plan.get("model") == contract:
        # A program of one's own may stand in for the plan's model.
        plan.pop("model", None)
    if clash := [name for name in flags if plan.get(name, flags[name]) != flags[name]]:
        raise ValueError(
            f"{arguments.plan} already sets {clash[0]}. Drop the flag, or edit the plan."
        )
    return plan | flags | {"details": {"Plan": f"{arguments.plan.name}, SHA-256 {checksum}"}}


def _claim(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Fail now, and not after the sampling, if the results could not be written."""
    for name in names:
        refuse_existing(folder / name, overwrite)
    folder.mkdir(parents=True, exist_ok=True)


def _analyse(trial: Trial, settings: dict[str, Any], arguments: Namespace) -> None:
    rule, level, progress = settings.get("rule"), settings.get("level", 0.95), not arguments.quiet
    events = settings.get("events", rule and main_events(rule))
    parse_events(events, trial)
    if rule is not None:
        require_rule(rule, trial, trial.doses)
    if arguments.out is not None:
        _claim(arguments.out, [PAGE, *TABLES, SAVED_FIT], arguments.overwrite)

    result = fit(trial, progress=progress, **_only(settings, FIT_KEYS))
    grid = probability_grid(result.predict(events, level=level), "{:.3f}".format)
    print(f"{result}\n\nProbability for a future patient ({100 * level:g}% credible interval)")
    print(grid.reset_index().to_string(index=False))
    if rule is not None:
        print(f"\n{result.recommend(rule, level=level)}")
    if arguments.out is not None:
        from ..reporting.html import report

        page = report(
            result,
            arguments.out / PAGE,
            events=events,
            sensitivity=not arguments.no_sensitivity,
            overwrite=arguments.overwrite,
            progress=progress,
            **_only(settings, ("rule", "level", "title", "details")),
        )
        print(f"\nReport: {page}")


def analyse(arguments: Namespace) -> None:
    """Analyse a file."""
    settings = _settings(arguments)
    _analyse(read_data(arguments, settings.get("kinds")), settings, arguments)


def demo(arguments: Namespace) -> None:
    """Analyse the example trial, into a folder that does not exist yet unless one is named."""
    if arguments.out is None:
        names = (f"cobradose-demo-{n}" if n > 1 else "cobradose-demo" for n in itertools.count(1))
        arguments.out = next(path for path in map(Path, names) if not path.exists())
    settings = {"seed": 1, "rule": Rule("t_cells > 1 and dc < 1", min_gain=0.1, confidence=0.8)}
    _analyse(example_trial(), settings | _settings(arguments), arguments)


def calibrate(arguments: Namespace) -> None:
    """Run the calibration studies."""
    from ..reporting.model_plots import plot_calibration
    from ..studies.calibration import calibrate

    settings, out = _settings(arguments), arguments.out
    options = _only(settings, ["priors", "marginals", "copulas", "model", "seed", "engine"])
    options |= given_flags(arguments, ["arms", "study", "trials", "workers", "draws"])
    store = out / "study.jsonl"
    result = calibrate(
        executor=arguments.scheduler, store=store, progress=not arguments.quiet, **options
    )
    weights = result.tuned_weights().to_string(index=False, float_format="{:.3f}".format)
    print(f"{result}\n\nWeights under which no family is favoured (95% intervals)\n{weights}")

    image = io.BytesIO()
    plot_calibration(result).save(image, format="png", dpi=130, verbose=False)
    tables = csv_bytes(result.selection()), csv_bytes(result.probabilities())
    plan = plan_text(result.tune(), _only(settings, ["marginals", "copulas"]))
    contents = (*tables, image.getvalue(), plan.encode())
    write_all(
        {out / n: c for n, c in zip(CALIBRATION_FILES, contents, strict=True)}, arguments.overwrite
    )
    print(f"\nResults: {out}")


def doctor(arguments: Namespace) -> None:
    """Say which engine will run, and why."""
    print(f"cobradose-stan {__version__} on Python {platform.python_version()}")
    for name, engine in ENGINES.items():
        try:
            print(f"{name}: ready, {engine.version()}")
        except EngineError as error:
            print(f"{name}: not available. {error}")
    chosen = choose_engine("auto")
    if chosen == "cmdstan":
        why = f"CmdStan is installed. Compiled programs are kept in {cache_folder()}"
    else:
        why = "there is no working CmdStan. Nothing more is needed"
    print(f'engine="auto" will use {chosen}, because {why}.')


def new_model(arguments: Namespace) -> None:
    """Copy a stock program."""
    name = MODELS["general" if arguments.general else "paper"].program_file
    write_all({arguments.path: (STAN_FOLDER / name).read_bytes()}, arguments.overwrite)
    print(f"Wrote {arguments.path}. Edit it, then pass StanModel(path) to fit(), or use --model.")
