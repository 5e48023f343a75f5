"""One endpoint's truth, in a statistician's terms."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from ...arguments import finite_number, ordered_list, positive_number
from ...errors import joined
from ...families.candidates import Families
from ...families.marginals import Marginal
from ...inference.endpoints import with_usual_series
from ...trial.kinds import Binary, Count, Kind, Positive, Real, Titre, parse_kind

PerDose = float | Sequence[float] | None
NUMBERS = ("median", "mean", "cv", "sd", "rate")
# The ways in which each kind can be described.
TERMS: dict[type[Kind], list[tuple[str, ...]]] = {
    Positive: [("median", "cv"), ("mean", "cv")],
    Titre: [("median", "cv")],
    Real: [("mean", "sd")],
    Binary: [("rate",)],
    Count: [("mean", "sd"), ("mean",)],
}


@dataclass(frozen=True)
class Outcome:
    """The truth of one endpoint in a `Scenario`. Each number is for all doses, or one per dose.

    Parameters
    ----------
    kind : str
        As for `read_trial`. A positive endpoint takes `cv`, and `median` or `mean`. A real one
        takes `mean` and `sd`, and a binary one `rate`. A count takes `mean`, and `sd` unless it is
        a Poisson's. A "titre" or a "titre-rise" takes `median`, which under the lognormal is its
        geometric mean, and the `cv` that it has before it is rounded to a dilution.
    median, mean, cv, sd, rate : float or sequence, optional
    family : str or Marginal
        The distribution behind a positive endpoint, a count or a titre.
    limits : (lower, upper), optional
        Values beyond these are censored, and either may be None. A titre's lower limit is its
        first dilution; without one, its dilutions include 10.
    missing : float or sequence
        The chance that a value is missing, completely at random within each dose.
    resolution : float, optional
        The step to which a real or positive endpoint is rounded, as for `read_trial`.

    Examples
    --------
    >>> fever = cd.Outcome("binary", rate=[0.05, 0.1, 0.4])
    >>> hai = cd.Outcome("titre", median=[10, 60, 150], cv=1, limits=(10, 1280))
    """

    kind: str = "positive"
    _: KW_ONLY
    median: PerDose = None
    mean: PerDose = None
    cv: PerDose = None
    sd: PerDose = None
    rate: PerDose = None
    family: str | Marginal = "lognormal"
    limits: Sequence[float | None] = (None, None)
    missing: float | Sequence[float] = 0.0
    resolution: float | None = None

    def __post_init__(self) -> None:
        kind = parse_kind(self.kind)
        given = [name for name in NUMBERS if getattr(self, name) is not None]
        if set(given) not in map(set, TERMS[type(kind)]):
            ways = ", or ".join(map(joined, TERMS[type(kind)]))
            raise ValueError(
                f"A {kind.name} outcome needs {ways}, not {joined(given or ['nothing'])}."
            )
        for name in given:
            values = ordered_list(name, getattr(self, name))
            object.__setattr__(self, name, tuple(_number(kind, name, value) for value in values))
        missing = tuple(_share("missing", x) for x in ordered_list("missing", self.missing))
        if min(missing, default=1) == 1:
            raise ValueError("missing must be below 1 on some dose, or nothing is ever measured.")
        if np.iterable(self.missing):
            object.__setattr__(self, "missing", missing)
        if self.resolution and (kind.discrete or finite_number("resolution", self.resolution) < 0):
            raise ValueError("resolution is a step above 0, for a real or positive outcome.")
        object.__setattr__(self, "limits", _limits(kind, self.limits))
        Families.of([self.family])

    @property
    def endpoint_kind(self) -> Kind:
        """The kind, with a titre's dilutions filled in."""
        kind = with_usual_series(parse_kind(self.kind))
        if isinstance(kind, Titre) and not kind.rise:
            return replace(kind, anchor=self.limits[0] or self.limits[1] or kind.anchor)
        return replace(kind, resolution=self.resolution)

    def to_dict(self) -> dict[str, Any]:
        """Return the outcome as plain values."""
        numbers = {name: getattr(self, name) for name in NUMBERS}
        family = Families.of([self.family]).marginals[0].name
        rest = {"family": family, "limits": self.limits, "missing": self.missing}
        if self.resolution:
            rest["resolution"] = self.resolution
        return {"kind": self.kind, **numbers, **rest}


def _share(name: str, value: Any) -> float:
    if not 0 <= finite_number(name, value) <= 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.2, not {value!r}.")
    return float(value)


def _number(kind: Kind, name: str, value: Any) -> float:
    """Return one of an outcome's numbers, if that kind of endpoint can have it."""
    if name == "rate":
        return _share(name, value)
    if isinstance(kind, Real) and name == "mean":
        return finite_number(name, value)
    if isinstance(kind, Count) and finite_number(name, value) == 0:
        return 0.0
    return positive_number(name, value)


def _limits(kind: Kind, given: Any) -> tuple[float | None, ...]:
    ends = ordered_list("limits", given)
    check = finite_number if isinstance(kind, Real) else positive_number
    limits = tuple(None if end is None else check("limits", end) for end in [*ends, None][:2])
    known = [end for end in limits if end is not None]
    if len(ends) not in (1, 2) or known != sorted(set(known)):
        raise ValueError(f"limits must be a lower limit or (lower, upper), not {given!r}.")
    if known and isinstance(kind, Binary):
        raise ValueError("A binary outcome has no limits.")
    if isinstance(kind, Count) and any(end % 1 for end in known):
        raise ValueError(f"A count's limits must be whole numbers, not {given!r}.")
    if known and isinstance(kind, Titre):
        series = kind if kind.rise else replace(kind, anchor=known[0])
        if any(series.cut(end, True) == series.cut(end, False) for end in known):
            raise ValueError(f"A titre's limits must be {kind.step:g}-fold steps, not {given!r}.")
    return limits
