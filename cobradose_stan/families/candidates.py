"""The set of candidate models."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..arguments import Array, as_list
from ..models.paper.priors import Priors, per_endpoint
from .copulas import COPULAS, Copula
from .marginals import MARGINALS, Marginal

MarginalList = Sequence[str | Marginal] | None
CopulaList = Sequence[str | Copula] | None


class Model(NamedTuple):
    """One candidate: a marginal family per endpoint, and a copula."""

    marginal_1: Marginal
    marginal_2: Marginal
    copula: Copula

    @property
    def marginals(self) -> tuple[Marginal, Marginal]:
        """The marginal family of each endpoint."""
        return self.marginal_1, self.marginal_2

    @property
    def names(self) -> tuple[str, ...]:
        """The three families' names."""
        return tuple(family.name for family in self)


@dataclass(frozen=True)
class Candidates:
    """Every combination of the listed families. The copula varies fastest."""

    marginals: tuple[Marginal, ...]
    copulas: tuple[Copula, ...]

    @classmethod
    def of(cls, marginals: MarginalList = None, copulas: CopulaList = None) -> Self:
        """Resolve families given by name or as objects. None means the paper's."""
        return cls(
            _resolve("marginal", marginals, MARGINALS, Marginal),
            _resolve("copula", copulas, COPULAS, Copula),
        )

    @cached_property
    def models(self) -> list[Model]:
        """The candidates, in the order used everywhere."""
        combinations = itertools.product(self.marginals, self.marginals, self.copulas)
        return [Model(*families) for families in combinations]

    @property
    def has_dependence(self) -> bool:
        """Whether any candidate lets the endpoints depend on each other."""
        return any(copula.has_dependence for copula in self.copulas)

    def names(self) -> dict[str, list[str]]:
        """Return the families' names, under the keys "marginals" and "copulas"."""
        return {
            "marginals": [family.name for family in self.marginals],
            "copulas": [family.name for family in self.copulas],
        }

    def prior(self, priors: Priors) -> Array:
        """Return each model's prior probability."""
        return model_prior(priors, [model.names for model in self.models])

    def check_weights(self, priors: Priors) -> None:
        """Refuse a weight for a family that is neither stock nor a candidate."""
        check_weights(priors, [model.names for model in self.models])


def _weights(priors: Priors) -> tuple[Mapping[str, float], ...]:
    return *per_endpoint(priors.marginal_weights), priors.copula_weights


def model_prior(priors: Priors, models: Sequence[Sequence[str]]) -> Array:
    """Return the prior probabilities of named models, with the Dirichlets integrated out."""
    weights = [[w.get(n, 1.0) for w, n in zip(_weights(priors), m, strict=True)] for m in models]
    product = np.prod(weights, axis=1)
    return product / product.sum()


def check_weights(priors: Priors, models: Sequence[Sequence[str]]) -> None:
    """Refuse a weight for a family that is neither stock nor in the named models."""
    for place, weights in enumerate(_weights(priors)):
        kind, stock = ("marginal", list(MARGINALS)) if place < 2 else ("copula", list(COPULAS))
        valid = list(dict.fromkeys([*stock, *(model[place] for model in models)]))
        if unknown := [name for name in weights if name not in valid]:
            raise ValueError(
                f"{kind}_weights names the unknown family {unknown[0]!r}. "
                f"The families are: {', '.join(valid)}."
            )


def _resolve(kind: str, given: Any, stock: Mapping[str, Any], base: type) -> tuple[Any, ...]:
    families = []
    for item in list(stock) if given is None else as_list(given):
        family = stock.get(item.strip().lower()) if isinstance(item, str) else item
        if not isinstance(family, base):
            raise ValueError(
                f"Unknown {kind} family {item!r}. Choose from {', '.join(stock)}, "
                f"or pass an instance of your own {base.__name__} class."
            )
        name = getattr(family, "name", "")
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise ValueError(f"{type(family).__name__}.name must be a lower-case identifier.")
        taken = {**MARGINALS, **COPULAS}.get(name, family)
        if type(taken) is not type(family):
            raise ValueError(
                f"{name!r} is a stock family: give {type(family).__name__} another name."
            )
        families.append(family)
    names = [family.name for family in families]  # type: ignore[attr-defined]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{kind}s must list at least one family, each once, not {names}.")
    return tuple(families)
