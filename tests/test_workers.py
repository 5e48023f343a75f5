import subprocess
import sys
from contextlib import suppress

import psutil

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
