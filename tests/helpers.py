import warnings
from concurrent.futures import Executor, Future
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.decisions.counting import Counting
from cobradose_stan.families.candidates import Families
from cobradose_stan.fitting.brief import StanAnalyser
from cobradose_stan.models.paper.candidates import candidates_of
from cobradose_stan.models.paper.draws import PaperDraws
from cobradose_stan.reporting.pages import drawing

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
STOCK_PROGRAM = ROOT / "stan" / "cobradose.stan"
CANDIDATES = candidates_of(Families.of())
MODELS = [candidate.names for candidate in CANDIDATES]
# Statistical tests allow this many standard errors: a false alarm once in 150,000 comparisons.
Z = 4.5
# A fit's time goes by its candidates, so tests that are about something else take only this one.
ONE_CANDIDATE = {"marginals": ["lognormal"], "copulas": ["gaussian"]}


def quick_fit(trial, **options):
    """A short run, for tests that are not about convergence."""
    defaults = {"engine": "embedded", "chains": 2, "warmup": 100, "draws": 100, "seed": 1}
    with warnings.catch_warnings(action="ignore", category=cd.ConvergenceWarning):
        return cd.fit(trial, **(defaults | {"progress": False} | options))


def read(dose, a, b, **options):
    frame = pd.DataFrame({"dose": dose, "a": a, "b": b})
    return cd.read_trial(frame, dose="dose", endpoints=["a", "b"], **options)


def unsafe(name, **options):
    """Read one of the invented trials that once got an unsafe answer."""
    options.setdefault("endpoints", ["resp", "dlt"])
    binary = {name: "binary" for name in options["endpoints"] if name in ("resp", "dlt")}
    options["kinds"] = binary | options.get("kinds", {})
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return cd.read_trial(FIXTURES / "unsafe" / f"{name}.csv", dose="dose", **options)


def from_counts(doses, dosed, options=None, **counts):
    """A trial of binary endpoints, each given as (events, evaluable patients) on every dose."""
    columns = {"dose": np.repeat(doses, dosed)}
    for name, arms in counts.items():
        both = zip(arms, dosed, strict=True)
        columns[name] = [
            y for (x, n), m in both for y in [1] * x + [0] * (n - x) + [None] * (m - n)
        ]
    options = {"kinds": dict.fromkeys(counts, "binary"), "dose_order": doses} | (options or {})
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return cd.read_trial(pd.DataFrame(columns), dose="dose", endpoints=list(counts), **options)


def uneventful(doses, control):
    """A trial whose counts decide nothing: ten patients an arm, with y1 and y2 at 0.5."""
    index = np.repeat(range(len(doses)), 10)
    shape = len(index), 2
    return cd.Trial(
        endpoints=("y1", "y2"),
        doses=tuple(doses),
        control=control,
        dose_index=index,
        values=np.full(shape, 0.5),
        status=np.zeros(shape, int),
        source="invented",
    )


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


def without_figures():
    """A patch for tests of a report's words, as its figures take seconds to draw."""
    images = dict.fromkeys(["main", "narrow", "data", "models", "priors", "traces"], "")
    return mock.patch.object(drawing, "_draw", lambda _: {"images": images, "contours": {}})


class InThisProcess(Executor):
    """Runs each job as it is submitted, so that patches apply and no worker has to start."""

    def submit(self, job):
        (future := Future()).set_result(job())
        return future


def counted_design(scenarios, rule, power=1, **options):
    """A design whose "model" is counting, so that thousands of trials take a moment.

    The model's certainties are counting's to that `power`, which tells the two apart.
    """

    def assess(self, trial, rule, level, rng):
        found = Counting().assess(trial, rule, level)
        evidence = found.evidence._replace(certainty=found.evidence.certainty**power)
        return found._replace(evidence=evidence)

    defaults = {"model": "general", "seed": 1, "executor": InThisProcess(), "progress": False}
    defaults["sampler"] = "stan"
    with (
        mock.patch.multiple(StanAnalyser, assess=assess, piloted=lambda self, *_: self),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "With only .* simulated trials")
        return cd.design(scenarios, rule, **defaults | options)
