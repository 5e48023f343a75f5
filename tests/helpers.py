import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.families.candidates import Candidates
from cobradose_stan.inference.draws import Draws

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
MODELS = [model.names for model in Candidates.of().models]
# Statistical tests allow this many standard errors: a false alarm once in 150,000 comparisons.
Z = 4.5


def quick_fit(trial, **options):
    """A short run, for tests that are not about convergence."""
    defaults = {"engine": "embedded", "chains": 2, "warmup": 100, "draws": 100, "seed": 1}
    with warnings.catch_warnings(action="ignore", category=cd.ConvergenceWarning):
        return cd.fit(trial, **(defaults | {"progress": False} | options))


def read(dose, a, b, **options):
    frame = pd.DataFrame({"dose": dose, "a": a, "b": b})
    return cd.read_trial(frame, dose="dose", endpoints=["a", "b"], **options)


def fixed_draws(model, n=1, inverted=False, tau=0.45):
    """n copies of one draw, on one dose."""
    mean, cv = np.tile([1.2, 0.9], (n, 1, 1)), np.tile([0.6, 0.35], (n, 1, 1))
    index = np.full(n, MODELS.index(tuple(model)))
    return Draws(mean, cv, np.full((n, 1), tau), index, Candidates.of(), inverted)
