"""What turns a trial and a rule into evidence. Stan, the quick sampler and counting each do."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..arguments import Array
from ..trial.trial import Trial
from .evidence import Evidence
from .rules import Rule

CONVERGED, UNCONVERGED, FAILED = "converged", "unconverged", "failed"
# The samplers. Each run of the quick one says under HANDED_OVER whether Stan took its place.
QUICK, STAN, HANDED_OVER = "quick", "stan", "handed_over"


class Estimate(NamedTuple):
    """Each dose's chance of a rule's first event, and its credible interval."""

    probability: Array
    lower: Array
    upper: Array


class Assessment(NamedTuple):
    """What an analyser made of one trial. If it failed, there is only `run`.

    `run` holds its ``status``, its ``attempts`` and any ``problem``. `unsuited` says whether its
    priors, if it has any to judge, suit the trial so badly that no dose should be chosen.
    """

    run: dict[str, Any]
    evidence: Evidence | None = None
    estimate: Estimate | None = None
    unsuited: bool | None = None


class Analyser(Protocol):
    """One way to analyse trials. It travels to a study's workers."""

    def piloted(self, trial: Trial, seed: int) -> Self:
        """Return the analyser with whatever a typical trial teaches it about the next ones."""

    def assess(
        self, trial: Trial, rule: Rule, level: float, rng: np.random.Generator
    ) -> Assessment:
        """Analyse a trial. With no control, the lowest dose stands in for `Evidence.behind`."""
