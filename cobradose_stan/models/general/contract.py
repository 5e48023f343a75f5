"""What passes between Python and a program. docs/extending.md states it for users."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...arguments import Array
from ...engines.dispatch import family_codes
from ...engines.outputs import Required, kept_apart
from ...families.candidates import Families
from ...inference.summaries import flat
from ...trial.trial import Trial
from ..interface import Axes, Contract
from ..residuals import is_strongly_dependent
from .draws import GeneralDraws
from .guides import guides
from .hierarchy import Shapes, dose_shapes, endpoint_priors
from .margins import LoggedMargin, Margin
from .parameters import pair_names
from .priors import GeneralPriors
from .vine import tau_of

# Working variables of the stock program, which say nothing that the kept ones do not.
DROPPED = {"L", "place", "log_stage_2", "size_departure", "common_size"}


def value_data(trial: Trial, tied: bool) -> dict[str, Any]:
    """Return the trial's values on the link scale, and the guides to them."""
    lower, upper = (
        np.column_stack([kind.to_link(end[:, k]) for k, kind in enumerate(trial.endpoint_kinds)])
        for end in trial.bounds
    )
    size, doses = len(trial.endpoints), len(trial.doses)
    guide = guides(lower, upper, trial.dose_index, doses, trial.endpoint_kinds, tied)
    # An infinite end is never used, but it is evaluated.
    filler = guide["guide_centre"][trial.dose_index]
    endpoint, patient = np.nonzero((lower != upper).T)
    return {
        "N": len(trial),
        "J": doses,
        "K": size,
        "dose": trial.dose_index + 1,
        "x": np.where(np.isfinite(lower), lower, filler),
        "measured": (lower == upper).astype(float),
        "has_spread": [float(kind.has_spread) for kind in trial.endpoint_kinds],
        "W": len(patient),
        "interval_start": np.searchsorted(endpoint, range(size + 1)) + 1,
        "interval_patient": patient + 1,
        "interval_upper": np.where(np.isfinite(upper), upper, filler)[patient, endpoint],
        "interval_closed": np.isfinite([lower, upper])[:, patient, endpoint].ravel().astype(float),
        **guide,
    }


def candidate_data(
    margins: Sequence[Sequence[Margin]], families: Families, prior: Array
) -> dict[str, Any]:
    """Return the columns, the choices among them, and the copulas."""
    marginal_codes, copula_codes = family_codes(families)
    endpoint = np.repeat(range(len(margins)), [len(own) for own in margins])
    columns = [np.flatnonzero(endpoint == k) for k in range(len(margins))]
    choice = np.eye(len(endpoint))[np.array(list(itertools.product(*columns)))].sum(axis=1)
    return {
        "Q": len(endpoint),
        "column_endpoint": endpoint + 1,
        "column_family": [
            marginal_codes[margin.name] if isinstance(margin, LoggedMargin) else 0
            for own in margins
            for margin in own
        ],
        "M": len(choice),
        "choice": choice,
        "C": len(families.copulas),
        "copulas": [copula_codes[copula.name] for copula in families.copulas],
        "log_model_prior": np.log(prior),
    }


def prior_data(priors: GeneralPriors, trial: Trial, shapes: Shapes) -> dict[str, Any]:
    """Return the shapes of the dose effects, and stage 3."""
    each = endpoint_priors(priors, trial)
    return {
        "S": len(shapes.weights),
        "contrasts": shapes.contrasts,
        "shapes": shapes.covariances.reshape(len(shapes.weights), -1).T,
        "level_prior": np.array([own.level for own in each]).T,
        "spread_prior": np.array([own.log_spread for own in each]).T,
        "spread_variation_prior": [own.spread_variation for own in each],
        "effect_size_prior": [own.effect_size for own in each],
        "effect_scatter": priors.effect_scatter,
        "shape_prior": list(shapes.weights.values()),
        "correlation_prior": priors.correlation,
    }


@dataclass(frozen=True)
class GeneralContract(Contract):
    """The general contract. `lowest` is the arm that stands below the others."""

    priors: GeneralPriors
    families: Families
    margins: tuple[tuple[Margin, ...], ...]
    candidate_prior: Array
    shape_weights: dict[str, float]
    lowest: int

    def data(self) -> dict[str, Any]:
        shapes = dose_shapes(self.shape_weights, len(self.trial.doses), self.lowest)
        return (
            value_data(self.trial, self.families.has_dependence)
            | candidate_data(self.margins, self.families, self.candidate_prior)
            | prior_data(self.priors, self.trial, shapes)
        )

    def required_outputs(self) -> dict[str, Required]:
        doses, size = len(self.trial.doses), len(self.trial.endpoints)
        required = {
            "centre": Required("matrix[J, K]", (doses, size)),
            "spread": Required("matrix[J, K]", (doses, size), "positive"),
            "correlation": Required("matrix[K, K]", (size, size)),
            "log_model_weight": Required("vector[M * C]", self.candidate_prior.shape),
        }
        if intervals := int(np.not_equal(*self.trial.bounds).sum()):
            required["place"] = Required("vector[W]", (intervals,))
        return required

    def log_likelihoods(self, variables: Mapping[str, Array]) -> Array:
        n, count = len(flat(variables["centre"])), len(self.candidate_prior)
        rows = np.repeat(range(n), count)
        draws = GeneralDraws(
            centre=flat(variables["centre"])[rows],
            spread=flat(variables["spread"])[rows],
            correlation=flat(variables["correlation"])[rows],
            candidate=np.tile(range(count), n),
            kinds=self.trial.endpoint_kinds,
            margins=self.margins,
            copulas=self.families.copulas,
        )
        exact = np.equal(*self.trial.bounds).all()
        place = np.empty((n, 0)) if exact else flat(variables["place"])
        return draws.log_likelihood_at(self.trial, place[rows]).reshape(n, count)

    def posterior(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        # The correlations are kept as a tau for each pair.
        rest = dict(variables)
        posterior = {"centre": rest.pop("centre"), "spread": rest.pop("spread")}
        correlation = rest.pop("correlation")
        if (size := correlation.shape[-1]) > 1:
            posterior["tau"] = tau_of(correlation[..., *np.triu_indices(size, 1)])
        posterior["model_probability"] = special.softmax(rest.pop("log_model_weight"), axis=-1)
        rest = {
            n: x
            for n, x in rest.items()
            if not n.startswith("free_") and n not in DROPPED and x.size
        }
        return posterior | kept_apart(rest, [*posterior, "tau"])

    def axes(self) -> dict[str, Axes]:
        dose, endpoint = {"dose": list(self.trial.doses)}, {"endpoint": list(self.trial.endpoints)}
        return dict.fromkeys(("spread_variation", "effect_size"), endpoint) | {
            "centre": dose | endpoint,
            "spread": dose | endpoint,
            "tau": {"pair": pair_names(self.trial.endpoints)},
            "shape_share": {"shape": list(self.shape_weights)},
        }

    def default_draws(self) -> int:
        if is_strongly_dependent(self.trial):
            return 14_000
        # Each interval is one more parameter, and they slow the mixing of the taus.
        if np.not_equal(*self.trial.bounds).mean() > 0.15:
            return 8000
        # With more dimensions a draw takes a longer path, and is worth more.
        return 5000 if len(self.trial.endpoints) < 4 else 4000


def correlations(posterior: Mapping[str, Array]) -> Array:
    """Return the correlation matrices that a posterior holds as taus."""
    *run, _, size = posterior["centre"].shape
    matrices = np.tile(np.eye(size), (*run, 1, 1))
    if size > 1:
        upper = np.triu_indices(size, 1)
        matrices[..., *upper] = matrices[..., *upper[::-1]] = np.sin(np.pi / 2 * posterior["tau"])
    return matrices
