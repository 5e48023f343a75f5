"""A trial's data, ready to fit."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import Array, ordered_list, require, switch
from ..errors import joined, listed, written_plainly
from .kinds import Kind, Positive
from .labels import as_number
from .status import ABOVE, BELOW, MISSING, OBSERVED, is_censored

MAX_ENDPOINTS = 6
# What can become of an input row.
FATES = ("complete", "partly observed", "censored", "left out")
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
        The dose labels, in dose order.
    control : object
        The control's label.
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

    def __post_init__(self) -> None:
        for name in ("simulated", "is_ratio", "order_known"):
            switch(name, getattr(self, name))
        for name in ("endpoints", "doses"):
            ordered_list(name, getattr(self, name))
        require("dose_unit", self.dose_unit, str, 'Give text such as "mg".')
        if not self.endpoint_kinds:
            object.__setattr__(self, "endpoint_kinds", (Positive(),) * len(self.endpoints))
        for array in (self.dose_index, self.values, self.status):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.dose_index)

    @property
    def arms(self) -> tuple[int, ...]:
        """The number of analysed patients on each dose."""
        return tuple(np.bincount(self.dose_index, minlength=len(self.doses)).tolist())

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
        lines = [
            f"{label} ({self.source}): {len(self):,} patients on {len(self.doses)} doses; "
            f"the control is {self.label(self.control)}.",
            f"Endpoints: {endpoints_in_words(self)}{scale}.",
            counts_by_dose(self).to_string(index=False),
            *incomplete_rows(self),
            *self.notes,
        ]
        if not self.order_known and not any(note.startswith(UNSETTLED) for note in self.notes):
            lines.append(
                f"{UNSETTLED}. Check it, and the control: set them with dose_order= and control=."
            )
        return "\n".join(lines)

    __repr__ = __str__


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
    counts.index = counts.index.map(trial.label)
    return counts.rename_axis(index="dose", columns=None).reset_index()


def incomplete_rows(trial: Trial) -> list[str]:
    """Return one sentence for each reason why some rows are not complete."""
    groups: dict[tuple[str, str], list[str]] = {}
    for row, patient, _, fate, reason in trial.ledger:
        if reason:
            groups.setdefault((fate, reason), []).append(f"{row} ({patient})" if patient else row)
    return [
        f"{len(rows)} {fate}: {reason}. {'Rows' if len(rows) > 1 else 'Row'} {listed(rows)}."
        for (fate, reason), rows in sorted(groups.items(), key=lambda g: FATES.index(g[0][0]))
    ]
