"""Operating characteristics: what a design and a rule do when the truth is known."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arguments import fraction, whole_number
from ..decisions.applying import apply_rule, rule_probabilities
from ..decisions.evidence import Evidence, count_rule, tally_of
from ..decisions.rules import Rule, all_events
from ..decisions.sense import require_rule
from ..decisions.verdicts import judge
from ..engines.choice import choose_engine
from ..errors import PriorWarning, warn
from ..files import PathLike
from ..fitting.analysis import Analysis
from ..fitting.record import draws_of
from ..inference.events import parse_event
from ..inference.predictive import event_probabilities
from ..inference.summaries import summarise
from .characteristics import KIND, OperatingCharacteristics, latest
from .running.brief import Brief
from .running.cells import analyses_of, merged_options, sized_scenarios
from .running.functions import fingerprint, require_same_functions, stamp
from .running.runner import Running, Study, Task, open_study, stream_of
from .running.store import Plain
from .running.suitability import foreseen
from .running.tallies import warn_of_trouble
from .scenarios.scenario import TRUTH_PATIENTS, Scenario, describe, draw_truth
from .scenarios.simulation import simulate, simulate_trial

SOURCE = "operating characteristics"


def _one_trial(
    scenario: Scenario,
    rule: Rule,
    level: float,
    analyses: Mapping[str, Analysis],
    effort: Brief,
    mark: Plain,
    rng: np.random.Generator,
) -> Plain:
    truth, events = draw_truth(scenario, rng), [parse_event(all_events(rule)[0], scenario)]
    trial = simulate(scenario, truth, rng, SOURCE)
    true = event_probabilities(truth, events, rng, patients=TRUTH_PATIENTS)[0, :, 0]
    fits = {}
    for (name, analysis), own in zip(analyses.items(), rng.spawn(len(analyses)), strict=True):
        result, fits[name] = effort.fit(analysis, trial, own)
        if result is not None:
            each = rule_probabilities(rule, draws_of(result), trial, own)
            answer, estimate = apply_rule(rule, each, trial, level), summarise(each[0], level)
            fits[name] |= {
                "selected": None if answer.dose is None else trial.doses.index(answer.dose),
                "verdicts": answer.table["status"],
                "probability": estimate.mean,
                "lower": estimate.lower,
                "upper": estimate.upper,
            }
    return {"truth": true, "fits": fits, **mark}


def _is_in_doubt(record: Plain, scenario: Scenario, rule: Rule, seed: int) -> bool:
    """Return whether an earlier version, which stored no verdicts, may have picked otherwise."""
    old = [fit for fit in record["fits"].values() if "selected" in fit and "verdicts" not in fit]
    picks = [fit["selected"] for fit in old if fit["selected"] is not None]
    if old and scenario.dosing.assumed:
        return True
    if not picks or rule.yields_to_control:
        return bool(picks)
    rng = stream_of(seed, record["cell"], record["trial"])
    trial = simulate(scenario, draw_truth(scenario, rng), rng, SOURCE)
    sure, tally = np.ones(len(trial.doses)), tally_of(rule, trial, count_rule(rule, trial))
    evidence = Evidence(sure, np.ones(tally.cap_observed.shape), sure, 0 * sure, tally)
    return not judge(rule, evidence, trial.dosing).qualifies[picks].all()


def _again(task: Task, seed: int, cell: str, trial: int, _: np.random.Generator) -> Plain:
    return task(stream_of(seed, cell, trial)) | {"replaces": [cell, trial]}


def _rejudged(
    study: Study, records: list[Plain], cells: Mapping[str, Task], doubt: Callable[[Plain], bool]
) -> list[Plain]:
    """Return the records, having fitted the same patients again where a pick is in `doubt`."""
    keys = [(record["cell"], record["trial"]) for record in records if doubt(record)]
    tasks: dict[str, Task] = {
        f"{cell}/{i} again": partial(_again, cells[cell], study.settings["seed"], cell, i)
        for cell, i in keys
    }
    if not tasks:
        return records
    purpose = "Stored trials, judged again"
    return latest([*records, *study.run(dict.fromkeys(tasks, 1), tasks.__getitem__, purpose)])


def _described(name: str, scenario: Scenario) -> Plain:
    control = {} if scenario.control is None else {"control": scenario.control}
    return {"name": name, **describe(scenario), **control}


def operating_characteristics(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario],
    rule: Rule,
    *,
    sample_sizes: Sequence[int | Sequence[int]] | None = None,
    analyses: Mapping[str, Mapping[str, Any]] | None = None,
    trials: int = 500,
    level: float = 0.95,
    engine: str = "embedded",
    draws: int = 500,
    seed: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    store: PathLike | None = None,
    progress: bool = True,
    **options: Any,
) -> OperatingCharacteristics:
    """Simulate how often a rule picks each dose, and how well the probabilities are estimated.

    Parameters
    ----------
    scenarios : Scenario, sequence, or mapping of name to Scenario
    rule : Rule
        With any caps and utility.
    sample_sizes : sequence, optional
        Designs to try in place of each scenario's own. Each is a number of patients per arm, or
        a sequence of arm sizes.
    analyses : mapping of name to options, optional
        Analyses to compare on the same trials, such as
        ``{"averaged": {}, "separate": {"copulas": ["independence"]}}``.
    trials : int
        Simulated trials for each scenario and sample size.
    level : float
        The credible level whose coverage is measured.
    engine, draws, seed, executor, workers, store, progress : optional
        As for `calibrate`.
    **options
        `priors`, `marginals`, `copulas`, `invert` and `model`, as for `fit`. They apply to every
        analysis that does not set its own.

    Returns
    -------
    OperatingCharacteristics

    Warns
    -----
    PriorWarning
        If an analysis does not suit a scenario: before the run where its priors show that, and
        afterwards where its estimates do.

    Examples
    --------
    >>> scenario = cd.Scenario((6, 6), outcomes={"ifng": cd.Outcome(median=[1, 4], cv=0.8)})
    >>> rule = cd.Rule("ifng > 2", min_gain=0.2)
    >>> study = cd.operating_characteristics(scenario, rule, trials=2, seed=1)  # use 500 or more
    >>> study.selection()["selected"].tolist()
    [1, 'no dose']
    """
    level = fraction("level", level)
    engine, effort = choose_engine(engine), Brief(whole_number("draws", draws, least=8))
    merged = merged_options(analyses or {"model averaging": {}}, options)
    designs = {
        f"{name}/{s.arms}": (name, s) for name, s in sized_scenarios(scenarios, sample_sizes)
    }
    if not designs:
        raise ValueError("There is nothing to simulate: scenarios or sample_sizes is empty.")
    for _, scenario in designs.values():
        require_rule(rule, simulate_trial(scenario, seed=0))
    plans = {cell: analyses_of(merged, engine, s) for cell, (_, s) in designs.items()}
    if len({tuple(a.model.name for a in own.values()) for own in plans.values()}) > 1:
        raise ValueError(
            'These scenarios would be analysed by different models. Pass model="general".'
        )
    first = next(iter(designs))
    example = simulate_trial(designs[first][1], seed=0)
    settings = {
        "kind": KIND,
        "scenarios": {cell: _described(*named) for cell, named in designs.items()},
        "rule": str(rule),
        "event": [fingerprint(rule, s) for _, s in designs.values()],
        "exclude": [str(dose) for dose in rule.exclude],
        "level": level,
        "analyses": {name: effort.describe(plan, example) for name, plan in plans[first].items()},
        "cells": list(designs),
    }
    stamps = {cell: stamp(rule, s) for cell, (_, s) in designs.items()}
    cells: dict[str, Task] = {
        cell: partial(_one_trial, s, rule, level, plans[cell], effort, stamps[cell])
        for cell, (_, s) in designs.items()
    }
    each_scenario = {name: (scenario, plans[cell]) for cell, (name, scenario) in designs.items()}
    for name, (scenario, own) in each_scenario.items():
        for analysis, plan in own.items():
            for message in foreseen(name, scenario, analysis, plan.model):
                warn(message, PriorWarning)
    running = Running(trials, seed, executor, workers, store, progress)
    with open_study(settings, running) as study:
        settings = study.settings
        require_same_functions(study.done.values(), stamps)
        records = study.run(dict.fromkeys(cells, trials), cells.__getitem__, "Simulated trials")

        def doubt(record: Plain) -> bool:
            return _is_in_doubt(record, designs[record["cell"]][1], rule, study.settings["seed"])

        records = _rejudged(study, records, cells, doubt)
    warn_of_trouble(fit for record in records for fit in record["fits"].values())
    result = OperatingCharacteristics(settings, records)
    for message in result.cautions:
        warn(message, PriorWarning)
    return result
