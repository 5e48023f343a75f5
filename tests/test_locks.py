"""Locks hold on a file system that has none of its own."""

import errno
import subprocess
import sys

import pytest

import cobradose_stan as cd
from cobradose_stan.engines import cmdstan
from cobradose_stan.engines.program import Program
from cobradose_stan.studies.running.store import open_store

fcntl = pytest.importorskip("fcntl")
SETTINGS = {"kind": "test", "seed": 1}
KILLED = """
import errno, fcntl, os, sys
from cobradose_stan.studies.running.store import open_store

def refuse(*_):
    raise OSError(errno.ENOLCK, "No locks available")

fcntl.flock = refuse
with open_store(sys.argv[1], {"kind": "test", "seed": 1}, True) as (_, _, add):
    add({"cell": "a", "trial": 0})
    os._exit(0)
"""


@pytest.fixture
def no_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_a_store_has_one_writer_and_a_killed_one_lets_go(no_locks, tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, store := tmp_path / "store"], check=True)
    with open_store(store, SETTINGS, True) as (_, done, _):
        assert len(done) == 1
        with pytest.raises(cd.DataError, match="Another study"), open_store(store, SETTINGS, True):
            pass


@pytest.mark.usefixtures("quick_builds")
def test_a_program_is_compiled(no_locks, stub):
    assert cmdstan._executable(Program(""), False).exists()
