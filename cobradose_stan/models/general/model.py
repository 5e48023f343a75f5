"""The general model, behind the interface that both models share."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...arguments import Array
from ...cautions import Caution
from ...engines.outputs import Required
from ...errors import listed
from ...families.candidates import Names, Weights
from ...inference.endpoints import Endpoints
from ...inference.events import usual_events
from ...inference.summaries import flat
from ...trial.trial import Trial
from ..interface import Axes, Model, Version
from ..residuals import is_strongly_dependent
from . import contract, wording
from .cautions import prior_cautions
from .draws import GeneralDraws
from .hierarchy import dose_shapes, endpoint_priors, lowest_arm, sample_prior, shape_weights
from .margins import Margin, margins_for
from .parameters import pair_names, prior_quantities
from .priors import GeneralPriors
from .propriety import require_variation

# A gamma with this spread of log y has a cv of 3, up to which its Stan score has been checked.
MAX_CHECKED_SPREAD = 9
NO_ENDPOINTS = Endpoints((), ())


@dataclass(frozen=True, kw_only=True)
class GeneralModel(Model):
    """Our extension of the paper's method. `settled` takes the last three fields from a trial."""

    name = "general"
    title = "the general model (our extension of COBRA-DOSE)"
    version = Version(1, "vaccine", -172.65796694)
    program_file = "general.stan"
    priors_class = GeneralPriors
    file_format = 2
    warmup = 250
    dose_parameters = ("centre", "spread", "tau")

    priors: GeneralPriors
    source: Endpoints = NO_ENDPOINTS
    lowest: int = 0
    ordered: bool = True

    def restored(self, trial: Trial, settings: Mapping[str, Any]) -> Self:
        return replace(
            self,
            source=Endpoints(trial.endpoints, trial.endpoint_kinds),
            lowest=lowest_arm(trial),
            ordered=trial.order_known,
        )

    def settled(self, trial: Trial) -> Self:
        require_variation(trial, self.families.has_dependence)
        return self.restored(trial, {})

    def study_settings(self) -> dict[str, Any]:
        return {"model": self.name}

    @property
    def margins(self) -> tuple[tuple[Margin, ...], ...]:
        """Each endpoint's candidate margins."""
        return tuple(margins_for(kind, self.families) for kind in self.source.endpoint_kinds)

    @property
    def shape_weights(self) -> dict[str, float]:
        """The weights of the shapes that dose effects can take."""
        return shape_weights(self.priors, self.ordered)

    @property
    def candidates(self) -> list[Names]:
        marginals = ([margin.name for margin in own] for own in self.margins)
        return list(itertools.product(*marginals, self.families.names()["copulas"]))

    @property
    def weights(self) -> Sequence[Weights]:
        each = endpoint_priors(self.priors, self.source)
        return *(own.marginal_weights for own in each), self.priors.copula_weights

    def weighted(self, weights: Sequence[Weights]) -> Self:
        marginals = dict(zip(self.source.endpoints, weights[:-1], strict=True))
        priors = replace(self.priors, marginal_weights=marginals, copula_weights=weights[-1])
        return replace(self, priors=priors)

    def shares_priors(self, priors: GeneralPriors) -> bool:
        ours, theirs = (
            replace(p, marginal_weights={}, copula_weights={}) for p in (self.priors, priors)
        )
        return ours == theirs

    def default_draws(self, trial: Trial) -> int:
        if is_strongly_dependent(trial):
            return 14_000
        # Each interval is one more parameter, and they slow the mixing of the taus.
        if np.not_equal(*trial.bounds).mean() > 0.15:
            return 8000
        # With more dimensions a draw takes a longer path, and is worth more.
        return 5000 if len(trial.endpoints) < 4 else 4000

    def gradient_cost(self, trial: Trial) -> float:
        return (len(trial) + 10) * max(len(trial.endpoints) - 1, 1)

    def usual_events(self, trial: Trial) -> list[str]:
        """Return events at no change, or at the trial's median where no value is near that."""
        levels = {}
        for name, kind, y in zip(
            trial.endpoints, trial.endpoint_kinds, trial.values.T, strict=True
        ):
            if not (trial.is_ratio or np.nanmin(y) <= kind.unchanged <= np.nanmax(y)):
                levels[name] = float(f"{np.nanquantile(y, 0.5, method='lower'):.3g}")
        return usual_events(trial, levels)

    def cautions(self, trial: Trial) -> list[Caution]:
        return prior_cautions(trial, self.priors)

    def range_cautions(self, draws: GeneralDraws) -> list[Caution]:
        largest = np.median(draws.spread, axis=0).max(axis=0)
        wild = [
            name
            for name, kind, spread in zip(*self.source, largest, strict=True)
            if kind.link == "log" and spread > MAX_CHECKED_SPREAD
        ]
        caution = Caution(
            f"On some doses {listed(wild)} varies more between patients than in any case in "
            "which the model has been checked. Look for outliers and for mixed units."
        )
        return [caution] if wild else []

    def stan_data(self, trial: Trial) -> dict[str, Any]:
        shapes = dose_shapes(self.shape_weights, len(trial.doses), self.lowest)
        return (
            contract.value_data(trial, self.families.has_dependence)
            | contract.candidate_data(self.margins, self.families, self.candidate_prior())
            | contract.prior_data(self.priors, trial, shapes)
        )

    def required_outputs(self, trial: Trial) -> dict[str, Required]:
        return contract.required_outputs(trial, len(self.candidates))

    def log_likelihoods(self, variables: Mapping[str, Array], trial: Trial) -> Array:
        n, count = len(flat(variables["centre"])), len(self.candidates)
        rows = np.repeat(range(n), count)
        arrays = (flat(variables[name])[rows] for name in ("centre", "spread", "correlation"))
        draws = self._draws(*arrays, candidate=np.tile(range(count), n))
        exact = np.equal(*trial.bounds).all()
        place = np.empty((n, 0)) if exact else flat(variables["place"])
        return draws.log_likelihood_at(trial, place[rows]).reshape(n, count)

    def posterior(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        return contract.posterior_of(variables)

    def axes(self, trial: Trial) -> dict[str, Axes]:
        dose, endpoint = {"dose": list(trial.doses)}, {"endpoint": list(trial.endpoints)}
        shared = ("spread_variation", "effect_size")
        return dict.fromkeys(shared, endpoint) | {
            "centre": dose | endpoint,
            "spread": dose | endpoint,
            "tau": {"pair": pair_names(trial.endpoints)},
            "shape_share": {"shape": list(self.shape_weights)},
        }

    def _draws(self, *arrays: Array, candidate: Array) -> GeneralDraws:
        centre, spread, correlation = arrays
        return GeneralDraws(
            centre=centre,
            spread=spread,
            correlation=correlation,
            candidate=candidate,
            kinds=self.source.endpoint_kinds,
            margins=self.margins,
            copulas=self.families.copulas,
        )

    def draws(self, posterior: Mapping[str, Array], candidate: Array) -> GeneralDraws:
        arrays = posterior["centre"], posterior["spread"], contract.correlations(posterior)
        return self._draws(*map(flat, arrays), candidate=candidate)

    def prior_draws(self, n: int, doses: int, rng: np.random.Generator) -> GeneralDraws:
        shapes, prior = dose_shapes(self.shape_weights, doses, self.lowest), self.candidate_prior()
        level, effect, *rest = sample_prior(self.priors, self.source, shapes, n, rng)
        draws = self._draws(level + effect, *rest, candidate=rng.choice(len(prior), n, p=prior))
        return replace(draws, effect=effect)

    def prior_quantities(self, draws: GeneralDraws) -> list[tuple[str, str, Array]]:
        arrays = draws.centre, draws.contrasted, draws.spread
        return prior_quantities(self.source, *arrays, draws.taus())

    def other_priors(self) -> dict[str, GeneralPriors]:
        each = dict(
            zip(self.source.endpoints, endpoint_priors(self.priors, self.source), strict=True)
        )

        def scaled(name: str, factor: float) -> GeneralPriors:
            values = {endpoint: factor * getattr(own, name) for endpoint, own in each.items()}
            return replace(self.priors, **{name: values})  # type: ignore[arg-type]

        others = {
            "effect size halved": scaled("effect_size", 0.5),
            "effect size doubled": scaled("effect_size", 2),
            "spread variation doubled": scaled("spread_variation", 2),
        }
        if self.shape_weights.keys() & {"walk", "trend"}:
            unordered = {**self.priors.shape_weights, "walk": 0, "trend": 0}
            others["dose order ignored"] = replace(self.priors, shape_weights=unordered)
        return others

    def single_marginals(self) -> dict[str, Names]:
        size, has_choice = len(self.margins), any(len(own) > 1 for own in self.margins)
        return {name: (name,) * size for name in self.families.names()["marginals"] if has_choice}

    def fitted_names(self, trial: Trial) -> list[str]:
        return list(trial.endpoints)

    def fitting_note(self, trial: Trial) -> str:
        if self.shape_weights.keys() & {"walk", "trend"}:
            return "Doses borrow from their neighbours in dose order."
        why = "as specified" if self.ordered else "as the labels do not settle it"
        return f"The order of the active doses was not used, {why}."

    def scale_note(self, trial: Trial) -> str:
        numbered = ", ".join(f"{k} is {name}" for k, name in enumerate(trial.endpoints, start=1))
        contrasts = (
            " Fold changes are of the median, or of a count's mean, and like differences are "
            "against the control."
        )
        return (
            f"On your scale: endpoint {numbered}.{'' if trial.control is None else contrasts} "
            "The estimate is the posterior median."
        )

    def prior_table(self, trial: Trial) -> tuple[str, pd.DataFrame]:
        sentence = (
            "Dose effects are measured in spreads between patients, so they do not depend on the "
            "endpoints' units."
        )
        return sentence, wording.prior_rows(self.priors, self.families, trial, self.shape_weights)
