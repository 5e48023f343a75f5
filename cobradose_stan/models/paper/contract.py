"""What passes between Python and a program. docs/extending.md states it for users."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from ...arguments import Array
from ...engines.dispatch import family_codes
from ...engines.outputs import Required, kept_apart
from ...families.candidates import Families, candidate_prior
from ...trial.status import MISSING, OBSERVED, is_censored
from .candidates import candidates_of
from .guides import guides
from .priors import Priors, family_weights, hyperpriors

# Under a wide prior tau can round to an end, where no copula is defined.
TAU_RANGE = (1e-12, 1 - 1e-7)
# The paper's hyperparameters under the names of their priors.
HYPERPARAMETERS = {
    f"{symbol}_{stan}": f"{python}_{part}"
    for stan, python in (("m", "mean"), ("cv", "cv"), ("tau", "tau"))
    for symbol, part in (("mu", "location"), ("sigma", "spread"))
}


def stan_data(
    values: Array, status: Array, dose: Array, doses: int, priors: Priors, families: Families
) -> dict[str, Any]:
    """Return what stan/data.stan declares, from values on the fitted scale."""
    censored = is_censored(status)
    kind = np.where((status == MISSING).any(axis=1), 4, 2 * censored[:, 0] + censored[:, 1])
    order = np.argsort(kind, kind="stable")
    y = np.where(status == MISSING, 1.0, values)
    names, (marginal_codes, copula_codes) = families.names(), family_codes(families)
    hyper, count = hyperpriors(priors), len(families.marginals)
    prior = candidate_prior(family_weights(priors), [c.names for c in candidates_of(families)])
    return {
        "N": len(y),
        "J": doses,
        "y": y[order],
        "observed": (status == OBSERVED)[order].astype(float),
        "side": (status * censored)[order].astype(float),
        "arm": np.concatenate([dose[order] + 1, dose[order] + 1 + doses]),
        "kind_start": np.searchsorted(kind[order], range(5)) + 1,
        "F": count,
        "C": len(families.copulas),
        "marginals": [marginal_codes[name] for name in names["marginals"]],
        "copulas": [copula_codes[name] for name in names["copulas"]],
        "pairs": np.array(list(itertools.product(range(1, count + 1), repeat=2))),
        "log_model_prior": np.log(prior),
        **{f"{stan}_prior": hyper[python] for stan, python in HYPERPARAMETERS.items()},
        **guides(y, status, dose, doses, families.has_dependence),
    }


def required_outputs(doses: int, candidates: int) -> dict[str, Required]:
    """Return what a program must output."""
    return {
        "m": Required("matrix[J, 2]", (doses, 2), "positive"),
        "cv": Required("matrix[J, 2]", (doses, 2), "positive"),
        "tau": Required("vector[J]", (doses,), "between 0 and 1"),
        "log_model_weight": Required("vector[F * F * C]", (candidates,)),
    }


def posterior_of(variables: Mapping[str, Array]) -> dict[str, Array]:
    """Return the variables to keep, under their Python names."""
    rest = dict(variables)
    posterior = {
        "mean": rest.pop("m"),
        "cv": rest.pop("cv"),
        "tau": np.clip(rest.pop("tau"), *TAU_RANGE),
        "model_probability": special.softmax(rest.pop("log_model_weight"), axis=-1),
    }
    rest = {n: x for n, x in rest.items() if not n.startswith("free_") and n != "logit_tau"}
    renamed = [python for stan, python in HYPERPARAMETERS.items() if stan in rest]
    rest = kept_apart(rest, [*posterior, *renamed])
    return posterior | {HYPERPARAMETERS.get(name, name): array for name, array in rest.items()}
