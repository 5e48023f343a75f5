"""The jobs that a user waits for."""

import statistics
import subprocess
import sys
import time
import timeit

import cobradose_stan as cd

from .sampler import cpu_seconds, engines

JOB = """import cobradose_stan as cd
cd.fit(cd.example_trial(), engine='{}', seed={}, progress=False).predict()"""


def _wall(code: str) -> float:
    return timeit.timeit(lambda: subprocess.run([sys.executable, "-c", code], check=True), number=1)


def whole_job() -> None:
    """Print the median wall time of importing, and of the whole default job."""
    for name, code in (("import", ""), ("import and load fit", "; cobradose_stan.fit")):
        times = [_wall(f"import cobradose_stan{code}") for _ in range(5)]
        print(f"{name}: {statistics.median(times):.2f} s")
    for engine in engines():
        seconds = statistics.median(_wall(JOB.format(engine, seed)) for seed in (1, 2, 3))
        print(f"{engine}: start, fit and predict in {seconds:.1f} s")


def predict() -> None:
    """Print the time to predict four events on four doses from 10,000 draws."""
    fit = cd.fit(cd.example_trial(), engine="embedded", draws=2500, seed=1, progress=False)
    exact = statistics.median(timeit.repeat(fit.predict, number=1, repeat=5))
    simulated = timeit.timeit(lambda: fit.predict(method="simulate"), number=1)
    print(
        f"exact {exact:.3f} s; simulated with W = 500 {simulated:.1f} s; {simulated / exact:.0f}x"
    )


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
