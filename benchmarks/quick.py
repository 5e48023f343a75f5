"""The quick sampler against Stan, over the whole of `design`."""

import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cobradose_stan as cd
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.fitting.brief import ForDecisions
from cobradose_stan.models.choice import choose_model
from cobradose_stan.studies.design.search import DRAWS
from cobradose_stan.studies.running.runner import stream_of
from cobradose_stan.studies.running.samplers import analyser_of
from cobradose_stan.studies.running.trials import simulated

from .sampler import cpu_seconds

SEED = 1


class Case(NamedTuple):
    """A scenario, and how it is analysed."""

    scenario: cd.Scenario
    rule: cd.Rule
    priors: cd.GeneralPriors


MEASURED = {
    "a": cd.Outcome(median=[1, 1.3, 1.6, 2], cv=0.5),
    "b": cd.Outcome(median=[1, 1.2, 1.7, 1.7], cv=0.5),
}
VACCINE = {
    "rise": cd.Outcome("titre-rise", median=[1, 3, 6, 8], cv=1),
    "fever": cd.Outcome("binary", rate=[0.05, 0.1, 0.2, 0.35]),
}
CASES = {
    "16 patients, two measured endpoints": Case(
        cd.Scenario((4,) * 4, outcomes=MEASURED, correlation=0.5),
        cd.Rule("a > 1 and b > 1", min_gain=0.2),
        cd.GeneralPriors(),
    ),
    "33 patients, a titre's rise and a binary harm": Case(
        cd.Scenario((6, 9, 9, 9), outcomes=VACCINE, correlation=0.3),
        cd.Rule("rise >= 4", min_gain=0.3, caps=[cd.Cap("fever", 0.3)]),
        cd.GeneralPriors(harms=["fever"]),
    ),
}


def _design(case: Case, sampler: str, trials: int) -> tuple[float, cd.Design]:
    """Return a design with a store and one worker, after the CPU time that it took."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        options = {"store": Path(folder, "store"), "seed": SEED, "workers": 1, "progress": False}
        options |= {"model": "general", "priors": case.priors, "sampler": sampler}
        start = cpu_seconds()
        design = cd.design(case.scenario, case.rule, null=[], trials=trials, **options)
        return cpu_seconds() - start, design


def _each(case: Case, sampler: str, trials: int) -> tuple[float, cd.Design]:
    """Return the CPU time of a trial, less that of starting a worker."""
    _design(case, sampler, 1)
    start, (whole, design) = _design(case, sampler, 1)[0], _design(case, sampler, trials + 1)
    return (whole - start) / trials, design


def _variance(case: Case, sampler: str, design: cd.Design, trials: int, repeats: int) -> float:
    """Return the mean Monte Carlo variance of a certainty, from fitting the same trials again."""
    model = choose_model(case.scenario, model="general", priors=case.priors)
    analyser = analyser_of(Analysis(model, "embedded"), ForDecisions(DRAWS), sampler)
    analyser = analyser.piloted(cd.simulate_trial(case.scenario, seed=SEED), SEED)
    rng, variances = np.random.default_rng(SEED), []
    for record in next(iter(design.trials.values()))[:trials]:
        trial = simulated(case.scenario, stream_of(SEED, record["cell"], record["trial"])).trial
        stored = record["fits"][design.analyses[0]]
        again = (analyser.assess(trial, case.rule, 0.95, rng).evidence for _ in range(repeats))
        runs = [[stored["certainty"], *stored["cap_certainty"]]]
        runs += [[own.certainty, *own.cap_certainty] for own in again]
        variances.append(np.var(runs, axis=0, ddof=1)[:, 1:].mean())
    return float(np.mean(variances))


def speed() -> None:
    """Print each sampler's CPU time for a trial, and their ratio at equal Monte Carlo error."""
    for name, case in CASES.items():
        costs, times = {}, {}
        for sampler, trials, repeats in (("stan", 60, 1), ("quick", 600, 4)):
            times[sampler], design = _each(case, sampler, trials)
            variance, fits = _variance(case, sampler, design, 60, repeats), design.fits().iloc[0]
            costs[sampler] = times[sampler] * variance
            print(
                f"{name}, {sampler}: {1000 * times[sampler]:.0f} ms; error {variance**0.5:.4f}; "
                f"{fits['retried']} of {fits['trials']} retried, {fits['handed_over']} handed over"
            )
        plain, equal = (own["stan"] / own["quick"] for own in (times, costs))
        print(f"  {plain:.1f}x as run, and {equal:.1f}x at equal error")


def _sized(patients: int, trials: int) -> None:
    """Print the CPU time of a trial, and the peak memory of the caller and of its worker."""
    import resource

    case = next(iter(CASES.values()))
    case = case._replace(scenario=replace(case.scenario, arms=[patients // 4] * 4))
    seconds = _each(case, "quick", trials)[0]
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    unit = 2**20 if sys.platform == "darwin" else 2**10
    caller, worker = (resource.getrusage(who).ru_maxrss / unit for who in whose)
    print(
        f"{patients} patients, {trials} trials: {1000 * seconds:.0f} ms a trial; "
        f"{caller:.0f} MB, and {worker:.0f} MB in the worker"
    )


def growth() -> None:
    """Print time and memory at ten times the patients and the trials, each in a new process."""
    for size in ((16, 150), (160, 150), (16, 1500)):
        code = f"from benchmarks.quick import _sized; _sized{size}"
        subprocess.run([sys.executable, "-c", code], check=True)
    with tempfile.TemporaryDirectory() as cache:
        code = "from cobradose_stan.models.general.quick.sampler import compiled; compiled()"
        for what in ("compiling", "loading from the cache"):
            start, environment = cpu_seconds(), os.environ | {"COBRADOSE_CACHE": cache}
            subprocess.run([sys.executable, "-c", code], check=True, env=environment)
            print(f"{what}: {cpu_seconds() - start:.1f} CPU s")
