"""A study outlives its workers, and a store that was copied carelessly."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import cobradose_stan as cd
from cobradose_stan.studies import runner
from cobradose_stan.studies.runner import Running, run_study
from cobradose_stan.studies.store import read_store
from tests.helpers import InThisProcess

SETTINGS = {"kind": "test"}


def run(task, trials=6, **options):
    return run_study(SETTINGS, {"cell": task}, Running(trials, 1, progress=False, **options))[1]


def draw(rng):
    return {"x": rng.random()}


def test_a_killed_local_worker_costs_no_trial(tmp_path):
    def task(rng, mark=tmp_path / "killed"):
        if (x := rng.random()) > 0.5 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"x": x}

    with pytest.warns(UserWarning, match="A worker was killed"):
        records = run(task, workers=1, store=tmp_path / "store")
    assert records == run(draw, executor=InThisProcess())
    assert len((tmp_path / "store").read_text().splitlines()) == 1 + 6


def test_a_trial_that_always_kills_its_worker_stops_the_study(monkeypatch):
    monkeypatch.setattr(runner, "RESTARTS", 1)
    with (
        pytest.warns(UserWarning, match="A worker was killed"),
        pytest.raises(cd.EngineError, match="killed 2 times.*0 of 6 trials.*pass store="),
    ):
        run(lambda rng: os._exit(1), workers=1)


def test_a_closed_cluster_is_explained_and_the_study_resumes(tmp_path):
    from distributed import Client, LocalCluster

    store, quiet = tmp_path / "store", {"dashboard_address": "127.0.0.1:0"}
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "processes": False,
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": quiet,
        **quiet,
    }

    def slow(rng):
        time.sleep(0.05)
        return {"x": rng.random()}

    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):

        def close_after_a_trial():
            while not store.exists() or store.read_text().count("\n") < 2:
                time.sleep(0.01)
            cluster.close()

        (closer := threading.Thread(target=close_after_a_trial, daemon=True)).start()
        with pytest.raises(cd.EngineError, match="was closed.*kept in .*store.*resumes"):
            run(slow, 200, executor=client, store=store)
        closer.join()
    with pytest.raises(cd.EngineError, match="was closed"):
        run(slow, 200, executor=client, store=store)
    assert 0 < len(read_store(store, "test")[1]) < 200
    here = partial(run, draw, 200, executor=InThisProcess())
    assert here(store=store) == here()


def test_a_closed_executor_is_explained_and_a_trials_own_error_is_not_hidden():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        run(lambda rng: 1 / 0, executor=pool)
    with pytest.raises(cd.EngineError, match="was closed"):
        run(draw, executor=pool)


def test_repeated_lines_count_once(tmp_path):
    here, store = partial(run, draw, executor=InThisProcess()), tmp_path / "store"
    here(3, store=store)
    store.write_text(2 * store.read_text())
    assert len(read_store(store, "test")[1]) == 3
    assert here(5, store=store) == here(5)
