"""The predictive distribution of a future patient, always on the user's scale."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..arguments import Array, whole_number
from ..families.candidates import Model
from .draws import Draws, summarise
from .events import Event

METHODS = ("auto", "exact", "simulate")
PATIENTS_PER_DRAW = 500
# How many simulated patients or grid points are in memory at once.
CHUNK = 250_000
SMALLEST_TAU = 1e-9


def _corners(event: Event) -> dict[tuple[float, float], int]:
    """Write an event's probability as a signed sum of the joint CDF at grid corners."""
    assert event.condition is not None
    edges = [np.array(sorted({0.0, *thresholds, np.inf})) for thresholds in event.thresholds]
    lows = np.meshgrid(edges[0][:-1], edges[1][:-1], indexing="ij")
    inside = event.condition(lambda k, threshold: lows[k] >= threshold).astype(int)
    signs = np.diff(np.diff(inside, axis=0, append=0), axis=1, append=0)
    return {(edges[0][i + 1], edges[1][j + 1]): signs[i, j] for i, j in np.argwhere(signs)}


def _score(model: Model, draws: Draws, k: int, y: Any) -> Array:
    """Return the normal score of endpoint k at y. Inversion reverses the order of values."""
    arguments = draws.mean[..., k], draws.cv[..., k]
    if k == 0 and draws.inverted:
        return -model.marginals[k].score(1 / y, *arguments)
    return model.marginals[k].score(y, *arguments)


def _joint_cdf(model: Model, draws: Draws, z1: Array | None, z2: Array | None) -> Array:
    """Return P(Y1 <= a, Y2 <= b) from the scores of a and b, where None stands for infinity."""
    if z1 is None or z2 is None:
        z = z2 if z1 is None else z1
        return np.ones(draws.tau.shape) if z is None else special.ndtr(z)
    reflected = (draws.tau < 0) != draws.inverted
    tau = np.maximum(np.abs(draws.tau), SMALLEST_TAU)
    joint = np.exp(model.copula.log_joint(np.where(reflected, -z1, z1), z2, tau))
    return np.where(reflected, special.ndtr(z2) - joint, joint)


def exact_probabilities(draws: Draws, events: Sequence[Event]) -> Array:
    """Return each threshold event's probability, as (draws, doses, events)."""
    terms = defaultdict(list)
    for e, event in enumerate(events):
        for corner, sign in _corners(event).items():
            terms[corner].append((e, sign))
    result = np.zeros((*draws.tau.shape, len(events)))
    for model, rows in draws.by_model(CHUNK // (10 * draws.tau.shape[1])):
        part = draws.take(rows)
        scores = [
            {c: _score(model, part, k, c) for c in {corner[k] for corner in terms} - {np.inf}}
            for k in range(2)
        ]
        for (a, b), uses in terms.items():
            value = _joint_cdf(model, part, scores[0].get(a), scores[1].get(b))
            for e, sign in uses:
                result[rows, :, e] += sign * value
    return np.clip(result, 0, 1)


def _simulate(model: Model, draws: Draws, n: int, rng: np.random.Generator) -> list[Array]:
    """Return both endpoints of n patients per draw and dose, each as (draws, doses, n)."""
    tau = np.repeat(draws.tau[..., None], n, axis=-1)
    z1, z2 = model.copula.sample(np.maximum(np.abs(tau), SMALLEST_TAU), rng)
    y = [
        model.marginals[k].quantile(z, draws.mean[..., k, None], draws.cv[..., k, None])
        for k, z in enumerate((np.where(tau < 0, -z1, z1), z2))
    ]
    return [1 / y[0], y[1]] if draws.inverted else y


def simulated_probabilities(
    draws: Draws, events: Sequence[Event], patients: int, rng: np.random.Generator
) -> Array:
    """Run the paper's Algorithm 1: the share of `patients` in each event, for each draw."""
    doses = draws.tau.shape[1]
    counts = np.zeros((len(draws), doses, len(events)))
    step = min(patients, max(CHUNK // doses, 1))
    for model, rows in draws.by_model(max(CHUNK // (doses * step), 1)):
        for done in range(0, patients, step):
            y1, y2 = _simulate(model, draws.take(rows), min(step, patients - done), rng)
            for e, event in enumerate(events):
                holds = event.holds(y1.ravel(), y2.ravel())
                counts[rows, :, e] += holds.reshape(y1.shape).sum(axis=-1)
    return counts / patients


def event_probabilities(
    draws: Draws,
    events: Sequence[Event],
    rng: np.random.Generator,
    method: str = "auto",
    patients: int = PATIENTS_PER_DRAW,
) -> Array:
    """Return (draws, doses, events) probabilities: exact for text, simulated for functions."""
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}. Choose from {', '.join(METHODS)}.")
    patients = whole_number("patients_per_draw", patients)
    exact = [e for e, event in enumerate(events) if event.condition and method != "simulate"]
    rest = [e for e in range(len(events)) if e not in exact]
    if rest and method == "exact":
        raise ValueError('A function has no exact probability. Use text, or method="simulate".')
    result = np.empty((*draws.tau.shape, len(events)))
    result[..., exact] = exact_probabilities(draws, [events[e] for e in exact])
    if rest:
        result[..., rest] = simulated_probabilities(draws, [events[e] for e in rest], patients, rng)
    return result


def probability_table(
    probabilities: Array,
    doses: Sequence[Any],
    events: Sequence[Event],
    level: float,
    weight: Array | None = None,
) -> pd.DataFrame:
    """Summarise (draws, doses, events) probabilities, with a row per dose and event."""
    rows = [(dose, event.label) for dose in doses for event in events]
    summary = summarise(probabilities, level, weight)
    table = pd.DataFrame(rows, columns=["dose", "event"])
    table[["probability", "lower", "upper", "mcse"]] = np.column_stack([s.ravel() for s in summary])
    return table


def one_patient_each(draws: Draws, rng: np.random.Generator) -> Array:
    """Return one patient for each draw and dose, as (draws, doses, 2)."""
    result = np.empty(draws.mean.shape)
    for model, rows in draws.by_model(CHUNK // draws.tau.shape[1]):
        result[rows] = np.concatenate(_simulate(model, draws.take(rows), 1, rng), axis=-1)
    return result


def _one_dose(draws: Draws, rows: Array, dose: int) -> Draws:
    """Return one dose's draws, shaped to broadcast against a vector of points."""
    pick = rows[:, None], np.array([dose])
    parameters = draws.mean[pick], draws.cv[pick], draws.tau[pick]
    return Draws(*parameters, draws.model[rows], draws.candidates, draws.inverted)


def marginal_cdf(draws: Draws, dose: int, k: int, y: Array) -> Array:
    """Return the predictive CDF of endpoint k on one dose."""
    total = np.zeros(len(y))
    for model, rows in draws.by_model(max(CHUNK // len(y), 1)):
        total += special.ndtr(_score(model, _one_dose(draws, rows, dose), k, y)).sum(axis=0)
    return total / len(draws)


def density_grid(draws: Draws, dose: int, y1: Array, y2: Array) -> Array:
    """Return the predictive density of (log y1, log y2) on a grid, as (len(y1), len(y2))."""
    total = np.zeros((len(y1), len(y2)))
    fitted = (1 / y1 if draws.inverted else y1, y2)
    for model, rows in draws.by_model(max(CHUNK // total.size, 1)):
        part = _one_dose(draws, rows, dose)
        z, log_f = [], []
        for k, marginal in enumerate(model.marginals):
            arguments = fitted[k], part.mean[..., k], part.cv[..., k]
            z.append(marginal.score(*arguments))
            log_f.append(marginal.log_density(*arguments) + np.log(fitted[k]))
        log_c = model.copula.log_density(z[0][:, :, None], z[1][:, None], part.tau[..., None])
        total += np.exp(log_f[0][:, :, None] + log_f[1][:, None] + log_c).sum(axis=0)
    return total / len(draws)
