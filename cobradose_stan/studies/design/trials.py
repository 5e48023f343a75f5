"""Simulating a design's trials, and storing what any confidence needs of their fits."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...arguments import MAX_SEED
from ...cautions import any_grave
from ...decisions.applying import rule_probabilities
from ...decisions.evidence import weigh
from ...decisions.rules import Rule, all_events, event_name
from ...fitting.analysis import Analysis
from ...fitting.record import draws_of
from ...inference.summaries import summarise
from ...trial.trial import Trial
from ..running.brief import Brief
from ..running.functions import fingerprint, require_same_functions, stamp
from ..running.runner import Study, Task, stream_of
from ..running.store import Plain, plain
from ..scenarios.scenario import FIRST, Scenario, describe, draw_truth
from ..scenarios.simulation import simulate, simulate_trial
from .counting import COUNTING, by_counting
from .result import ESTIMATES, Arms, Trials

KIND = "design"


@dataclass(frozen=True)
class ForDecisions(Brief):
    """The effort for a design, which uses only what the dose parameters imply."""

    standard = Brief.standard._replace(dose_parameters_only=True)
    max_model_mcse: float = 1


def _patients(scenario: Scenario, rng: np.random.Generator) -> Trial:
    return simulate(scenario, draw_truth(scenario, rng), rng, KIND)


def _stamped(task: Task, mark: Plain, rng: np.random.Generator) -> Plain:
    return task(rng) | mark


@dataclass(frozen=True)
class Simulator:
    """What all of a design's trials share."""

    rule: Rule
    level: float
    analyses: Mapping[str, Analysis]
    effort: Brief

    def one_trial(self, scenario: Scenario, rng: np.random.Generator) -> Plain:
        """Return each analysis's evidence, from which a dose can be picked at any confidence."""
        trial = _patients(scenario, rng)
        fits = {COUNTING: by_counting(self.rule, trial, self.level)}
        streams = rng.spawn(len(self.analyses))
        for (name, analysis), own in zip(self.analyses.items(), streams, strict=True):
            result, fits[name] = self.effort.fit(analysis, trial, own)
            if result is not None:
                fits[name]["unsuited"] = any_grave(result.specification.cautions(trial))
                each = rule_probabilities(self.rule, draws_of(result), trial, own)
                # Against the first arm whatever its role, so that one store serves either way.
                evidence = weigh(self.rule, each, FIRST, None)[0]._asdict()
                del evidence["tally"]
                estimates = zip(ESTIMATES, summarise(each[0], self.level), strict=False)
                fits[name] |= dict(estimates) | evidence
        return {"fits": fits}

    def task(self, scenario: Scenario, rng: np.random.Generator) -> Task:
        """Return a scenario's task, whose fits start from a pilot trial's adaptation."""
        trial = _patients(scenario, rng)
        seed = int(rng.integers(MAX_SEED))
        piloted = {name: own.piloted(trial, seed) for name, own in self.analyses.items()}
        return partial(replace(self, analyses=piloted).one_trial, scenario)

    def settings(self, scenario: Scenario) -> Plain:
        """Return what the stored fits depend on. Confidences, scenarios and sizes are free."""
        rule, example = self.rule, simulate_trial(scenario, seed=0)
        return {
            "kind": KIND,
            "events": [event_name(event) for event in all_events(rule)],
            "min_probability": rule.min_probability,
            "min_gain": rule.min_gain,
            "caps": [cap.max_probability for cap in rule.caps],
            "utility": list((rule.utility or {}).values()),
            "level": self.level,
            "analyses": [
                {"name": name, **self.effort.describe(analysis, example)}
                for name, analysis in self.analyses.items()
            ],
        }

    def cell(self, scenario: Scenario) -> str:
        """Name a scenario at one size by what it is, so that an edited one gets new trials."""
        described = plain(describe(scenario))
        if any(map(callable, all_events(self.rule))):
            described["functions"] = fingerprint(self.rule, scenario)
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]

    def recounted(self, record: Plain, scenario: Scenario, seed: int) -> Plain:
        """Return a stored trial with its counts. One that has none is drawn again from its seed."""
        if "tally" in record["fits"][COUNTING]:
            return record
        trial = _patients(scenario, stream_of(seed, record["cell"], record["trial"]))
        counted = plain(by_counting(self.rule, trial, self.level))
        return record | {"fits": record["fits"] | {COUNTING: counted}}

    def run(
        self,
        study: Study,
        sized: Mapping[tuple[str, Arms], Scenario],
        trials: Mapping[str, int],
        fresh: bool = False,
    ) -> Trials:
        """Return so many trials of each named scenario, at each size."""
        cells = {key: self.cell(scenario) + "/fresh" * fresh for key, scenario in sized.items()}
        scenarios = {cells[key]: scenario for key, scenario in sized.items()}
        counts: dict[str, int] = {}
        for (name, _), cell in cells.items():
            counts[cell] = max(trials[name], counts.get(cell, 0))

        seed, stamps = (
            study.settings["seed"],
            {c: stamp(self.rule, s) for c, s in scenarios.items()},
        )
        require_same_functions(study.done.values(), stamps)

        @cache
        def task_of(cell: str) -> Task:
            task = self.task(scenarios[cell], stream_of(seed, cell))
            return partial(_stamped, task, stamps[cell])

        study.run(counts, task_of, "Fresh trials, to confirm" if fresh else "Simulated trials")
        return {
            key: [
                self.recounted(study.done[cell, i], sized[key], seed) for i in range(trials[key[0]])
            ]
            for key, cell in cells.items()
        }
