"""The paper's candidates: a marginal family for each of two endpoints, and a copula."""

import itertools
from typing import NamedTuple

from ...families.candidates import Families, Names
from ...families.copulas import Copula
from ...families.marginals import Marginal


class Candidate(NamedTuple):
    """A marginal family per endpoint, and a copula."""

    marginals: tuple[Marginal, ...]
    copula: Copula

    @property
    def names(self) -> Names:
        """The three families' names."""
        return *(marginal.name for marginal in self.marginals), self.copula.name


def candidates_of(families: Families) -> tuple[Candidate, ...]:
    """Return every combination of the families. The copula varies fastest."""
    pairs = itertools.product(families.marginals, repeat=2)
    return tuple(Candidate(pair, copula) for pair in pairs for copula in families.copulas)
