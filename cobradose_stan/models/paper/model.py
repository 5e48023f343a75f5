"""The paper's model, behind the interface that both models share."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...arguments import Array
from ...cautions import Caution
from ...engines.outputs import Required
from ...families.candidates import Names, Weights
from ...inference.summaries import flat
from ...trial.trial import Trial
from ..interface import Axes, Model, Version
from ..residuals import is_strongly_dependent
from . import contract, wording
from .candidates import candidates_of
from .cautions import USE_GENERAL, cv_cautions, data_cautions, prior_cautions
from .draws import PaperDraws
from .inversion import Invert, fitted_name, fitted_scale, within_dose_tau
from .likelihood import log_likelihood
from .priors import Priors, family_weights, same_normals, sample_prior, scaled
from .propriety import require_proper


@dataclass(frozen=True, kw_only=True)
class PaperModel(Model):
    """COBRA-DOSE as published. `settled` turns `invert` into `inverted`."""

    name = "paper"
    title = "the paper's model (COBRA-DOSE as published)"
    version = Version(1, "example", -43.40228463)
    program_file = "cobradose.stan"
    priors_class = Priors
    file_format = 1
    warmup = 400
    dose_parameters = ("mean", "cv", "tau")
    misfit_remedy = USE_GENERAL

    priors: Priors
    invert: Invert = "auto"
    inverted: bool = False
    # Kendall's tau within doses, on the user's scale, or None if no arm gives one.
    observed_tau: float | None = None

    def stored_settings(self) -> dict[str, Any]:
        return {"invert": self.invert, "inverted": self.inverted, "observed_tau": self.observed_tau}

    def restored(self, trial: Trial, settings: Mapping[str, Any]) -> Self:
        return replace(self, **{name: settings[name] for name in self.stored_settings()})

    def study_settings(self) -> dict[str, Any]:
        return {"invert": self.invert}

    @property
    def candidates(self) -> list[Names]:
        return [candidate.names for candidate in candidates_of(self.families)]

    @property
    def weights(self) -> Sequence[Weights]:
        return family_weights(self.priors)

    def weighted(self, weights: Sequence[Weights]) -> Self:
        first, second, copulas = weights
        priors = replace(self.priors, marginal_weights=(first, second), copula_weights=copulas)
        return replace(self, priors=priors)

    def shares_priors(self, priors: Priors) -> bool:
        return same_normals(self.priors, priors)

    def settled(self, trial: Trial) -> Self:
        require_proper(trial, self.families.has_dependence)
        tau = within_dose_tau(trial)[0]
        inverted = (tau or 0) < 0 if self.invert == "auto" else self.invert
        return replace(self, inverted=inverted, observed_tau=tau)

    def default_draws(self, trial: Trial) -> int:
        return 20_000 if is_strongly_dependent(trial) else 10_000

    def cautions(self, trial: Trial) -> list[Caution]:
        priors = prior_cautions(trial, self.priors, self.inverted, self.invert == "auto")
        tau_z = within_dose_tau(trial)[1]
        data = data_cautions(trial, self.inverted, self.families.has_dependence, tau_z)
        return priors + data

    def range_cautions(self, draws: PaperDraws) -> list[Caution]:
        return cv_cautions(draws.cv)

    def stan_data(self, trial: Trial) -> dict[str, Any]:
        y, status = fitted_scale(trial, self.inverted)
        doses = len(trial.doses)
        return contract.stan_data(y, status, trial.dose_index, doses, self.priors, self.families)

    def required_outputs(self, trial: Trial) -> dict[str, Required]:
        return contract.required_outputs(len(trial.doses), len(self.candidates))

    def log_likelihoods(self, variables: Mapping[str, Array], trial: Trial) -> Array:
        parameters = [flat(variables[name])[:, trial.dose_index] for name in ("m", "cv", "tau")]
        y, status = fitted_scale(trial, self.inverted)
        return np.column_stack([
            log_likelihood(candidate, y, status, *parameters).sum(axis=1)
            for candidate in candidates_of(self.families)
        ])  # fmt: skip

    def posterior(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        return contract.posterior_of(variables)

    def axes(self, trial: Trial) -> dict[str, Axes]:
        dose, endpoint = {"dose": list(trial.doses)}, {"endpoint": list(trial.endpoints)}
        shared = [f"{p}_{part}" for p in ("mean", "cv") for part in ("location", "spread")]
        axes = {"mean": dose | endpoint, "cv": dose | endpoint, "tau": dose}
        return axes | dict.fromkeys(shared, endpoint)

    def _draws(self, arrays: Mapping[str, Array], candidate: Array) -> PaperDraws:
        return PaperDraws(
            **{name: arrays[name] for name in self.dose_parameters},  # type: ignore[arg-type]
            candidate=candidate,
            candidates=candidates_of(self.families),
            inverted=self.inverted,
        )

    def draws(self, posterior: Mapping[str, Array], candidate: Array) -> PaperDraws:
        return self._draws(
            {name: flat(posterior[name]) for name in self.dose_parameters}, candidate
        )

    def prior_draws(self, n: int, doses: int, rng: np.random.Generator) -> PaperDraws:
        values, prior = sample_prior(self.priors, n, doses, rng), self.candidate_prior()
        return self._draws(values, rng.choice(len(prior), n, p=prior))

    def other_priors(self) -> dict[str, Priors]:
        names = self.families.names()
        equal = [dict.fromkeys(names[part], 1) for part in ("marginals", "marginals", "copulas")]
        return {
            "prior sds halved": scaled(self.priors, 0.5),
            "prior sds doubled": scaled(self.priors, 2),
            "equal model weights": self.weighted(equal).priors,
        }

    def single_marginals(self) -> dict[str, Names]:
        pairs = itertools.product(self.families.names()["marginals"], repeat=2)
        return {"-".join(pair): pair for pair in pairs}

    def fitted_names(self, trial: Trial) -> list[str]:
        return [fitted_name(trial, k, self.inverted) for k in range(2)]

    def fitting_note(self, trial: Trial) -> str:
        name = trial.endpoints[0]
        return wording.inversion_note(name, self.invert, self.inverted, self.observed_tau)

    def scale_note(self, trial: Trial) -> str:
        first, second = self.fitted_names(trial)
        inverted = " (inverted)" if self.inverted else ""
        return f"On the fitted scale: endpoint 1 is {first}{inverted}, and endpoint 2 is {second}."

    def prior_table(self, trial: Trial) -> tuple[str, pd.DataFrame]:
        sentence = "Each dose's parameters vary around a common location, with the given spread."
        return f"{self.scale_note(trial)} {sentence}", wording.prior_rows(
            self.priors, self.families
        )
