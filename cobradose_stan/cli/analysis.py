"""The commands that end in a report: analyse, demo and report."""

import tomllib
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..arguments import as_list
from ..cautions import as_cautions
from ..decisions.rules import all_events, main_events
from ..decisions.sense import require_rule
from ..engines.program import StanModel
from ..errors import joined, warn
from ..files import new_folder, refuse_existing
from ..fitting import storage, text
from ..fitting.curves import report_target
from ..fitting.result import Fit, doubts, load, predicted, summary
from ..fitting.run import fit
from ..inference.checks import threshold_cautions
from ..inference.events import parse_events
from ..inference.subgroups import parse_subgroup
from ..readers.example import example_trial
from ..reporting.pages.repeat import remedy_for
from ..reporting.pages.stored import is_function, reports_of
from ..reporting.tables import PAGE, SAVED_FIT, TABLES, probability_grid
from ..settings import FIT, REPORT, keys
from ..trial.trial import Trial
from .cohorts import under_protocol
from .inputs import refuse_inputs
from .merging import Usual, settings_of
from .plan import only
from .reading import read_data
from .tuned import check_tuned_size

DEMO_RULE = {"event": "t_cells > 1 and dc < 1", "min_gain": 0.1, "confidence": 0.8}


def _checked_events(trial: Trial, settings: Mapping[str, Any]) -> Any:
    """Return the events to show, having found their faults before any sampling."""
    rule = settings.get("rule")
    events = settings.get("events", rule and main_events(rule))
    parsed = [] if events is None else parse_events(events, trial)
    if rule is not None:
        parsed += parse_events(all_events(require_rule(rule, trial)), trial)
    for group in as_list(settings.get("given", []), "given"):
        parse_subgroup(group, trial)
    for caution in threshold_cautions(parsed, trial):
        caution.warn()
    return events


def _grid(table: pd.DataFrame, trial: Trial) -> str:
    grid = probability_grid(table, trial, "{:.3f}".format, ", ")
    return grid.reset_index(allow_duplicates=True).to_string(index=False)


def _subgroups(result: Fit, events: Any, settings: Mapping[str, Any]) -> list[str]:
    level, lines = settings.get("level", 0.95), []
    shared = predicted(result, events, level)[1] if "given" in settings else []
    for group in as_list(settings.get("given", [])):
        table, cautions = predicted(result, events, level, given=group)
        lines += ["", f"Where {group}", _grid(table, result.trial)]
        lines += [remedy_for(result, f"Caution: {c}") for c in cautions if c not in shared]
    return lines


def _printout(result: Fit, events: Any, settings: Mapping[str, Any]) -> str:
    """Return the answer or what forbids one, then the probabilities, then the fit."""
    rule, level = settings.get("rule"), settings.get("level", 0.95)
    table, cautions = predicted(result, events, level)
    if rule is None:
        first = text.lead(as_cautions([*doubts(result), *cautions]))
    else:
        chosen = result.recommend(rule, level=level)
        first = [str(chosen), *(f"Caution: {c}" for c in cautions if c not in chosen.cautions), ""]
        if (target := report_target(result, chosen, level)) is not None:
            first.insert(-1, f"Target dose. {target.table.attrs['note']}")
    lines = [
        *(remedy_for(result, line) for line in first),
        f"Probability for a future patient ({100 * level:g}% credible interval)",
        _grid(table, result.trial),
        *_subgroups(result, events, settings),
        "",
        summary(result),
    ]
    return "\n".join(lines)


def _present(result: Fit, events: Any, settings: Mapping[str, Any], arguments: Namespace) -> None:
    print(_printout(result, events, settings))
    if arguments.out is not None:
        from ..reporting.pages.report import report

        page = report(
            result,
            arguments.out / PAGE,
            events=events,
            sensitivity=not arguments.no_sensitivity,
            overwrite=arguments.overwrite,
            progress=not arguments.quiet,
            **only(settings, ("rule", "level", "title", "details", "given")),
        )
        print(f"\nReport: {page}")


def _analyse(trial: Trial, settings: Mapping[str, Any], arguments: Namespace) -> None:
    events = _checked_events(trial, settings)
    check_tuned_size(settings.get("design"), trial.arms)
    if arguments.out is not None:
        # Fail now, and not after the sampling, if the results could not be written.
        results = [arguments.out / name for name in (PAGE, *TABLES, SAVED_FIT)]
        refuse_inputs(results, arguments, settings)
        for path in results:
            refuse_existing(path, arguments.overwrite)
        arguments.out.mkdir(parents=True, exist_ok=True)
    result = fit(trial, progress=not arguments.quiet, **only(settings, keys(FIT)))
    result.history.update(settings["history"], reporter=settings["history"])
    _present(result, events, settings, arguments)


def analyse(arguments: Namespace) -> None:
    """Analyse a file."""
    settings = settings_of(arguments)
    trial = read_data(arguments, settings.get("data"))
    _analyse(trial, under_protocol(trial, settings, arguments), arguments)


def demo(arguments: Namespace) -> None:
    """Analyse the example trial, into a folder that does not exist yet unless one is named."""
    if arguments.out is None:
        arguments.out = new_folder("cobradose-demo")
    trial = example_trial()
    _analyse(trial, {"seed": 1} | settings_of(arguments, Usual(DEMO_RULE, trial)), arguments)


def _require_text(
    stored: Mapping[str, Any], given: Mapping[str, Any], arguments: Namespace
) -> None:
    """Refuse to rebuild a report without what its functions stood for."""
    # An earlier version stored nothing of a rule that had a function.
    is_lost = stored.get("has_functions", False)
    plan = tomllib.loads(given["history"].get("plan", {}).get("text", ""))
    if is_lost and "rule" in given and "rule" not in plan:
        raise ValueError(
            f"The report of {arguments.fit} had events that were Python functions, and the version "
            "that wrote it did not store its caps and exclusions. Copy the whole rule from its "
            "page into a plan's [rule] and give --plan, or call report() in Python."
        )
    is_lost |= any(map(is_function, stored.get("events", {}).values()))
    if is_lost and not given.keys() & {"rule", "events"}:
        raise ValueError(
            f"The report of {arguments.fit} had events that were Python functions, which are "
            "never stored. Give them as text with --event, or call report() in Python."
        )


def report(arguments: Namespace) -> None:
    """Rebuild a report from a saved fit, with its own rule and events unless others are given."""
    saved = load(arguments.fit, model=arguments.model and StanModel(arguments.model))
    earlier = reports_of(storage.checksum(saved), arguments.fit.parent, saved.history)
    with_rules = [own for own in earlier if own.keys() & {"rule", "has_functions"}]
    stored = dict((with_rules or earlier or [{}])[-1])
    usual = Usual(stored.pop("rule"), saved.trial) if "rule" in stored else None
    given = settings_of(arguments, usual, saved.model_name)
    _require_text(stored, given, arguments)
    plan, original = (h.get("plan", {}).get("sha256") for h in (given["history"], saved.history))
    unused = [key for key in (*keys(FIT), "data") if key in given]
    unused = [key for key in unused if key != "model" or not arguments.model]
    if unused and plan != original:
        warn(
            f"The fit is used as it was saved, so the plan's {joined(unused)} had no effect.",
            UserWarning,
        )
    has_function = any(map(is_function, stored.get("events", {}).values()))
    if "rule" in given and (arguments.event or arguments.caps or arguments.plan or has_function):
        # The stored events may be those of the rule that is being replaced.
        stored.pop("events", None)
    settings = stored | only(given, ["rule", *keys(REPORT)])
    arguments.out = arguments.out or arguments.fit.parent
    refuse_inputs([arguments.out / name for name in (PAGE, *TABLES)], arguments, given)
    refuse_existing(arguments.out / PAGE, arguments.overwrite)
    reporter = given["history"] | {"input": str(arguments.fit)}
    result = replace(saved, history={**saved.history, "reporter": reporter})
    _present(result, _checked_events(saved.trial, settings), settings, arguments)
