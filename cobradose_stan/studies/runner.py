"""The one runner of simulated trials, on the standard executor interface."""

import hashlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..arguments import resolve_seed, switch, whole_number
from ..files import PathLike
from ..progress import progress_bar
from .store import Plain, open_store, plain

# Simulates and analyses one trial. It travels to the workers, and returns a few plain values.
Task = Callable[[np.random.Generator], Plain]
IN_FLIGHT = 1024


class Running(NamedTuple):
    """How many trials to run and where. `calibrate` describes each."""

    trials: int
    seed: int | None
    executor: Any = None
    workers: int | None = None
    store: PathLike | None = None
    progress: bool = True


def _run_one(task: Task, seed: int, cell: str, trial: int) -> Plain:
    # The stream depends on the cell's name and the trial's number, and on nothing about the run.
    name = int.from_bytes(hashlib.sha256(cell.encode()).digest()[:4])
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(name, trial)))
    return {"cell": cell, "trial": trial, **plain(task(rng))}


@contextmanager
def _executor(given: Any, workers: int | None) -> Iterator[Executor]:
    """Yield an executor, and close it afterwards only if it was opened here."""
    if given is None:
        # Unlike multiprocessing, loky needs no __main__ guard and can send a notebook's classes.
        import loky

        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        pool = loky.ProcessPoolExecutor(workers or loky.cpu_count(), env=single)
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
    elif isinstance(given, str):
        try:
            from distributed import Client
        except ImportError:
            raise ValueError(
                "A Dask scheduler needs this package's `dask` extra installed."
            ) from None
        with Client(given, set_as_default=False) as client:
            yield client.get_executor(pure=False)
    elif hasattr(given, "get_executor"):
        yield given.get_executor(pure=False)
    elif isinstance(given, Executor):
        yield given
    else:
        raise ValueError(
            f"executor must be an Executor, a Dask client or an address, not {given!r}."
        )


def run_study(
    settings: Plain, cells: Mapping[str, Task], running: Running
) -> tuple[Plain, list[Plain]]:
    """Run `trials` trials of each cell, skipping stored ones. Return the settings and records."""
    trials, seed, executor, workers, store, progress = running
    trials = whole_number("trials", trials, most=10**6)
    progress = switch("progress", progress)
    if workers is not None:
        whole_number("workers", workers, most=1024)
        if executor is not None:
            raise ValueError(
                "workers sets the number of local processes: leave it out with executor."
            )
    settings = plain(settings | {"cells": list(cells), "seed": resolve_seed(seed)})
    # Cells take turns, so that an interrupted study is balanced.
    wanted = [(cell, trial) for trial in range(trials) for cell in cells]

    with open_store(store, settings, seed is not None) as (settings, stored, add):
        done = {(record["cell"], record["trial"]): record for record in stored}
        todo = [item for item in wanted if item not in done]
        waiting = iter(todo)
        pending: set[Future[Plain]] = set()
        start = len(wanted) - len(todo)
        bar = progress_bar(
            "Simulated trials",
            progress,
            total=len(wanted),
            initial=start,
            unit="trial",
            smoothing=0,
        )
        with bar, _executor(executor, workers) as pool:
            try:
                while len(done) - len(stored) < len(todo):
                    for cell, trial in itertools.islice(waiting, IN_FLIGHT - len(pending)):
                        pending.add(
                            pool.submit(_run_one, cells[cell], settings["seed"], cell, trial)
                        )
                    finished, pending = wait(pending, return_when=FIRST_COMPLETED)
                    # Results first, so that an error beside them loses none.
                    for future in sorted(finished, key=lambda f: f.exception() is not None):
                        add(record := future.result())
                        done[record["cell"], record["trial"]] = record
                        bar.update()
            finally:
                if executor is not None:
                    for future in pending:
                        future.cancel()
    return settings, [done[item] for item in wanted]
