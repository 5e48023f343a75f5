"""The probability of each family on its own, where the candidates are too many to list."""

import numpy as np

from ..arguments import Array
from .record import Record

COPULA = "copula"


def by_margins(record: Record) -> bool:
    """Return whether the candidates are shown by their margins, and not as the paper's grid."""
    return len(record.trial.endpoints) != 2


def membership(record: Record) -> tuple[list[tuple[str, str]], Array]:
    """Return each (endpoint or "copula", family), and which candidates have it, as columns."""
    names = np.array(record.specification.candidates)
    parts = enumerate([*record.trial.endpoints, COPULA])
    places = [(i, part, str(family)) for i, part in parts for family in dict.fromkeys(names[:, i])]
    matrix = np.column_stack([names[:, i] == family for i, _, family in places])
    return [(part, family) for _, part, family in places], matrix.astype(float)
