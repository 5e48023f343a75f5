"""A trial's doses: their labels, order and amounts, and the control if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import Array
from ..errors import DataError, listed, quoted
from .labels import common_amounts, identity

MAX_DOSES = 100


def find_dose(label: Any, doses: Sequence[Any], argument: str) -> int:
    """Return the position of a dose, however it is spelled."""
    for j, dose in enumerate(doses):
        if identity(dose) == identity(label):
            return j
    hint = " For a trial with no control, pass control=False." if argument == "control" else ""
    raise DataError(
        f"{argument}: there is no dose {quoted(label)}. "
        f"The doses are: {listed(doses, MAX_DOSES)}.{hint}"
    )


def means_no_control(control: Any, labels: Sequence[Any]) -> bool:
    """Return whether `control` is False, which still names an arm if one is labelled so."""
    is_false = isinstance(control, bool | np.bool_) and not control
    return is_false and identity(False) not in map(identity, labels)


@dataclass(frozen=True)
class Doses:
    """The arms in dose order, and the position of the control.

    A control is `assumed` if nobody named one and no arm is a placebo. The lowest dose then stands
    in wherever a contrast needs one, but is a dose like the others.
    """

    labels: tuple[Any, ...]
    control: int | None
    assumed: bool = False
    order_known: bool = True

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def active(self) -> Array:
        """Which arms are doses of the drug, to which caps apply."""
        return np.array([j != self.control or self.assumed for j in range(len(self))])

    @property
    def amounts(self) -> tuple[float, ...] | None:
        """The amounts in one unit, or None if the labels do not give them."""
        return common_amounts(self.labels)

    def reference(self, given: Any = None) -> int:
        """Return the position of the dose that a contrast is against: by default, the control."""
        if given is not None:
            return find_dose(given, self.labels, "reference")
        if self.control is None:
            raise ValueError(
                "This trial has no control, so name the dose to compare with, as in "
                f"reference={self.labels[0]!r}."
            )
        return self.control
