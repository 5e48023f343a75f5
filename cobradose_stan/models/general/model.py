"""The general model, behind the interface that both models share."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...arguments import Array
from ...cautions import Caution
from ...errors import listed
from ...families.candidates import Names, Weights
from ...inference.endpoints import Endpoints
from ...inference.events import usual_events
from ...inference.summaries import flat
from ...trial.trial import Trial
from ..interface import Model, Storage, Version, Wording
from .cautions import prior_cautions, require_variation
from .contract import GeneralContract, correlations
from .draws import GeneralDraws
from .hierarchy import dose_shapes, endpoint_priors, lowest_arm, sample_prior, shape_weights
from .margins import Margin, margins_for
from .parameters import prior_quantities
from .priors import GeneralPriors
from .wording import wording_of

# A gamma with this spread of log y has a cv of 3, up to which its Stan score has been checked.
MAX_CHECKED_SPREAD = 9
NO_ENDPOINTS = Endpoints((), ())


@dataclass(frozen=True, kw_only=True)
class GeneralModel(Model):
    """Our extension of the paper's method. `settled` takes the last three fields from a trial."""

    name = "general"
    title = "the general model (our extension of COBRA-DOSE)"
    program_file = "general.stan"
    version = Version(1, "vaccine", {program_file: -172.65796694})
    priors_class = GeneralPriors
    storage = Storage(2, (), {"model": "name"})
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
        arrays = posterior["centre"], posterior["spread"], correlations(posterior)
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

    def contract(self, trial: Trial) -> GeneralContract:
        candidates = self.families, self.margins, self.candidate_prior()
        return GeneralContract(trial, self.priors, *candidates, self.shape_weights, self.lowest)

    def wording(self, trial: Trial) -> Wording:
        return wording_of(trial, self.priors, self.families, self.shape_weights)
