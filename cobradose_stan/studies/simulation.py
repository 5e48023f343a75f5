"""Trials simulated from a scenario."""

from typing import Any

import numpy as np

from ..arguments import Array, require, resolve_seed
from ..data.kinds import Titre
from ..data.status import ABOVE, BELOW, MISSING, OBSERVED, is_censored
from ..data.trial import Trial
from ..inference.draws import Draws
from ..inference.predictive import one_patient_each, reported
from .outcome import Outcome
from .scenario import Scenario, draw_truth


def _as_recorded(y: Array, outcome: Outcome, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return values and statuses once the limits and the missing values have taken their toll."""
    lower, upper = (np.nan if end is None else end for end in outcome.limits)
    # A titre that is positive at the last dilution may be any higher.
    margin = 1e-9 if isinstance(outcome.endpoint_kind, Titre) else 0
    cases = [
        rng.random(len(y)) < outcome.missing,
        y < lower * (1 - margin),
        y > upper * (1 - margin),
    ]
    return np.select(cases, [np.nan, lower, upper], y), np.select(
        cases, [MISSING, BELOW, ABOVE], OBSERVED
    )


def simulate(scenario: Scenario, truth: Draws, rng: np.random.Generator, source: str) -> Trial:
    """Return a trial of the scenario's design, with the given true parameters."""
    patients = one_patient_each(truth.take(np.zeros(max(scenario.arms), dtype=int)), rng)
    latent = np.concatenate([patients[:n, j] for j, n in enumerate(scenario.arms)])
    values, status = reported(latent, scenario.endpoint_kinds), np.zeros(latent.shape, np.int8)
    for k, outcome in enumerate((scenario.outcomes or {}).values()):
        values[:, k], status[:, k] = _as_recorded(values[:, k], outcome, rng)
    doses = tuple(scenario.doses or ())
    return Trial(
        endpoints=scenario.endpoints,
        endpoint_kinds=scenario.endpoint_kinds,
        doses=doses,
        control=doses[0],
        dose_index=np.repeat(range(len(doses)), scenario.arms),
        values=values,
        status=status,
        source=source,
        simulated=True,
        ledger=_ledger(scenario, status),
    )


def _ledger(scenario: Scenario, status: Array) -> tuple[tuple[Any, ...], ...]:
    """Account for each patient, if any is incomplete."""
    words = {BELOW: "below a limit", ABOVE: "above a limit", MISSING: "missing"}
    doses = [
        dose for dose, n in zip(scenario.doses or (), scenario.arms, strict=True) for _ in range(n)
    ]
    rows = []
    for i, (dose, own) in enumerate(zip(doses, status, strict=True) if status.any() else ()):
        fate = (
            "censored" if is_censored(own).any() else "partly observed" if own.any() else "complete"
        )
        named = zip(scenario.endpoints, own, strict=True)
        rows.append((i + 1, "", dose, fate, "; ".join(f"{n} is {words[s]}" for n, s in named if s)))
    return tuple(rows)


def simulate_trial(scenario: Scenario | None = None, *, seed: int | None = None) -> Trial:
    """Simulate one trial.

    Parameters
    ----------
    scenario : Scenario, optional
        By default ``Scenario()``: the paper's design and data-generating priors.
    seed : int, optional
        By default one is drawn, and recorded in `Trial.source`.

    Returns
    -------
    Trial

    Examples
    --------
    >>> scenario = cd.Scenario((6, 6), outcomes={"ifng": cd.Outcome(median=[1, 4], cv=0.8)})
    >>> len(cd.simulate_trial(scenario, seed=1))
    12
    """
    scenario = Scenario() if scenario is None else require("scenario", scenario, Scenario)
    seed = resolve_seed(seed)
    rng = np.random.default_rng(seed)
    return simulate(scenario, draw_truth(scenario, rng), rng, f"seed {seed}")
