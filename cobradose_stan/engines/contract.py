"""What passes between Python and a Stan program. docs/extending.md states it for users."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arguments import Array
from ..data.status import MISSING, OBSERVED, is_censored
from ..errors import EngineError
from ..families.candidates import Candidates
from ..models.paper.guides import guides
from ..models.paper.priors import Priors, hyperpriors
from .dispatch import family_codes

MAX_TREE_DEPTH = 10
# Stan's sampler columns under ArviZ's names.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}
# The paper's hyperparameters under the names of their priors.
HYPERPARAMETERS = {
    f"{symbol}_{stan}": f"{python}_{part}"
    for stan, python in (("m", "mean"), ("cv", "cv"), ("tau", "tau"))
    for symbol, part in (("mu", "location"), ("sigma", "spread"))
}


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """One run of NUTS. `warmup` and `draws` are per chain."""

    chains: int
    warmup: int
    draws: int
    seed: int
    target_accept: float = 0.8


class Output(NamedTuple):
    """Stan variables and sampler statistics, each with leading axes (chain, draw)."""

    variables: dict[str, Array]
    statistics: dict[str, Array]


def stan_data(
    values: Array, status: Array, dose: Array, doses: int, priors: Priors, candidates: Candidates
) -> dict[str, Any]:
    """Return what stan/data.stan declares, from values on the fitted scale."""
    censored = is_censored(status)
    kind = np.where((status == MISSING).any(axis=1), 4, 2 * censored[:, 0] + censored[:, 1])
    order = np.argsort(kind, kind="stable")
    y = np.where(status == MISSING, 1.0, values)
    names, (marginal_codes, copula_codes) = candidates.names(), family_codes(candidates)
    hyper, families = hyperpriors(priors), len(candidates.marginals)
    return {
        "N": len(y),
        "J": doses,
        "y": y[order],
        "observed": (status == OBSERVED)[order].astype(float),
        "side": (status * censored)[order].astype(float),
        "arm": np.concatenate([dose[order] + 1, dose[order] + 1 + doses]),
        "kind_start": np.searchsorted(kind[order], range(5)) + 1,
        "F": families,
        "C": len(candidates.copulas),
        "marginals": [marginal_codes[name] for name in names["marginals"]],
        "copulas": [copula_codes[name] for name in names["copulas"]],
        "pairs": np.array(list(itertools.product(range(1, families + 1), repeat=2))),
        "log_model_prior": np.log(candidates.prior(priors)),
        **{f"{stan}_prior": hyper[python] for stan, python in HYPERPARAMETERS.items()},
        **guides(y, status, dose, doses, candidates.has_dependence),
    }


def check_draws(variables: Mapping[str, Array], doses: int, models: int) -> None:
    """Raise an EngineError that names the first variable to break the contract."""
    required = {
        "m": ("matrix[J, 2]", (doses, 2), "positive", 0, np.inf),
        "cv": ("matrix[J, 2]", (doses, 2), "positive", 0, np.inf),
        "tau": ("vector[J]", (doses,), "between 0 and 1", 0, 1),
        "log_model_weight": ("vector[F * F * C]", (models,), "finite", -np.inf, np.inf),
    }
    for name, (stan_type, shape, rule, low, high) in required.items():
        if name not in variables:
            raise EngineError(
                f"The Stan program must output `{stan_type} {name}`. Declare it at the top level "
                "of parameters, transformed parameters or generated quantities."
            )
        draws = variables[name]
        if draws.shape[2:] != shape:
            raise EngineError(
                f"The Stan program's `{name}` has shape {draws.shape[2:]}, but it must be "
                f"`{stan_type}`, here {shape}."
            )
        if (bad := draws[~((draws > low) & (draws < high))]).size:
            raise EngineError(
                f"The Stan program's `{name}` must be {rule}, but a draw is {bad[0]}."
            )
