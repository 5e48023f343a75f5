"""Local worker processes that never outlive their caller."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _follow(parent: int) -> None:
    """End this worker once its parent has gone: a parent that is killed shuts nothing down."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_pool(workers: int | None, **environment: str) -> Iterator[Executor]:
    """Yield a pool of single-threaded processes, by default one a core, and end them after."""
    # Unlike multiprocessing, loky needs no __main__ guard and can send a notebook's classes.
    import loky

    pool = loky.ProcessPoolExecutor(
        workers or loky.cpu_count(),
        initializer=_follow,
        initargs=(os.getpid(),),
        env=ONE_THREAD | environment,
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
