import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from cobradose_stan.processes import uninterrupted

PARENT = """
import os, time
from cobradose_stan.workers import local_pool

with local_pool(1) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
    pool.submit(time.sleep, 600).result()
"""


def test_a_killed_parent_leaves_no_worker_holding_its_output():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        try:
            # This returns only once every process that inherited the pipes has ended.
            parent.communicate(timeout=60)
            assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE
        finally:
            with suppress(psutil.NoSuchProcess):
                worker.kill()


def test_ctrl_c_waits_for_an_uninterrupted_block_but_a_second_does_not():
    steps, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGINT)
            steps.append("finished")
        with pytest.raises(KeyboardInterrupt), uninterrupted():
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            steps.append("too late")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert steps == ["finished"]
