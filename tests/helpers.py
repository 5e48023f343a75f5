import warnings
from concurrent.futures import Executor, Future
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.families.candidates import Families
from cobradose_stan.models.paper.candidates import candidates_of
from cobradose_stan.models.paper.draws import PaperDraws
from cobradose_stan.studies.design_trials import Simulator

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


class InThisProcess(Executor):
    """Runs each job as it is submitted, so that patches apply and no worker has to start."""

    def submit(self, job):
        (future := Future()).set_result(job())
        return future


def counted_design(scenarios, rule, **options):
    """A design whose "model" is counting, so that thousands of trials take a moment."""

    def task(self, scenario, rng):
        counting = replace(self, analyses={})

        def one_trial(rng):
            fit = counting.one_trial(scenario, rng)["fits"]["counting"]
            return {"fits": dict.fromkeys([*self.analyses, "counting"], fit)}

        return one_trial

    defaults = {"model": "general", "seed": 1, "executor": InThisProcess(), "progress": False}
    with mock.patch.object(Simulator, "task", task):
        return cd.design(scenarios, rule, **defaults | options)
