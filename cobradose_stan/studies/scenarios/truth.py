"""From outcomes and their correlations to the general model's parameters."""

import itertools
from collections.abc import Mapping
from numbers import Real as Number
from typing import Any

import numpy as np
from scipy import special

from ...arguments import Array, as_list, finite_number
from ...errors import listed, quoted
from ...families.candidates import Families
from ...families.copulas import Copula
from ...models.general.draws import GeneralDraws
from ...models.general.margins import Margin, margins_for
from ...trial.kinds import Binary, Count, Real
from .outcome import NUMBERS, Outcome

# Counts up to this are summed one by one, and the rest integrated.
SUMMED = 2000
# Above this mean a count is as good as continuous.
LARGE_COUNT = 1e4
# So many spreads from a threshold stand for never or always: the chance left is 1e-19.
BEYOND_REACH = 9


def _solve(residuals: Any, start: list[float], failure: str) -> tuple[float, float]:
    """Return the centre and the spread at which two residuals vanish."""
    from scipy.optimize import least_squares

    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: residuals(x[:1], np.exp(x[1:])), start, xtol=1e-14, ftol=1e-14
        )
    if not np.abs(found.fun).max() < 1e-4:
        raise ValueError(failure)
    return found.x[0], np.exp(found.x[1])


def _count_moments(margin: Margin, centre: Array, spread: Array) -> Array:
    """Return the mean and sd of the latent variable's whole part."""
    n = np.arange(1.0, SUMMED + 1)
    top = max(margin.quantile(np.array([8.0]), centre, spread)[0], np.log(SUMMED + 1))
    edges = np.geomspace(SUMMED + 0.5, np.exp(min(top, 200)), 20_001)
    y, width = np.append(n, (edges[1:] + edges[:-1]) / 2), np.append(n**0, np.diff(edges))
    at_least = special.ndtr(-margin.score(np.log(y), centre, spread)) * width
    mean, square = at_least.sum(), at_least @ (2 * y - 1)
    return np.array([mean, np.sqrt(max(square - mean**2, 1e-300))])


def _parameters(outcome: Outcome, margin: Margin, own: Mapping[str, float]) -> tuple[float, float]:
    """Return one dose's centre and spread."""
    kind = outcome.endpoint_kind
    if isinstance(kind, Binary):
        return np.clip(special.ndtri(own["rate"]), -BEYOND_REACH, BEYOND_REACH), 1.0
    if isinstance(kind, Real):
        return own["mean"], own["sd"]
    if isinstance(kind, Count) and own["mean"] == 0:
        return -BEYOND_REACH / 2, 0.5
    if own.get("sd") == 0:
        raise ValueError(f"A count with a mean of {own['mean']:g} needs an sd above 0.")
    if isinstance(kind, Count) and own["mean"] > LARGE_COUNT:
        own = {"mean": own["mean"] + 0.5, "cv": own.get("sd", own["mean"] ** 0.5) / own["mean"]}
    elif isinstance(kind, Count):
        mean = own["mean"]
        sd = own.get("sd", np.sqrt(mean))
        spread = np.sqrt(np.log1p((sd / (mean + 0.5)) ** 2))
        centre = np.log(mean + 0.5) - spread**2 / 2
        if mean < 0.5:
            # A rare count is about the chance that its latent variable passes 1.
            spread, centre = 0.5, 0.5 * special.ndtri(mean)
        return _solve(
            lambda c, s: np.log(_count_moments(margin, c, s) / [mean, sd] + 1e-300),
            [centre, np.log(spread)],
            f"No count of this family has mean {mean:g} and sd {sd:g}. Give a larger sd.",
        )
    wanted = own["mean"] if "mean" in own else own["median"]

    def residuals(centre: Array, spread: Array) -> Array:
        mean, cv = margin.mean_and_cv(centre, spread)
        median = np.exp(margin.quantile(np.zeros(1), centre, spread))
        typical = mean if "mean" in own else kind.typical(median)
        return np.log(np.concatenate([typical / wanted, cv / own["cv"]]))

    start = [np.log(wanted), np.log(np.log1p(own["cv"] ** 2)) / 2]
    return _solve(residuals, start, f"This family cannot have a cv of {own['cv']:g}.")


def correlation_matrix(given: Any, names: tuple[str, ...]) -> Array:
    """Return the matrix for one number, or for a mapping of pairs of names to numbers."""
    if isinstance(given, Number):
        given = dict.fromkeys(itertools.combinations(names, 2), given)
    if not isinstance(given, Mapping):
        raise ValueError(
            f"correlation must be one number, or map pairs of endpoints to numbers, not {given!r}."
        )
    matrix, seen = np.eye(len(names)), set()
    for pair, value in given.items():
        both = frozenset(as_list(pair))
        if len(both) != 2 or not both <= set(names) or both in seen:
            raise ValueError(
                f"correlation: {pair!r} must be two different endpoints, listed once, among "
                f"{listed(map(quoted, names))}."
            )
        seen.add(both)
        k, m = map(names.index, both)
        matrix[k, m] = matrix[m, k] = finite_number("correlation", value)
    if np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise ValueError(
            "No patients can have these correlations all at once. Bring them nearer 0, and mind "
            "that a pair which is left out has correlation 0."
        )
    return matrix


def truth_of(
    outcomes: Mapping[str, Outcome], doses: int, correlation: Any, copula: Copula
) -> GeneralDraws:
    """Return the outcomes as a single draw."""
    matrix = correlation_matrix(correlation, tuple(outcomes))
    if not copula.has_dependence and np.tril(matrix, -1).any():
        raise ValueError("Independent endpoints have no correlation. Drop it, or that copula.")
    margins, columns = [], []
    for name, outcome in outcomes.items():
        margins.append(margins_for(outcome.endpoint_kind, Families.of([outcome.family])))
        numbers = {n: values for n in NUMBERS if (values := getattr(outcome, n)) is not None}
        sized = numbers | {"missing": as_list(outcome.missing)}
        if wrong := [n for n, values in sized.items() if len(values) not in (1, doses)]:
            raise ValueError(
                f"The {wrong[0]} of {quoted(name)} needs one value, or one for each of the "
                f"{doses} doses."
            )
        by_dose = (
            {n: values[j % len(values)] for n, values in numbers.items()} for j in range(doses)
        )
        columns.append([_parameters(outcome, margins[-1][0], own) for own in by_dose])
    centre, spread = np.array(columns).T[:, None]
    return GeneralDraws(
        centre=centre,
        spread=spread,
        correlation=matrix[None],
        candidate=np.zeros(1, dtype=int),
        kinds=tuple(outcome.endpoint_kind for outcome in outcomes.values()),
        margins=tuple(margins),
        copulas=(copula,),
    )
