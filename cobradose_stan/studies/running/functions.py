"""Knowing a study's Python functions again, so that no store is reused for a changed one."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...arguments import as_list
from ...decisions.rules import Rule, all_events
from ...errors import warn
from ...families.copulas import Copula
from ...families.marginals import Marginal
from ...inference.events import parse_event
from ...inference.probes import identity_of
from ..scenarios.scenario import Scenario
from ..scenarios.simulation import simulate_trial
from .store import Plain

KEY = "functions"


def fingerprint(rule: Rule, scenario: Scenario) -> str:
    """Identify a rule's events by where they hold near the data. Stores name their cells by it."""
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


def stamp(rule: Rule, scenario: Scenario) -> Plain:
    """Return what each stored trial holds of the user's functions and families, if there are any.

    Unlike `fingerprint` it reaches far beyond the data, as a posterior's tails do.
    """
    functions = [event for event in all_events(rule) if callable(event)]
    outcomes = (scenario.outcomes or {}).values()
    families = [scenario.copula, *as_list(scenario.marginals), *(o.family for o in outcomes)]
    if not functions and not any(isinstance(family, Marginal | Copula) for family in families):
        return {}
    example = simulate_trial(scenario, seed=0)
    digest = hashlib.sha256(" ".join(f"{y:.5g}" for y in example.values.flat).encode())
    for function in functions:
        digest.update(identity_of(parse_event(function, example), example).encode())
    return {KEY: digest.hexdigest()[:16]}


def require_same_functions(stored: Iterable[Plain], stamps: dict[str, Plain]) -> None:
    """Refuse stored trials that came from other functions than each cell's `stamp` stands for."""
    used = [(r.get(KEY), stamps[r["cell"]][KEY]) for r in stored if stamps.get(r["cell"])]
    if any(then not in (None, now) for then, now in used):
        raise ValueError(
            "The store holds trials that were run with another function of the same name, as an "
            "event or a family. Restore it, or keep this study in another store=."
        )
    if any(then is None for then, _ in used):
        warn(
            "The store is from an earlier version, which could not tell every change to a "
            "function. If you have edited one, keep this study in another store=.",
            UserWarning,
        )
