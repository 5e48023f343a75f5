"""Other prior model weights, applied to the draws of a fit without refitting."""

from dataclasses import replace

import numpy as np

from ..arguments import Array
from ..errors import PriorWarning, warn
from ..inference.draws import Draws, choose_models
from ..models.paper.priors import Priors, hyperpriors
from .record import Record, draws_of, flat, stream


def same_normals(first: Priors, second: Priors) -> bool:
    """Return whether two sets of priors differ at most in their model weights."""
    ours, theirs = hyperpriors(first), hyperpriors(second)
    return all(np.allclose(ours[name], theirs[name], rtol=1e-12, atol=0) for name in ours)


def require_weights_only(fitted: Priors, priors: Priors) -> None:
    """Refuse to pass over a change to the priors that reweighting cannot apply."""
    if same_normals(priors, fitted):
        return
    if not same_normals(priors, Priors()):
        raise ValueError(
            "Only model weights can be changed without a refit, and these priors differ in their "
            "normals too. Pass them to fit() or sensitivity()."
        )
    warn(
        "Only the model weights were applied. The fit's own normal priors still hold.", PriorWarning
    )


def reweighted_probabilities(record: Record, prior: Array) -> tuple[Array, Array]:
    """Return each draw's model probabilities under a new model prior, and the draw's weight."""
    joint = flat(record.posterior["model_probability"]) * prior
    joint = joint / record.candidates.prior(record.priors)
    weight = joint.sum(axis=1)
    return joint / np.maximum(weight, 1e-300)[:, None], weight


def reweighted_draws(record: Record, prior: Array) -> Draws:
    """Return weighted draws from the posterior under a new model prior, which may hold zeros."""
    probability, weight = reweighted_probabilities(record, prior)
    model = choose_models(probability, stream(record.settings.seed, "models"))
    return replace(draws_of(record), model=model, weight=weight)
