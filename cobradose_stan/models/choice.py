"""From a user's arguments to a model."""

from typing import Any

import numpy as np

from ..arguments import require
from ..engines.program import StanModel
from ..families.candidates import CopulaList, Families, MarginalList
from ..inference.endpoints import HasEndpoints
from .interface import Model
from .paper.model import PaperModel
from .paper.priors import require_priors

MODELS: dict[str, type[Model]] = {model.name: model for model in (PaperModel,)}


def choose_model(
    source: HasEndpoints,
    *,
    model: Any = None,
    priors: Any = None,
    marginals: MarginalList = None,
    copulas: CopulaList = None,
    invert: Any = "auto",
) -> Model:
    """Return the model that `fit`'s arguments ask for, given the endpoints' number and kinds."""
    if not isinstance(invert, bool | np.bool_) and invert != "auto":
        raise ValueError(f'invert must be "auto", True or False, not {invert!r}.')
    if model is not None:
        require("model", model, StanModel, 'Write StanModel("mine.stan").')
    invert = invert if invert == "auto" else bool(invert)
    chosen = PaperModel(
        priors=require_priors(priors),
        families=Families.of(marginals, copulas),
        program=model,
        invert=invert,
        inverted=invert is True,
    )
    return chosen.checked()
