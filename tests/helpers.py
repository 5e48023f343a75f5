import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.families.candidates import Families
from cobradose_stan.models.paper.candidates import candidates_of
from cobradose_stan.models.paper.draws import PaperDraws

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
STOCK_PROGRAM = ROOT / "stan" / "cobradose.stan"
CANDIDATES = candidates_of(Families.of())
MODELS = [candidate.names for candidate in CANDIDATES]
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
    return PaperDraws(
        mean=mean,
        cv=cv,
        tau=np.full((n, 1), tau),
        candidate=index,
        candidates=CANDIDATES,
        inverted=inverted,
    )
