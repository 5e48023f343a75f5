"""The design command."""

from argparse import Namespace
from dataclasses import replace

from ..engines.program import StanModel
from ..errors import DataError
from ..files import refuse_existing, write_all
from ..remedies import as_typed
from ..reporting.tables import COHORT_TABLES, DESIGN_PAGE, DESIGN_TABLES
from ..settings import PRIORS, keys
from .cohorts import protocol_table
from .inputs import beside_inputs, refuse_inputs
from .merging import settings_of
from .plan import merged, only
from .tuned import TUNED_PLAN, with_confidence

STORE = "design.jsonl"


def design(arguments: Namespace) -> None:
    """Run a plan's design study, and write its report."""
    from ..reporting.pages.design_report import design_report
    from ..studies.design.search import design
    from .design_plan import design_arguments

    plan, out = arguments.plan, arguments.out
    flags = only(vars(arguments), ["trials", "draws", "sampler"])
    # --draws is for the simulated trials, so it cannot contradict the real trial's.
    settings = settings_of(Namespace(**vars(arguments) | {"draws": None}))
    if missing := [f"[{name}]" for name in ("rule", "design") if name not in settings]:
        raise DataError(f"{plan} has no {' or '.join(missing)}. Add it, as docs/formats.md shows.")
    protocol = protocol_table(arguments, settings)
    try:
        options = design_arguments(settings, protocol)
    except ValueError as error:
        raise DataError(f"{plan}, [design]: {error}") from None
    options = only(settings, ["rule", "level", "seed", "engine", "draws"]) | merged(
        options, flags, plan
    )
    # Fail now, and not after the simulations, if the results could not be written.
    tuned = beside_inputs(out / TUNED_PLAN, arguments, settings)
    files = DESIGN_PAGE, *DESIGN_TABLES, *(COHORT_TABLES if protocol else ())
    refuse_inputs([out / file for file in files], arguments, settings)
    for path in (out / DESIGN_PAGE, tuned):
        refuse_existing(path, arguments.overwrite)

    result = design(
        **options,
        workers=arguments.workers,
        executor=arguments.scheduler,
        store=out / STORE,
        progress=not arguments.quiet,
    )
    result = replace(result, history=settings["history"])
    print(as_typed(str(result), arguments.typed, planned=True))
    title = only(settings["design"], ["title"])
    print(f"\nReport: {design_report(result, out, overwrite=arguments.overwrite, **title)}")
    if not result.is_tuned:
        # One that an earlier run left would not belong to this report.
        tuned.unlink(missing_ok=True)
        return
    model, text = settings.get("model"), settings["history"]["plan"]["text"]
    is_own = isinstance(model, StanModel)
    name = model.contract if isinstance(model, StanModel) else model
    declared = {
        key: getattr(settings["priors"], key) for key in only(vars(arguments), keys(PRIORS))
    }
    tuning = result.rule.confidence, result.shown_arms, name, declared, protocol
    text = with_confidence(text, *tuning, plan.parent, out)
    write_all({tuned: text.encode()}, arguments.overwrite)
    flag = f", with --model {arguments.model}" if is_own else ""
    print(f"The plan, tuned for {sum(result.shown_arms)} patients: {tuned}{flag}")
