"""What an engine is asked for, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from ..arguments import Array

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


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """One run of NUTS. `warmup` and `draws` are per chain."""

    chains: int
    warmup: int
    draws: int
    seed: int
    target_accept: float = 0.8


class Adaptation(NamedTuple):
    """What a chain's warm-up learnt: the free parameters' variances, and a step size."""

    variances: Array
    step_size: float


class Output(NamedTuple):
    """Stan variables and sampler statistics, each with leading axes (chain, draw)."""

    variables: dict[str, Array]
    statistics: dict[str, Array]
    # Only the embedded engine gives it, or starts from it.
    adaptation: Adaptation | None = None
