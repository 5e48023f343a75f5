"""What each `cobradose` command does, once its arguments are parsed."""

import io
import platform
from argparse import Namespace
from pathlib import Path

from .._version import __version__
from ..engines.choice import ENGINES, choose_engine, ready_for_anything
from ..engines.folders import cache_folder
from ..engines.program import STAN_FOLDER
from ..errors import EngineError, warn
from ..files import write_all
from ..models.choice import MODELS
from ..reporting.tables import csv_bytes
from .analysis import analyse, demo, report
from .cohorts import next_dose
from .design import design
from .inputs import beside_inputs, refuse_inputs
from .merging import settings_of
from .plan import only
from .tuned import TUNED_PLAN, with_weights

__all__ = ["analyse", "calibrate", "demo", "design", "doctor", "new_model", "next_dose", "report"]

CALIBRATION_FILES = ("selection.csv", "probabilities.csv", "boxplots.png")


def _draws(arguments: Namespace, planned: int | None, store: Path) -> int | None:
    """Return a calibration's draws. A study that was begun without the plan's resumes as it was."""
    from ..studies.calibration import DRAWS, Calibration

    if planned is None or arguments.draws is not None or not store.exists():
        return planned
    begun = {name: a["draws"] for name, a in Calibration.load(store).settings["analyses"].items()}
    if set(begun.values()) == {planned} or not begun.items() <= DRAWS.items():
        return planned
    warn(
        f"{store} was begun with the default draws, and resumes with them. For the plan's "
        f"{planned}, choose another --out.",
        UserWarning,
    )
    return None


def calibrate(arguments: Namespace) -> None:
    """Run the calibration studies."""
    from ..reporting.plots.models import plot_calibration
    from ..studies.calibration import calibrate

    settings, out = settings_of(arguments), arguments.out
    options = only(settings, ["priors", "marginals", "copulas", "model", "seed", "engine"])
    options |= only(vars(arguments), ["arms", "study", "trials", "workers"])
    store, files = out / "study.jsonl", [out / name for name in CALIBRATION_FILES]
    refuse_inputs(files, arguments, settings)
    files.append(beside_inputs(out / TUNED_PLAN, arguments, settings))
    options["draws"] = _draws(arguments, settings.get("draws"), store)
    result = calibrate(
        executor=arguments.scheduler, store=store, progress=not arguments.quiet, **options
    )
    weights = result.tuned_weights().to_string(index=False, float_format="{:.3f}".format)
    print(f"{result}\n\nWeights under which no family is favoured (95% intervals)\n{weights}")

    image = io.BytesIO()
    plot_calibration(result).save(image, format="png", dpi=130, verbose=False)
    tables = csv_bytes(result.selection()), csv_bytes(result.probabilities())
    given = settings["history"].get("plan", {}).get("text", "")
    plan = with_weights(given, result.tune(), (arguments.plan or out).parent, out)
    contents = (*tables, image.getvalue(), plan.encode())
    write_all(dict(zip(files, contents, strict=True)), arguments.overwrite)
    print(f"\nResults: {out}")


def doctor(arguments: Namespace) -> None:
    """Say which engine will run, and why."""
    print(f"cobradose-stan {__version__} on Python {platform.python_version()}")
    for name in ENGINES:
        try:
            print(f"{name}: ready, {ready_for_anything(name)}")
        except EngineError as error:
            print(f"{name}: not available. {error}")
    chosen = choose_engine("auto", quiet=True)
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
