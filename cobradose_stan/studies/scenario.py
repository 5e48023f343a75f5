"""True states of the world, and trials simulated from them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import (
    as_list,
    finite_number,
    pair,
    positive_number,
    require,
    resolve_seed,
    whole_number,
)
from ..data.doses import MAX_DOSES
from ..data.kinds import Kind, Positive
from ..data.table import MAX_PATIENTS
from ..data.trial import Trial
from ..families.candidates import Families
from ..families.copulas import Copula
from ..families.marginals import Marginal
from ..inference.draws import Draws
from ..inference.events import EventsLike, parse_events
from ..inference.predictive import event_probabilities, one_patient_each
from ..models.paper.candidates import Candidate
from ..models.paper.draws import PaperDraws
from ..models.paper.priors import Priors, require_priors, sample_prior

PAPER_ARMS = (5, 4, 3, 4)
# Where each fixed parameter goes among the drawn ones.
SLOTS = {"mean_1": ("mean", 0), "mean_2": ("mean", 1), "cv_1": ("cv", 0), "cv_2": ("cv", 1)}
PerDose = float | Sequence[float] | None


@dataclass(frozen=True)
class Scenario:
    """A design and a truth to simulate from.

    Each parameter is one number for all doses, one number per dose, or None to draw it afresh
    for every trial from the hierarchy under `priors`.

    Parameters
    ----------
    arms : sequence of int
        Patients per dose, the control first. By default DEN-181's.
    mean_1, mean_2, cv_1, cv_2 : float or sequence, optional
        Each endpoint's mean and coefficient of variation.
    tau : float or sequence, optional
        Kendall's tau. A negative value mirrors the copula in endpoint 1, and leaves the
        marginals as they are.
    marginals : str, Marginal or pair of them
    copula : str or Copula
    priors : Priors
        By default `Priors.generating()`, the paper's.
    inverted : bool
        If True, the parameters describe 1 / y1, as in a fit with ``invert=True``.
    doses : sequence, optional
        Dose labels. By default 0, 1, 2, ...
    endpoints : pair of str
    """

    arms: Sequence[int] = PAPER_ARMS
    _: KW_ONLY
    mean_1: PerDose = None
    mean_2: PerDose = None
    cv_1: PerDose = None
    cv_2: PerDose = None
    tau: PerDose = None
    marginals: str | Marginal | Sequence[str | Marginal] = "gamma"
    copula: str | Copula = "gaussian"
    priors: Priors = field(default_factory=Priors.generating)
    inverted: bool = False
    doses: Sequence[Any] | None = None
    endpoints: Any = ("y1", "y2")

    def __post_init__(self) -> None:
        arms = tuple(whole_number("Each of arms", n) for n in as_list(self.arms))
        if not 2 <= len(arms) <= MAX_DOSES or sum(arms) > MAX_PATIENTS:
            raise ValueError(
                f"arms must give the sizes of 2 to {MAX_DOSES} arms, with at most "
                f"{MAX_PATIENTS:,} patients in all, not {self.arms!r}."
            )
        labels = range(len(arms)) if self.doses is None else as_list(self.doses)
        doses = tuple(d.item() if isinstance(d, np.generic) else d for d in labels)
        if not len(doses) == len(set(doses)) == len(arms):
            raise ValueError(f"doses must hold {len(arms)} different labels, one per arm.")
        endpoints, marginals = pair("endpoints", self.endpoints), as_list(self.marginals)
        if len({*endpoints, "dose"}) < 3:
            raise ValueError('endpoints must be two different names, neither of them "dose".')
        checked: dict[str, Any] = {"arms": arms, "doses": doses, "endpoints": endpoints}
        checked["marginals"] = pair(
            "marginals", marginals * 2 if len(marginals) == 1 else marginals
        )
        checked["priors"] = require_priors(self.priors)
        for name in (*SLOTS, "tau"):
            checked[name] = _per_dose(name, getattr(self, name), len(arms))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        true_candidate(self)

    @property
    def endpoint_kinds(self) -> tuple[Kind, ...]:
        """Each endpoint's kind."""
        return Positive(), Positive()

    def probabilities(self, events: EventsLike = None) -> pd.DataFrame:
        """Return the true ``dose, event, probability`` of a scenario whose parameters are fixed.

        Parameters
        ----------
        events : optional
            As for `Fit.predict`. A function's probability is simulated from 100,000 patients.
        """
        needed = [*SLOTS, *["tau"] * true_candidate(self).copula.has_dependence]
        if drawn := [name for name in needed if getattr(self, name) is None]:
            raise ValueError(f"The truth varies between trials. Fix {', '.join(drawn)} first.")
        parsed, rng = parse_events(events, self), np.random.default_rng(0)
        values = event_probabilities(draw_truth(self, rng), parsed, rng, patients=100_000)
        rows = [(dose, event.label) for dose in self.doses or () for event in parsed]
        return pd.DataFrame(rows, columns=["dose", "event"]).assign(probability=values.ravel())


def _per_dose(name: str, given: Any, doses: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    values = [
        (finite_number if name == "tau" else positive_number)(name, v) for v in as_list(given)
    ]
    if len(values) not in (1, doses):
        raise ValueError(f"{name} needs one value, or one for each of the {doses} doses.")
    if name == "tau" and max(map(abs, values)) >= 1:
        raise ValueError(f"tau must lie strictly between -1 and 1, not {given!r}.")
    return tuple(values * (doses // len(values)))


def true_candidate(scenario: Scenario) -> Candidate:
    """Return the scenario's families."""
    first, second = (Families.of([m]).marginals[0] for m in as_list(scenario.marginals))
    return Candidate((first, second), Families.of(copulas=[scenario.copula]).copulas[0])


def describe(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario as plain values."""
    *marginals, copula = true_candidate(scenario).names
    return {
        **{name: getattr(scenario, name) for name in ("arms", *SLOTS, "tau")},
        "marginals": marginals,
        "copula": copula,
        "priors": scenario.priors.to_dict(),
        **{name: getattr(scenario, name) for name in ("inverted", "doses", "endpoints")},
    }


def draw_truth(scenario: Scenario, rng: np.random.Generator) -> Draws:
    """Return one trial's true parameters, as a single draw."""
    values = sample_prior(scenario.priors, 1, len(scenario.arms), rng)
    for name, (parameter, k) in SLOTS.items():
        if (fixed := getattr(scenario, name)) is not None:
            values[parameter][0, :, k] = fixed
    if scenario.tau is not None:
        values["tau"][0] = scenario.tau
    return PaperDraws(
        mean=values["mean"],
        cv=values["cv"],
        tau=values["tau"],
        candidate=np.zeros(1, dtype=int),
        candidates=[true_candidate(scenario)],
        inverted=scenario.inverted,
    )


def simulate(scenario: Scenario, truth: Draws, rng: np.random.Generator, source: str) -> Trial:
    """Return a trial of the scenario's design, with the given true parameters."""
    patients = one_patient_each(truth.take(np.zeros(max(scenario.arms), dtype=int)), rng)
    values = np.concatenate([patients[:n, j] for j, n in enumerate(scenario.arms)])
    doses = tuple(scenario.doses or ())
    return Trial(
        endpoints=(scenario.endpoints[0], scenario.endpoints[1]),
        doses=doses,
        control=doses[0],
        dose_index=np.repeat(range(len(doses)), scenario.arms),
        values=values,
        status=np.zeros(values.shape, dtype=np.int8),
        source=source,
        simulated=True,
    )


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
    """
    scenario = Scenario() if scenario is None else require("scenario", scenario, Scenario)
    seed = resolve_seed(seed)
    rng = np.random.default_rng(seed)
    return simulate(scenario, draw_truth(scenario, rng), rng, f"seed {seed}")
