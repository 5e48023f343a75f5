"""The jobs that a user waits for."""

import statistics
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from functools import partial
from typing import Any
from unittest import mock

import cobradose_stan as cd
from cobradose_stan.cli.analysis import DEMO_RULE
from cobradose_stan.fitting.analysis import Analysis

from .sampler import FIXTURES, cpu_seconds, engines, general_trial

JOB = """import cobradose_stan as cd
fit = cd.fit(cd.example_trial(), engine='{}', seed={}, model='{}', progress=False)
fit.predict()"""


def _wall(code: str) -> float:
    run = partial(subprocess.run, [sys.executable, "-c", code], stdout=subprocess.DEVNULL)
    return timeit.timeit(partial(run, check=True), number=1)


def whole_job() -> None:
    """Print the median wall time of importing, and of the whole default job."""
    for name, code in (("import", ""), ("import and load fit", "; cobradose_stan.fit")):
        times = [_wall(f"import cobradose_stan{code}") for _ in range(5)]
        print(f"{name}: {statistics.median(times):.2f} s")
    seconds = {}
    for engine in engines():
        # The first run may have to compile.
        _wall(JOB.format(engine, 0, "paper"))
        seconds[engine] = statistics.median(
            _wall(JOB.format(engine, s, "paper")) for s in (1, 2, 3)
        )
        print(f"{engine}: start, fit and predict in {seconds[engine]:.1f} s")
    if len(seconds) > 1:
        print(f"cmdstan over embedded: {seconds['cmdstan'] / seconds['embedded']:.1f}x")


def demo() -> None:
    """Print the wall time of the demo with its report, over that of a bare fit and prediction."""

    def seconds(*flags: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            flags = ("demo", "--quiet", "--engine", "embedded", "--out", out, *flags)
            return _wall(f"from cobradose_stan.cli import main; assert not main({flags})")

    def in_python(job: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            return _wall(f"{job}; cd.report(fit, {out!r}, rule=cd.Rule(**{DEMO_RULE}))")

    for model in ("general", "paper"):
        job = JOB.format("embedded", 1, model)
        # The first run may have to translate the programs.
        seconds("--model", model)
        runs = [(_wall(job), seconds("--model", model), in_python(job)) for _ in range(5)]
        print(f"{model}: a bare fit {statistics.median(run[0] for run in runs):.1f} s")
        for way, name in enumerate(("by the command", "in Python"), start=1):
            # Within each turn, since the machine's speed drifts.
            least, _, middle, _, most = sorted(run[way] / run[0] for run in runs)
            print(f"  with a report {name}: {middle:.2f}x ({least:.2f} to {most:.2f})")


def predict() -> None:
    """Print the time to predict four events on four doses from 10,000 draws."""
    fit = cd.fit(cd.example_trial(), engine="embedded", draws=2500, seed=1, progress=False)
    exact = statistics.median(timeit.repeat(fit.predict, number=1, repeat=5))
    simulated = timeit.timeit(lambda: fit.predict(method="simulate"), number=1)
    print(
        f"exact {exact:.3f} s; simulated with W = 500 {simulated:.1f} s; {simulated / exact:.0f}x"
    )


def timed_fit(trial: cd.Trial, model: str, seed: int, **options: Any) -> tuple[float, cd.Fit]:
    """Return a default fit, after the time that it took."""
    start = time.perf_counter()
    fit = cd.fit(trial, model=model, engine="embedded", seed=seed, progress=False, **options)
    return time.perf_counter() - start, fit


def general() -> None:
    """Print the general model's default fits, beside the paper's, and its predictions."""
    example, models = cd.example_trial(), ("paper", "general")
    # The first fit of each pays for imports and for translating its program.
    runs = [[timed_fit(example, model, seed)[0] for model in models] for seed in (0, 1, 2, 3)]
    paper, ours = map(statistics.median, zip(*runs[1:], strict=True))
    print(f"16 patients, 2 endpoints: {ours:.1f} s against {paper:.1f} s, {ours / paper:.2f}x")

    timed = [timed_fit(general_trial(40, 4, s), "general", s) for s in (1, 2, 3)]
    print("40 patients, 4 endpoints:", ", ".join(f"{wall:.1f} s" for wall, _ in timed))
    events = [
        "a > 2 and b > 2 and c > 2 and d > 2",
        "a > 2 or b > 2 or c > 2 or d > 2",
        "(a > 2 or b > 2) and c > 1 and not d > 5",
        "b > 2 and c > 2 and d < 3",
    ]
    each = [timeit.timeit(partial(fit.predict, events), number=1) for _, fit in timed]
    print(f"four events on its four endpoints: {statistics.median(each):.2f} s")


def strong_dependence() -> None:
    """Print default fits of strongly dependent trials, against the example trial's."""

    def simulated(correlation: float, family: str, trials: int) -> list[cd.Trial]:
        outcome = cd.Outcome(median=[1, 1.1, 1.3, 1.4], cv=0.4, family=family)
        scenario = cd.Scenario(
            (4,) * 4, outcomes=dict.fromkeys("ab", outcome), correlation=correlation
        )
        return [cd.simulate_trial(scenario, seed=seed) for seed in range(1, trials + 1)]

    with warnings.catch_warnings(action="ignore"):
        small = cd.read_trial(
            FIXTURES / "awkward/slow_to_fit.csv", dose="dose", endpoints=["a", "b"]
        )
    cases = {
        "slow_to_fit.csv": [small] * 3,
        "lognormal, 0.99": simulated(0.99, "lognormal", 6),
        "gamma, -0.99": simulated(-0.99, "gamma", 3),
    }
    for model in ("paper", "general"):
        # The first fit pays for imports and for translating the program.
        usual = statistics.median(
            [timed_fit(cd.example_trial(), model, s)[0] for s in range(4)][1:]
        )
        for name, trials in cases.items():
            runs = [timed_fit(trial, model, seed) for seed, trial in enumerate(trials, start=1)]
            ratios = ", ".join(f"{wall / usual:.1f}x" for wall in sorted(wall for wall, _ in runs))
            converged = sum(fit.diagnostics.ok for _, fit in runs)
            most = max(fit.diagnostics.divergences for _, fit in runs)
            print(f"{model}, {name}: {ratios}; {converged} converged; at most {most} divergences")


def studies() -> None:
    """Print the CPU time per trial, workers' start-up included, and the gain from a second."""
    wall = {}
    for study, trials, workers in (("marginal", 50, 1), ("marginal", 50, 2), ("copula", 15, 2)):
        cpu, start = cpu_seconds(), time.perf_counter()
        result = cd.calibrate(study=study, trials=trials, workers=workers, seed=1, progress=False)
        wall[study, workers], each = (
            time.perf_counter() - start,
            (cpu_seconds() - cpu) / (4 * trials),
        )
        error = result.probabilities()["mcse"].mean()
        print(f"{study}, {workers} worker(s): {each:.2f} CPU s a trial; mean MCSE {error:.4f}")
    print(f"two workers over one: {wall['marginal', 1] / wall['marginal', 2]:.2f}x")


def design() -> None:
    """Print the CPU time of a design's trial of 16 patients on Stan, with its pilot and without."""
    outcomes = {name: cd.Outcome(median=1, cv=0.5) for name in "ab"}
    shapes = cd.Scenario((4,) * 4, outcomes=outcomes, correlation=0.5).shapes({"a": 2, "b": 2})
    rule, trials = cd.Rule("a > 1 and b > 1", min_gain=0.2), 25

    def seconds(trials: int) -> float:
        options = {"trials": trials, "null_trials": trials, "seed": 1, "progress": False}
        start = cpu_seconds()
        cd.design(shapes, rule, model="general", sampler="stan", workers=1, **options)
        return (cpu_seconds() - start) / (len(shapes) * trials)

    seconds(1)
    piloted = seconds(trials)
    with mock.patch.object(Analysis, "piloted", lambda self, *_: self):
        plain = seconds(trials)
    print(f"{piloted:.2f} CPU s a trial; {plain:.2f} with no pilot, {plain / piloted:.2f}x")
