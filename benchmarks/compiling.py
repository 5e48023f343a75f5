"""What CmdStan takes to compile the stock programs."""

import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import cobradose_stan as cd
from cobradose_stan.engines.sampling import Sampling
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.models.choice import choose_model

from .sampler import cpu_seconds, engines


def _compile(model: str) -> str:
    trial = cd.example_trial()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["COBRADOSE_CACHE"] = cache
        analysis = Analysis(choose_model(trial, model=model), "cmdstan")
        analysis.sample(trial, Sampling(chains=1, warmup=1, draws=1, seed=1))
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        start = cpu_seconds()
        analysis.sample(trial, Sampling(chains=1, warmup=250, draws=2500, seed=1))
        chain = cpu_seconds() - start
    gigabytes = used.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    seconds = used.ru_utime + used.ru_stime
    return f"{model}: {seconds:.0f} CPU s, {gigabytes:.1f} GB; a chain in {chain:.1f} s"


def compiling() -> None:
    """Print the CPU time and memory of a first fit on CmdStan, and the executable's speed."""
    if "cmdstan" not in engines():
        return
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        print(*pool.map(_compile, ("paper", "general")), sep="\n")
