"""A trial's data, ready to fit."""

import hashlib
import json
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import Array, ordered_list, require, switch
from ..errors import joined, listed, written_plainly
from .doses import Doses, find_dose, means_no_control
from .kinds import Kind, Positive, Real
from .labels import as_number
from .status import ABOVE, BELOW, BOTH_CENSORED, MISSING, OBSERVED, is_censored

MAX_ENDPOINTS = 6
# What can become of an input row.
FATES = ("complete", "partly observed", "censored", "left out")
NO_OUTCOME = "no outcome yet"
STATUS_WORDS = {OBSERVED: "observed", BELOW: "below", ABOVE: "above", MISSING: "missing"}
UNSETTLED = "The labels do not settle the order of the doses"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trial:
    """One to six endpoints per patient, by dose. The readers and `simulate_trial` make one.

    Attributes
    ----------
    endpoints : tuple of str
        The endpoints' names.
    doses : tuple
        The dose labels, in dose order. Some may have no patients yet.
    control : object
        The control's label, or None if there is none.
    control_assumed : bool
        True if no control was named and no arm is a placebo. `control` is then the lowest dose,
        which is capped and can be picked like the others.
    dose_index : ndarray
        Each analysed patient's position in `doses`.
    values, status : ndarray
        One row per analysed patient. A status is 0 (observed), -1 (below the value), 1 (above
        it) or 2 (missing, and the value is NaN).
    source : str
        Where the data came from.
    simulated : bool
        Whether the data are simulated.
    is_ratio : bool
        Whether the endpoints are known to be ratios to baseline.
    order_known : bool
        False if the labels did not settle the order of the doses, or which is the control.
    notes : tuple of str
        How the input was interpreted, where that was not plain.
    dose_unit : str
        What is printed after a dose that is a bare number.
    """

    endpoints: tuple[str, ...]
    doses: tuple[Any, ...]
    control: Any
    dose_index: Array
    values: Array
    status: Array
    source: str
    simulated: bool = False
    is_ratio: bool = False
    order_known: bool = True
    notes: tuple[str, ...] = ()
    # Every input row as (row, patient, dose, fate, reason), the left-out ones included.
    ledger: tuple[tuple[Any, ...], ...] = field(default=())
    # One for each endpoint. By default all are positive.
    endpoint_kinds: tuple[Kind, ...] = ()
    dose_unit: str = ""
    # Each numeric dose with its text in the file, such as (0.5, "0.50").
    spellings: tuple[tuple[Any, str], ...] = ()
    # How the data were read, as (what, setting) in words, and as a call.
    reading: tuple[tuple[str, str], ...] = ()
    call: str = ""
    control_assumed: bool = False
    # The readers' argument. None means that the user has not chosen.
    below_limit: str | None = None

    def __post_init__(self) -> None:
        for name in ("simulated", "is_ratio", "order_known", "control_assumed"):
            switch(name, getattr(self, name))
        for name in ("endpoints", "doses"):
            ordered_list(name, getattr(self, name))
        require("dose_unit", self.dose_unit, str, 'Give text such as "mg".')
        if means_no_control(self.control, self.doses):
            object.__setattr__(self, "control", None)
        kinds = self.endpoint_kinds or (Positive(),) * len(self.endpoints)
        measured = np.where(self.status == OBSERVED, self.values, np.nan).T
        kinds = tuple(_with_step(*both) for both in zip(kinds, measured, strict=True))
        object.__setattr__(self, "endpoint_kinds", kinds)
        for array in (self.dose_index, self.values, self.status):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.dose_index)

    @property
    def arms(self) -> tuple[int, ...]:
        """The number of analysed patients on each dose."""
        return tuple(np.bincount(self.dose_index, minlength=len(self.doses)).tolist())

    @property
    def dosed(self) -> tuple[int, ...]:
        """The number of patients on each dose, with those who have no outcome yet."""
        waiting = Counter(dose for _, _, dose, fate, _ in self.ledger if fate == "left out")
        return tuple(n + waiting[dose] for dose, n in zip(self.doses, self.arms, strict=True))

    @property
    def amounts(self) -> tuple[float, ...] | None:
        """Each dose's amount in the lowest one's unit, or None if the labels do not give them."""
        return self.dosing.amounts

    @cached_property
    def dosing(self) -> Doses:
        """The doses and their roles, as rules and contrasts use them."""
        control = None if self.control is None else find_dose(self.control, self.doses, "control")
        return Doses(tuple(self.doses), control, self.control_assumed, self.order_known)

    def label(self, dose: Any) -> str:
        """Return a dose as it is printed: as it was written, with any `dose_unit`."""
        text = dict(self.spellings).get(dose, written_plainly(dose))
        return text if as_number(dose) is None else f"{text} {self.dose_unit}".rstrip()

    @property
    def kinds(self) -> dict[str, str]:
        """Each endpoint's kind, as the readers' `kinds` takes it."""
        return dict(zip(self.endpoints, map(str, self.endpoint_kinds), strict=True))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper end of each value, which are equal if it was measured exactly."""
        ends = np.array([
            [kind.bounds(*cell) for cell in zip(values.tolist(), status.tolist(), strict=True)]
            for kind, values, status in zip(
                self.endpoint_kinds, self.values.T, self.status.T, strict=True
            )
        ])  # fmt: skip
        ends.flags.writeable = False
        return ends[..., 0].T, ends[..., 1].T

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the analysed data, which does not depend on the file's format."""
        values = [[float(f"{value:.12g}") for value in row] for row in self.values]
        parts: list[Any] = [
            self.endpoints,
            self.doses,
            self.dose_index.tolist(),
            values,
            self.status.tolist(),
        ]
        if set(self.kinds.values()) != {Positive.name}:
            parts.append(self.kinds)
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def to_frame(self) -> pd.DataFrame:
        """Return the analysed patients: ``dose`` and a column per endpoint.

        If any value is censored, the endpoint's column holds its limit, and a column
        ``ENDPOINT_status`` says "observed", "below", "above" or "missing".
        """
        frame = pd.DataFrame({"dose": [self.doses[j] for j in self.dose_index]})
        frame[list(self.endpoints)] = self.values
        if is_censored(self.status).any():
            for name, status in zip(self.endpoints, self.status.T, strict=True):
                frame[f"{name}_status"] = [STATUS_WORDS[code] for code in status]
        return frame

    def accounting(self) -> pd.DataFrame:
        """Return every input row: ``row, patient, dose, status, reason``.

        The status is "complete", "partly observed", "censored" or "left out".
        """
        ledger = self.ledger or [
            (i + 1, "", self.doses[j], FATES[0], "") for i, j in enumerate(self.dose_index)
        ]
        return pd.DataFrame(list(ledger), columns=["row", "patient", "dose", "status", "reason"])

    def __str__(self) -> str:
        label = "Simulated trial" if self.simulated else "Trial"
        scale = ", as ratios to baseline" if self.is_ratio else ""
        control = f"the control is {self.label(self.control)}"
        if self.control is None:
            control = "there is no control"
        elif self.control_assumed:
            control = (
                f"no control was named, so contrasts are against {self.label(self.control)}, "
                "which is still a dose"
            )
        lines = [
            f"{label} ({self.source}): {patients_in_words(self)}; {control}.",
            f"Endpoints: {endpoints_in_words(self)}{scale}.",
            counts_by_dose(self).to_string(index=False),
            *incomplete_rows(self),
            *notes_of(self),
        ]
        if not self.order_known and not any(note.startswith(UNSETTLED) for note in self.notes):
            lines.append(
                f"{UNSETTLED}. Check it, and the control: set them with dose_order= and control=."
            )
        return "\n".join(lines)

    __repr__ = __str__


def _with_step(kind: Kind, values: Array) -> Kind:
    """Give a real endpoint a resolution of 1, if it has none and all its values are whole."""
    seen = values[~np.isnan(values)]
    if isinstance(kind, Real) and kind.resolution is None and len(seen) and not (seen % 1).any():
        return replace(kind, resolution=1.0)
    return kind


def assumptions(trial: Trial, declared: Collection[str] = ()) -> list[str]:
    """Say which endpoints' thresholds are cut between steps, but for those that were declared."""
    return [
        f"{name} is reported in steps of {kind.resolution:g}, so its thresholds are cut half-way "
        "between steps. For another step, or 0 for none, give resolution=."
        for name, kind in zip(trial.endpoints, trial.endpoint_kinds, strict=True)
        if kind.resolution and name not in declared
    ]


def notes_of(trial: Trial) -> list[str]:
    """Return the reader's notes, and what is assumed of a trial however it was made."""
    return list(dict.fromkeys([*trial.notes, *assumptions(trial)]))


def _has_no_outcome(trial: Trial, dose: Any, fate: str, reason: str) -> bool:
    # One whose two values lay beyond a limit has an outcome, though it is of no use.
    return fate == "left out" and dose in trial.doses and BOTH_CENSORED not in reason


def _without_outcome(trial: Trial) -> Counter[Any]:
    """Count, by dose, the rows that were left out as they have no value at all."""
    return Counter(row[2] for row in trial.ledger if _has_no_outcome(trial, *row[2:]))


def patients_in_words(trial: Trial) -> str:
    """Say how many patients were dosed, and how many of them give the analysis nothing."""
    dosed, unread = sum(trial.dosed), _without_outcome(trial).total()
    parts = [f"{dosed:,} patients on {len(trial.doses)} doses"]
    if waiting := unread + int((trial.status == MISSING).all(axis=1).sum()):
        parts.append(f"{waiting:,} of them with {NO_OUTCOME}")
    if others := dosed - unread - len(trial):
        parts.append(f"{others:,} of them left out")
    return ", ".join(parts)


def endpoints_in_words(trial: Trial) -> str:
    """List the endpoints, with the kind of each that is not positive."""
    kinds = trial.kinds.items()
    return joined(name if kind == Positive.name else f"{name} ({kind})" for name, kind in kinds)


def counts_by_dose(trial: Trial) -> pd.DataFrame:
    """Count the input rows of each dose by what became of them."""
    rows = trial.accounting()
    doses = list(dict.fromkeys([*trial.doses, *rows["dose"]]))
    counts = pd.crosstab(rows["dose"], rows["status"])
    counts = counts.reindex(index=doses, columns=list(FATES), fill_value=0)
    if waiting := _without_outcome(trial):
        counts.insert(len(FATES) - 1, NO_OUTCOME, [waiting[dose] for dose in doses])
        counts["left out"] -= counts[NO_OUTCOME]
    counts.index = counts.index.map(trial.label)
    return counts.rename_axis(index="dose", columns=None).reset_index()


def incomplete_rows(trial: Trial) -> list[str]:
    """Return one sentence for each reason why some rows are not complete."""
    groups: dict[tuple[str, str], list[str]] = {}
    for row, patient, dose, fate, reason in trial.ledger:
        if _has_no_outcome(trial, dose, fate, reason):
            reason = f"{NO_OUTCOME} ({reason})"
        if reason:
            groups.setdefault((fate, reason), []).append(f"{row} ({patient})" if patient else row)
    return [
        f"{len(rows)} {fate}: {reason}. {'Rows' if len(rows) > 1 else 'Row'} {listed(rows)}."
        for (fate, reason), rows in sorted(groups.items(), key=lambda g: FATES.index(g[0][0]))
    ]
