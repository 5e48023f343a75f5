"""Local worker processes that never outlive their caller."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from .processes import follow, uninterrupted

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _prepare(parent: int) -> None:
    # A terminal sends Ctrl-C to the workers too, but it is for their parent to stop them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    follow(parent)


def _start(pool: Executor) -> None:
    """Start the workers with Ctrl-C blocked, which they inherit until they can ignore it."""
    if sys.platform == "win32":
        pool.submit(int)
        return
    from multiprocessing import resource_tracker

    # Left to start along with the first worker, the tracker would lift the block.
    resource_tracker.ensure_running()
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        pool.submit(int)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _stop(pool: Executor) -> None:
    """End the workers, and let the thread that fed them finish."""
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
    # loky leaves that thread to free its semaphores. If Python exits meanwhile, a leak is reported.
    if (feeder := getattr(queue, "_thread", None)) is not None:
        feeder.join(timeout=0.5)


@contextmanager
def local_pool(workers: int | None, **environment: str) -> Iterator[Executor]:
    """Yield a pool of single-threaded processes, by default one a core, and end them after.

    Do not cancel its futures: loky fails to shut down if one is cancelled.
    """
    # Unlike multiprocessing, loky needs no __main__ guard and can send a notebook's classes.
    import loky

    # A worker that loads Stan late grows by enough for loky to replace it, which loses nothing.
    warnings.filterwarnings("ignore", "A worker was restarted", module="loky")
    pool = loky.ProcessPoolExecutor(
        workers or loky.cpu_count(),
        initializer=_prepare,
        initargs=(os.getpid(),),
        env=ONE_THREAD | environment,
    )
    try:
        # loky cannot end a pool that is half started.
        with uninterrupted():
            _start(pool)
        yield pool
    finally:
        with uninterrupted():
            _stop(pool)
