"""Everything that a fit consists of."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..arguments import Array
from ..data.trial import Trial
from ..engines.contract import Sampling
from ..engines.program import StanModel
from ..families.candidates import Candidates
from ..inference.draws import Draws
from ..models.paper.priors import Priors

Invert = bool | Literal["auto"]


@dataclass(frozen=True, kw_only=True)
class Settings(Sampling):
    """How a fit was made. The run is the one whose draws were kept."""

    engine: str
    invert: Invert
    inverted: bool
    # Kendall's tau within doses, on the user's scale, or None if no arm gives one.
    observed_tau: float | None
    # The bulk ESS that every mean, cv and tau was meant to reach.
    wanted_ess: int
    own_program: bool
    versions: Mapping[str, str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """The state of a `Fit`, which is also what a saved file holds.

    `posterior` and `statistics` are arrays with leading axes (chain, draw). `model` is None for
    the stock program, and for a loaded fit until its program is supplied again.
    """

    trial: Trial
    priors: Priors
    candidates: Candidates
    settings: Settings
    posterior: Mapping[str, Array]
    statistics: Mapping[str, Array]
    stan_source: str
    extra_data: Mapping[str, object]
    cautions: tuple[str, ...] = ()
    model: StanModel | None = None

    @cached_property
    def _draws(self) -> Draws:
        mean, cv, tau = (flat(self.posterior[name]) for name in ("mean", "cv", "tau"))
        index = flat(self.statistics["model_index"])
        return Draws(mean, cv, tau, index, self.candidates, self.settings.inverted)


def flat(array: Array) -> Array:
    """Put the chains one after another."""
    return np.reshape(array, (-1, *array.shape[2:]))


def draws_of(record: Record) -> Draws:
    """Return the plain draws that inference works on."""
    return record._draws


def stream(seed: int, purpose: str) -> np.random.Generator:
    """Return random numbers that a fit's seed fixes, apart from those for other purposes."""
    return np.random.default_rng([seed, *purpose.encode()])
