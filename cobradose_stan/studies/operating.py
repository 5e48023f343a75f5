"""Operating characteristics: what a design and a rule do when the truth is known."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arguments import as_list, fraction, ordered_list, require, whole_number
from ..engines.choice import choose_engine
from ..files import PathLike
from ..fitting.analysis import Analysis
from ..fitting.record import draws_of
from ..inference.decisions import decide
from ..inference.events import parse_event
from ..inference.predictive import event_probabilities
from ..inference.rules import Rule, all_events, require_rule
from ..models.choice import choose_model
from .brief import Brief
from .runner import Running, Task, run_study
from .scenario import Scenario, describe, draw_truth
from .simulation import simulate, simulate_trial
from .store import Plain, read_store
from .tallies import NO_FIT, count_fits, precision, shares, trouble, warn_of_trouble

KIND = "operating_characteristics"
KEYS = ["scenario", "arms", "patients", "analysis"]
NO_DOSE = "no dose"
OPTIONS = ("priors", "marginals", "copulas", "invert", "model")


def _one_trial(
    scenario: Scenario,
    rule: Rule,
    level: float,
    analyses: Mapping[str, Analysis],
    effort: Brief,
    rng: np.random.Generator,
) -> Plain:
    truth, events = draw_truth(scenario, rng), [parse_event(rule.event, scenario)]
    trial = simulate(scenario, truth, rng, "operating characteristics")
    true = event_probabilities(truth, events, rng, patients=100_000)[0, :, 0]
    fits = {}
    for (name, analysis), own in zip(analyses.items(), rng.spawn(len(analyses)), strict=True):
        result, fits[name] = effort.fit(analysis, trial, own)
        if result is not None:
            answer = decide(rule, draws_of(result), trial, own, level)
            fits[name]["selected"] = None if answer.dose is None else trial.doses.index(answer.dose)
            fits[name] |= answer.table[["probability", "lower", "upper"]].to_dict("list")
    return {"truth": true, "fits": fits}


@dataclass(frozen=True, eq=False, repr=False)
class OperatingCharacteristics:
    """The result of `operating_characteristics`.

    Every table starts with ``scenario, arms, patients, analysis``.

    Attributes
    ----------
    settings : dict
        The scenarios, rule, analyses and seed.
    records : list of dict
        One per simulated trial.
    """

    settings: Plain
    records: list[Plain]

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open the file that ``operating_characteristics(store=...)`` wrote, finished or not."""
        return cls(*read_store(path, KIND))

    def _groups(self) -> Iterator[tuple[Plain, list[Any], list[Plain]]]:
        """Yield the keys, the doses and the fits of each design under each analysis."""
        for cell, design in self.settings["scenarios"].items():
            records = sorted(
                (r for r in self.records if r["cell"] == cell), key=lambda r: r["trial"]
            )
            arms = ", ".join(map(str, design["arms"]))
            for name in self.settings["analyses"] if records else ():
                keys = dict(
                    zip(KEYS, (design["name"], arms, sum(design["arms"]), name), strict=True)
                )
                fits = [
                    {"trial": r["trial"], "truth": r["truth"], **r["fits"][name]} for r in records
                ]
                yield keys, design["doses"], fits

    def selection(self) -> pd.DataFrame:
        """Return how often each dose or none is picked: ``selected, proportion, mcse, trials``."""
        rows = []
        for keys, doses, fits in self._groups():
            picks = (fit.get("selected", NO_FIT) for fit in fits)
            chosen = [doses[p] if isinstance(p, int) else p or NO_DOSE for p in picks]
            options = [*doses[1:], NO_DOSE, *[NO_FIT] * (NO_FIT in chosen)]
            rows += [keys | share for share in shares(chosen, options)]
        return pd.DataFrame(rows, columns=[*KEYS, "selected", "proportion", "mcse", "trials"])

    def estimates(self) -> pd.DataFrame:
        """Return ``trial, dose, truth, probability, lower, upper, status``; NaN if a fit failed."""
        numbers = ["truth", "probability", "lower", "upper"]
        rows = [
            keys
            | {"trial": fit["trial"], "dose": dose, "status": fit["status"]}
            | {name: fit[name][j] for name in numbers if name in fit}
            for keys, doses, fits in self._groups()
            for fit in fits
            for j, dose in enumerate(doses)
        ]
        return pd.DataFrame(rows, columns=[*KEYS, "trial", "dose", *numbers, "status"])

    def accuracy(self) -> pd.DataFrame:
        """Return how well the event's probability is estimated on each dose.

        The columns are ``dose, truth, bias, bias_mcse, rmse, coverage, coverage_mcse, width,
        trials``, where `trials` leaves out failed fits.
        """
        each = self.estimates()
        error = each["probability"] - each["truth"]
        covered = each["truth"].between(each["lower"], each["upper"]).astype(float)
        each = each.assign(error=error, square=error**2, covered=covered.where(error.notna()))
        grouped = each.assign(width=each["upper"] - each["lower"]).groupby(
            [*KEYS, "dose"], sort=False
        )
        return grouped.agg(
            truth=("truth", "mean"),
            bias=("error", "mean"),
            bias_mcse=("error", "sem"),
            rmse=("square", lambda squares: np.sqrt(squares.mean())),
            coverage=("covered", "mean"),
            coverage_mcse=("covered", "sem"),
            width=("width", "mean"),
            trials=("error", "count"),
        ).reset_index()

    def fits(self) -> pd.DataFrame:
        """Return how many fits converged, did not, failed or were retried."""
        rows = [keys | fit for keys, _, fits in self._groups() for fit in fits]
        return count_fits(pd.DataFrame(rows, columns=[*KEYS, "status", "attempts"]), KEYS)

    def __repr__(self) -> str:
        table = self.selection()
        grid = table.pivot_table(
            "proportion", ["scenario", "arms", "analysis"], "selected", sort=False
        )
        lines = [
            f"Simulated trials; seed {self.settings['seed']}. Rule: {self.settings['rule']}.",
            grid.to_string(float_format="{:.3f}".format, na_rep=""),
            precision(table),
            trouble(fit for _, _, fits in self._groups() for fit in fits),
        ]
        return "\n".join(lines).rstrip()


def _analyses(
    options: Mapping[str, Mapping[str, Any]], engine: str, scenario: Scenario
) -> dict[str, Analysis]:
    for own in options.values():
        if unknown := [name for name in own if name not in OPTIONS]:
            raise ValueError(f"Unknown analysis option {unknown[0]!r}. Use: {', '.join(OPTIONS)}.")
    return {name: Analysis(choose_model(scenario, **own), engine) for name, own in options.items()}


def _designs(scenarios: Any, sample_sizes: Any) -> Iterator[tuple[str, Scenario]]:
    if not isinstance(scenarios, Mapping):
        scenarios = {f"scenario {i}": s for i, s in enumerate(as_list(scenarios), start=1)}
    for name, scenario in scenarios.items():
        require("Each of scenarios", scenario, Scenario)
        doses = len(scenario.arms)
        for size in (
            [scenario.arms] if sample_sizes is None else as_list(sample_sizes, "sample_sizes")
        ):
            arms = (
                ordered_list("Each of sample_sizes", size) if np.iterable(size) else [size] * doses
            )
            if len(arms) != doses:
                raise ValueError(
                    f"sample_sizes: {size!r} does not give {name}'s {doses} arm sizes."
                )
            yield str(name), replace(scenario, arms=arms)


def _fingerprint(rule: Rule, scenario: Scenario) -> str:
    """Check the rule against a scenario, and identify its events by where they hold."""
    require_rule(rule, scenario, scenario.doses or ())
    # Irrational frequencies, so that the points spread over every endpoint independently.
    roots = np.sqrt([1, 2, 3, 5, 7, 11][: len(scenario.endpoints)])
    waves = np.sin(np.outer(roots, np.arange(20_000))) * 5
    spread = [kind.from_link(x) for kind, x in zip(scenario.endpoint_kinds, waves, strict=True)]
    large = replace(scenario, arms=[200] * len(scenario.arms))
    points = np.hstack([spread, np.nan_to_num(simulate_trial(large, seed=0).values.T, nan=1)])
    where = b"".join(
        parse_event(event, scenario).holds(*points).tobytes() for event in all_events(rule)
    )
    return hashlib.sha256(where).hexdigest()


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
    """
    level = fraction("level", level)
    engine, effort = choose_engine(engine), Brief(whole_number("draws", draws, least=8))
    analyses = analyses or {"model averaging": {}}
    if not (
        isinstance(analyses, Mapping) and all(isinstance(a, Mapping) for a in analyses.values())
    ):
        raise ValueError('analyses must map names to options, as in {"mine": {"priors": priors}}.')
    designs = {f"{name}/{s.arms}": (name, s) for name, s in _designs(scenarios, sample_sizes)}
    if not designs:
        raise ValueError("There is nothing to simulate: scenarios or sample_sizes is empty.")
    merged = {str(name): {**options, **own} for name, own in analyses.items()}
    plans = {cell: _analyses(merged, engine, s) for cell, (_, s) in designs.items()}
    if len({tuple(a.model.name for a in own.values()) for own in plans.values()}) > 1:
        raise ValueError(
            'These scenarios would be analysed by different models. Pass model="general".'
        )
    first = next(iter(designs))
    example = simulate_trial(designs[first][1], seed=0)
    settings = {
        "kind": KIND,
        "scenarios": {cell: {"name": name, **describe(s)} for cell, (name, s) in designs.items()},
        "rule": str(rule),
        "event": [_fingerprint(rule, s) for _, s in designs.values()],
        "exclude": [str(dose) for dose in rule.exclude],
        "level": level,
        "analyses": {name: effort.describe(plan, example) for name, plan in plans[first].items()},
    }
    cells: dict[str, Task] = {
        cell: partial(_one_trial, s, rule, level, plans[cell], effort)
        for cell, (_, s) in designs.items()
    }
    running = Running(trials, seed, executor, workers, store, progress)
    settings, records = run_study(settings, cells, running)
    warn_of_trouble(fit for record in records for fit in record["fits"].values())
    return OperatingCharacteristics(settings, records)
