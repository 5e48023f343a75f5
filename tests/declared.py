"""An invented trial that declares harms, amounts, grades and covariates, and its short fit."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import cobradose_stan as cd
from tests.helpers import quick_fit

RECIST = ["PD", "SD", "PR", "CR"]
PRIORS = cd.GeneralPriors(harms=["grade"], dose_scale="amount")
READING = {
    "dose": "dose",
    "endpoints": ["y", "grade", "response"],
    "levels": {"grade": [0, 1, 2, 3, 4], "response": RECIST},
    "covariates": ["age"],
    "kinds": {"age": "real"},
}
FEW = {"marginals": ["lognormal"], "copulas": ["independence", "gaussian"]}


def frame():
    """Older patients have a higher y. Nobody has grade 4."""
    rng, arm = np.random.default_rng(4), np.repeat(range(4), [6, 8, 7, 9])
    age, own, harm, tumour = rng.standard_normal((4, len(arm)))
    table = pd.DataFrame({
        "dose": np.array(["placebo", "500 µg", "2 mg", "8 mg"])[arm],
        "y": np.exp(np.array([0, 0.5, 0.9, 1.1])[arm] + 0.4 * age + 0.25 * own).round(2),
        "grade": np.searchsorted([0.3, 1, 1.8], harm + 0.35 * arm),
        "response": np.array(RECIST)[np.searchsorted([0, 0.8, 1.6], tumour + 0.4 * arm)],
        "age": (60 + 9 * age).round(),
    }).astype(object)  # fmt: skip
    table.loc[3, "age"] = table.loc[10, "response"] = table.loc[20, "y"] = None
    return table


def read(table=None, **options):
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return cd.read_trial(frame() if table is None else table, **READING | options)


@cache
def fitted():
    return quick_fit(read(), priors=PRIORS, warmup=200, draws=1500, **FEW)
