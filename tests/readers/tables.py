"""An invented trial of six patients, and ways to read it."""

import warnings

import pandas as pd

import cobradose_stan as cd
from cobradose_stan.trial.status import MISSING, OBSERVED
from tests.helpers import FIXTURES

AWKWARD = FIXTURES / "awkward"
A = [1.1, 0.9, 1.4, 1.6, 2.1, 2.4]
SIX = pd.DataFrame({
    "ID": [f"P{i}" for i in range(1, 7)],
    "Dose": ["Placebo", "Placebo", "5 mg", "5 mg", "10 mg", "10 mg"],
    "A": A,
    "B": [1.05, 0.95, 0.8, 0.7, 0.6, 0.5],
})  # fmt: skip


def quietly(reader, source, **options):
    """Read without the DataWarning, whose text the trial holds too."""
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return reader(source, **options)


def read_six(source, **options):
    return quietly(cd.read_trial, source, **{"dose": "Dose", "endpoints": ["A", "B"]} | options)


def cells_of(trial, k=0):
    """An endpoint's cells: a number, None, or (side, limit)."""
    pairs = zip(trial.values[:, k].round(9).tolist(), trial.status[:, k].tolist(), strict=True)
    return [None if s == MISSING else v if s == OBSERVED else (s, v) for v, s in pairs]


def notes_of(trial):
    return "\n".join(trial.notes)
