"""Checking that a family's Stan and Python versions are the same distribution."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..arguments import Array
from ..families.candidates import Families
from ..families.copulas import Copula
from ..families.marginals import Marginal
from . import embedded
from .dispatch import COPULA_FUNCTIONS, MARGINAL_FUNCTIONS
from .program import Program, StanModel, assemble

PROBE = """
functions {{
#include "functions.stan"
}}
data {{ int which; int N; vector[N] y; array[N] int each; }}
parameters {{ matrix[N, 3] x; }}
transformed parameters {{ vector[N] value; {calls} }}
model {{ target += sum(value); }}
"""
MARGINAL_CALL = "(y, x[:, 1], x[:, 2], each)"
COPULA_CALL = "(x[:, 1], x[:, 2], log_uniform(x[:, 1]), log_uniform(x[:, 2]), x[:, 3], each)"
SCORES = (-3.0, -1.2, 0.0, 0.4, 2.5)
STEP = 1e-5


def check_family(family: Marginal | Copula, *, tolerance: float = 1e-3) -> pd.DataFrame:
    """Check a family's Stan code against its Python methods, and those against each other.

    Values and gradients are compared on a grid, with the embedded engine. The Python density
    must be the derivative of the distribution function; a marginal must have the stated mean
    and cv, and a copula the stated tau.

    Parameters
    ----------
    family : Marginal or Copula
        An instance of your class.
    tolerance : float
        The largest error allowed, relative to 1 + the size of the value.

    Returns
    -------
    DataFrame
        ``check, error``, if all pass.

    Raises
    ------
    ValueError
        Naming each check that fails.

    Examples
    --------
    >>> from cobradose_stan.extensions import Frank
    >>> errors = cd.check_family(Frank())
    """
    if not embedded.on_home_thread():
        # A gradient here would crash the process, so a new one takes them.
        import loky

        with loky.ProcessPoolExecutor(1) as pool:
            return pool.submit(check_family, family, tolerance=tolerance).result()
    if isinstance(family, Marginal):
        errors = _check_marginal(family)
    elif isinstance(family, Copula):
        errors = _check_copula(family)
    else:
        raise ValueError(f"Expected an instance of a Marginal or Copula class, not {family!r}.")
    if failed := [f"{name} (error {e:.2g})" for name, e in errors.items() if not e <= tolerance]:
        raise ValueError(f"The family {family.name!r} fails these checks: {'; '.join(failed)}.")
    return pd.DataFrame({"check": list(errors), "error": list(errors.values())})


def _error(found: Any, expected: Any) -> float:
    return float(np.max(np.abs(found - expected) / (1 + np.abs(expected))))


def _slope(function: Any, arguments: list[Array], i: int) -> Array:
    """Differentiate by central differences in argument i."""
    up, down = list(arguments), list(arguments)
    step = STEP * np.where(arguments[i] > 0, np.minimum(arguments[i], 1), 1)
    up[i], down[i] = up[i] + step, down[i] - step
    return (function(*up) - function(*down)) / (2 * step)


def _probe(family: Marginal | Copula, functions: tuple[str, ...]) -> Program:
    """Return one program for all of a family's functions, since translating it takes a while."""
    if isinstance(family, Marginal):
        families, arguments = Families.of(marginals=[family]), MARGINAL_CALL
    else:
        families, arguments = Families.of(copulas=[family]), COPULA_CALL
    calls = " ".join(
        f"if (which == {which}) value = {family.name}_{name}{arguments};"
        for which, name in enumerate(functions)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "probe.stan"
        path.write_text(PROBE.format(calls=calls))
        return assemble(StanModel(path), families)


def _against_stan(
    family: Marginal | Copula, functions: tuple[str, ...], point: list[Array]
) -> dict[str, float]:
    """Compare each function's value and gradient. A marginal's first argument is data."""
    free = range(1, 3) if isinstance(family, Marginal) else range(3)
    program, n, errors = _probe(family, functions), len(point[0]), {}
    x = np.ones((n, 3))
    x[:, : len(free)] = np.column_stack([point[i] for i in free])
    for which, name in enumerate(functions):
        data = {"which": which, "N": n, "y": point[0], "each": np.arange(1, n + 1)}
        model = embedded.load(program, data)
        start, method = model.unconstrain({"x": x}), getattr(family, name)
        gradient = model.log_prob_grad(start)[1].reshape(3, n)
        value = embedded.outputs_at(model, start)["value"][0]
        errors[f"{name}: Stan's value"] = _error(value, method(*point))
        slopes = np.array([_slope(method, point, i) for i in free])
        errors[f"{name}: Stan's gradient"] = _error(gradient[: len(free)], slopes)
    return errors


def _check_marginal(family: Marginal) -> dict[str, float]:
    z, mean, cv = np.array(list(itertools.product(SCORES, (0.5, 3.0), (0.1, 0.5, 1.2)))).T
    point = [family.quantile(z, mean, cv), mean, cv]
    errors = _against_stan(family, MARGINAL_FUNCTIONS, point)
    errors["quantile inverts score"] = _error(family.score(*point), z)
    density = _slope(family.score, point, 0) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    errors["density is the CDF's slope"] = _error(density / np.exp(family.log_density(*point)), 1)
    nodes, weights = special.roots_hermitenorm(60)
    y = family.quantile(nodes[:, None], mean, cv)
    first, second = (weights @ y**power / weights.sum() for power in (1, 2))
    errors["mean is as given"] = _error(first, mean)
    errors["cv is as given"] = _error(np.sqrt(np.abs(second - first**2)) / first, cv)
    return errors


def _check_copula(family: Copula) -> dict[str, float]:
    taus = np.array([0.02, 0.3, 0.6])
    z1, z2, tau = point = list(np.array(list(itertools.product(SCORES, SCORES, taus))).T)
    errors = _against_stan(family, COPULA_FUNCTIONS, point)
    joint, conditional, density = (
        np.exp(f(*point)) for f in (family.log_joint, family.log_conditional, family.log_density)
    )
    phi1, phi2 = np.exp(-np.square([z1, z2]) / 2) / np.sqrt(2 * np.pi)
    slope = joint * _slope(family.log_joint, point, 0) / phi1
    errors["conditional is the CDF's slope"] = _error(slope, conditional)
    slope = conditional * _slope(family.log_conditional, point, 1) / phi2
    errors["density is the conditional's slope"] = _error(slope, density)
    errors["exchangeable"] = _error(np.exp(family.log_joint(z2, z1, tau)), joint)
    if family.has_dependence:
        # Kendall's tau is 1 - 4 times the integral of the product of the two conditionals.
        grid = np.linspace(-5, 5, 201)
        weight = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()
        h = np.exp(family.log_conditional(*np.meshgrid(grid, grid, taus, indexing="ij")))
        errors["tau is as given"] = _error(
            1 - 4 * np.einsum("i,j,ijt,jit->t", weight, weight, h, h), taus
        )
    return errors
