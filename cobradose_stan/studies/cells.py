"""A study's scenarios, sample sizes and analyses, from its arguments."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments import as_list, ordered_list, require
from ..fitting.analysis import Analysis
from ..inference.events import parse_event
from ..inference.rules import Rule, all_events, require_rule
from ..models.choice import choose_model
from .scenario import Scenario
from .simulation import simulate_trial

OPTIONS = ("priors", "marginals", "copulas", "invert", "model")
Options = Mapping[str, Any]


def merged_options(analyses: Any, shared: Options) -> dict[str, Options]:
    """Return each analysis's options, with the shared ones where it has none of its own."""
    if not isinstance(analyses, Mapping) or not all(
        isinstance(own, Mapping) for own in analyses.values()
    ):
        raise ValueError('analyses must map names to options, as in {"mine": {"priors": priors}}.')
    merged: dict[str, Options] = {str(name): {**shared, **own} for name, own in analyses.items()}
    if unknown := [name for own in merged.values() for name in own if name not in OPTIONS]:
        raise ValueError(f"Unknown analysis option {unknown[0]!r}. Use: {', '.join(OPTIONS)}.")
    return merged


def analyses_of(
    options: Mapping[str, Options], engine: str, scenario: Scenario
) -> dict[str, Analysis]:
    """Return the analyses as they apply to a scenario's endpoints."""
    return {name: Analysis(choose_model(scenario, **own), engine) for name, own in options.items()}


def sized_scenarios(scenarios: Any, sample_sizes: Any) -> Iterator[tuple[str, Scenario]]:
    """Yield each scenario's name, and the scenario at each sample size."""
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


def fingerprint(rule: Rule, scenario: Scenario) -> str:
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
