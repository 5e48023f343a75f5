"""The sampler against the baseline, and how it grows with the number of patients."""

import os
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import cobradose_stan as cd
from cobradose_stan.engines.choice import ENGINES
from cobradose_stan.engines.sampling import Sampling
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.models.choice import choose_model

Sampler = Callable[[Sampling], cd.Fit]
HERE = Path(__file__).parent
SEEDS = (1, 2, 3)
INITS = {"mu_m": [1, 1], "sigma_m": [0.2, 0.2], "mu_cv": [0.5, 0.5], "sigma_cv": [0.1, 0.1]}
INITS |= {"mu_tau": 0.25, "sigma_tau": 0.25, "free_tau": [0] * 4}
INITS |= {"free_m": [[0, 0]] * 4, "free_cv": [[0, 0]] * 4}


def cpu_seconds() -> float:
    """Return the CPU time of this process and its finished children."""
    return sum(os.times()[:4])


def engines() -> list[str]:
    """Return the engines that can run, and name those that cannot."""
    found = []
    for name, engine in reversed(ENGINES.items()):
        try:
            print(f"{name}: {engine.version()}")
            found.append(name)
        except cd.EngineError as error:
            print(f"{name}: not measured. {error}")
    return found


def _job(engine: str, patients: int, baseline: bool = False) -> Sampler:
    """Return a function that samples one trial, with a program that is already compiled."""
    if patients == 16:
        path = HERE.parent / "tests" / "fixtures" / "positive16.csv"
        trial = cd.read_trial(path, dose="dose", endpoints=["y1", "y2"])
    else:
        trial = cd.simulate_trial(cd.Scenario([n * patients // 16 for n in (5, 4, 3, 4)]), seed=1)
    model = cd.StanModel(HERE / "baseline.stan", inits=INITS) if baseline else None
    job = partial(Analysis(choose_model(trial, model=model, invert=False), engine).sample, trial)
    job(Sampling(chains=1, warmup=1, draws=1, seed=1))
    return job


def _timed(job: Sampler, warmup: int, draws: int, seed: int) -> tuple[cd.Fit, float]:
    start = cpu_seconds()
    fit = job(Sampling(chains=1, warmup=warmup, draws=draws, seed=seed))
    return fit, cpu_seconds() - start


def _efficiency(engine: str, patients: int, baseline: bool, seed: int) -> float:
    # The baseline takes minutes on a full-length chain of 160 patients.
    warmup, draws = (400, 1500) if patients == 16 else (200, 300)
    fit, seconds = _timed(_job(engine, patients, baseline), warmup, draws, seed)
    return fit.diagnostics.min_dose_ess / seconds


def efficiency() -> None:
    """Print the smallest bulk ESS per CPU second, warm-up included, as a median over seeds."""
    cases = [(engine, patients) for engine in engines() for patients in (16, 160)]
    with ProcessPoolExecutor(2) as pool:
        runs = {
            case: [
                [pool.submit(_efficiency, *case, plain, s) for s in SEEDS]
                for plain in (True, False)
            ]
            for case in cases
        }
        for (engine, patients), programs in runs.items():
            plain, ours = (np.median([run.result() for run in seeds]) for seeds in programs)
            print(f"{engine}, {patients} patients: {ours:.1f} vs {plain:.1f}, {ours / plain:.1f}x")


def _cost(engine: str, patients: int) -> tuple[float, float]:
    # Two runs share their warm-up, so the difference between them is sampling alone.
    job = _job(engine, patients)
    (short, first), (fit, second) = (_timed(job, 40, n, 1) for n in (8, 100 + 40_000 // patients))
    steps = fit.statistics["n_steps"].sum() - short.statistics["n_steps"].sum()
    str(fit), fit.predict()
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = max(u.ru_maxrss for u in usage) / (2**20 if sys.platform == "darwin" else 2**10)
    return 1e6 * (second - first) / steps, peak


def scaling() -> None:
    """Print the time per gradient, and the peak memory of a fresh process."""
    cases = [(engine, patients) for engine in engines() for patients in (16, 160, 1600)]
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        runs = {case: pool.submit(_cost, *case) for case in cases}
        for (engine, patients), run in runs.items():
            microseconds, megabytes = run.result()
            print(f"{engine}, {patients} patients: {microseconds:.0f} us, {megabytes:.0f} MB")
