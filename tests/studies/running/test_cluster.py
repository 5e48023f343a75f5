"""Dask clusters that lack something, and studies that are cut short on one."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import dask
import pytest
from distributed import Client

import cobradose_stan as cd
from cobradose_stan.studies.running import cluster
from cobradose_stan.studies.running.runner import Running, open_study
from tests.engines.stub import wait_until
from tests.helpers import InThisProcess
from tests.studies.running.test_runner import SETTINGS, draw, run

pytestmark = pytest.mark.slow

SERVER = """
import asyncio, sys
from distributed import Scheduler, Worker
{setup}

async def serve(kind, *address):
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with kind(*address, **options, **(dict(nthreads=1) if address else dict(port=0))) as it:
        print(it.address, flush=True)
        await it.finished()

asyncio.run(serve(Worker, sys.argv[1]) if sys.argv[1:] else serve(Scheduler))
"""
NO_PACKAGE = "sys.modules['cobradose_stan'] = None"


@contextmanager
def server(setup, *scheduler):
    command = [sys.executable, "-c", SERVER.format(setup=setup), *scheduler]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.fixture(scope="module")
def client():
    """A scheduler that has no workers, and neither this package nor the user's modules."""
    with server(NO_PACKAGE) as address, Client(address, set_as_default=False) as client:
        # A study that waits for ever then fails, and does not hang the tests.
        (limit := threading.Timer(600, client.close)).start()
        yield client
        limit.cancel()


@contextmanager
def worker(client, setup=""):
    with server(setup, client.scheduler.address):
        yield
    wait_until(lambda: not client.nthreads())


def queued(client):
    return client.run_on_scheduler(lambda dask_scheduler: set(dask_scheduler.tasks))


def test_the_scheduler_needs_no_code_but_a_worker_needs_the_users_module(
    client, tmp_path, monkeypatch
):
    (tmp_path / "users_module.py").write_text("def draw(rng):\n    return {'x': rng.random()}\n")
    monkeypatch.syspath_prepend(tmp_path)
    import users_module

    with worker(client, f"sys.path.append({str(tmp_path)!r})"):
        assert run(users_module.draw, executor=client) == run(draw, executor=InThisProcess())
    with worker(client), pytest.raises(cd.EngineError, match="users_module.*module of your own"):
        run(users_module.draw, executor=client.get_executor())


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (NO_PACKAGE, "cannot load.*cobradose_stan.*Install"),
        ("sys.modules['cobradose_stan.studies.running.release'] = None", "needs this same version"),
        (
            "import cobradose_stan._version as v; v.__version__ = '0.0.9'",
            "has .* 0.0.9",
        ),
    ],
    ids=["absent", "before the check", "another version"],
)
def test_a_worker_without_this_version_is_refused(client, tmp_path, setup, message):
    with worker(client, setup), pytest.raises(cd.EngineError, match=message):
        run(draw, executor=client, store=tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_cluster_says_when_it_has_no_workers_and_the_study_goes_on(client, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    said = []

    def slow(rng):
        time.sleep(0.2)
        return {}

    def leave(record):
        stack.close()

    def arrive(message, *_):
        said.append(str(message))
        if len(said) == 2:
            raise KeyboardInterrupt
        stack.enter_context(worker(client))

    with (
        ExitStack() as stack,
        open_study(SETTINGS, Running(1, 1, client, progress=False)) as study,
        pytest.raises(KeyboardInterrupt),
    ):
        monkeypatch.setattr(cluster, "warn", arrive)
        replace(study, add=leave).run({"cell": 100}, lambda cell: slow, "")
    assert study.done and all("has no workers" in message for message in said)


def test_ctrl_c_during_submission_cancels_every_trial_and_nothing_else(client):
    theirs, asked = client.submit(abs, -1), []

    def task_of(cell):
        asked.append(cell)
        if len(asked) == 300:
            raise KeyboardInterrupt
        return draw

    # Holding the error, as a notebook does, holds every future that its frames refer to.
    with (
        open_study(SETTINGS, Running(1, 1, client, progress=False)) as study,
        pytest.raises(KeyboardInterrupt) as _held,
    ):
        study.run({"cell": 500}, task_of, "")
    later = client.submit(abs, -2)
    wait_until(lambda: queued(client) == {theirs.key, later.key})
    client.cancel([theirs, later])


def test_a_scheduler_that_cannot_be_reached_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as closed:
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
        pytest.raises(cd.EngineError, match=f"{address} cannot be reached.*Check the address"),
    ):
        run(draw, executor=address)
    with pytest.raises(ValueError, match="tcp://HOST:PORT"):
        run(draw, executor="nonsense://127.0.0.1")
