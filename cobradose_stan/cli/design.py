"""The design command."""

from argparse import Namespace
from dataclasses import replace

from ..errors import DataError
from ..files import refuse_existing, write_all
from ..reporting.tables import DESIGN_PAGE
from .plan import merged
from .reading import given_flags
from .settings import only, settings_of
from .tuned import TUNED_PLAN, with_confidence

STORE = "design.jsonl"


def design(arguments: Namespace) -> None:
    """Run a plan's design study, and write its report."""
    from ..reporting.design_report import design_report
    from ..studies.design import design
    from .design_plan import design_arguments

    plan, out = arguments.plan, arguments.out
    flags = given_flags(arguments, ["trials", "draws"])
    # --draws is for the simulated trials, so it cannot contradict the real trial's.
    settings = settings_of(Namespace(**vars(arguments) | {"draws": None}))
    if missing := [f"[{name}]" for name in ("rule", "design") if name not in settings]:
        raise DataError(f"{plan} has no {' or '.join(missing)}. Add it, as docs/formats.md shows.")
    try:
        options = design_arguments(settings)
    except ValueError as error:
        raise DataError(f"{plan}, [design]: {error}") from None
    options = only(settings, ["rule", "level", "seed", "engine", "draws"]) | merged(
        options, flags, plan
    )
    # Fail now, and not after the simulations, if the results could not be written.
    for name in (DESIGN_PAGE, TUNED_PLAN):
        refuse_existing(out / name, arguments.overwrite)

    result = design(
        **options,
        workers=arguments.workers,
        executor=arguments.scheduler,
        store=out / STORE,
        progress=not arguments.quiet,
    )
    result = replace(result, history=settings["history"])
    print(result)
    title = only(settings["design"], ["title"])
    print(f"\nReport: {design_report(result, out, overwrite=arguments.overwrite, **title)}")
    # Always written, so that one from an earlier run cannot be left beside this report.
    text = with_confidence(
        settings["history"]["plan"]["text"], result.rule.confidence, plan.parent, out
    )
    write_all({out / TUNED_PLAN: text.encode()}, arguments.overwrite)
    print(f"The plan with this confidence, for the trial's analysis: {out / TUNED_PLAN}")
