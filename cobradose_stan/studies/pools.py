"""Where trials run: local processes, a Dask cluster, or any executor."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager
from typing import Any, TypeVar

from ..workers import local_pool

T = TypeVar("T")
IN_FLIGHT = 1024


class WorkersLost(Exception):
    """The executor died or was closed. The trials themselves raised nothing."""


@contextmanager
def open_pool(given: Any, workers: int | None) -> Iterator[Executor]:
    """Yield an executor, and close it afterwards only if it was opened here."""
    if given is None:
        with local_pool(workers) as pool:
            yield pool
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


def _is_lost(error: BaseException) -> bool:
    # Dask has errors of its own for a closed client, a lost scheduler and a killed worker.
    return (
        isinstance(error, BrokenExecutor | CancelledError)
        or type(error).__module__.startswith("distributed")
        or (isinstance(error, RuntimeError) and "after shutdown" in str(error))
    )


def results_of(pool: Executor, jobs: Iterable[Callable[[], T]]) -> Generator[T, None, None]:
    """Yield the jobs' results as they finish. Close the iterator to cancel the rest."""
    waiting, pending = iter(jobs), set[Future[T]]()
    try:
        while pending := pending | {
            pool.submit(job) for job in itertools.islice(waiting, IN_FLIGHT - len(pending))
        }:
            finished, pending = wait(pending, return_when=FIRST_COMPLETED)
            # Results first, so that an error beside them loses none.
            for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                yield future.result()
    except Exception as error:
        if _is_lost(error):
            raise WorkersLost(type(error).__name__) from error
        raise
    finally:
        for future in pending:
            future.cancel()
