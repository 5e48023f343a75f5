"""Compiling a Stan file in a process of its own.

CmdStanPy changes the working folder of the whole process while it compiles, and leaves make
running if it is interrupted.
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from ..processes import end_process, follow, uninterrupted


def compile_apart(source: Path, home: Path) -> str | None:
    """Build the executable beside the source. Return what was printed, if that failed."""
    environment = {
        "CMDSTAN": str(home),
        # What the compiler leaves behind then goes with the source's folder.
        "TMPDIR": str(source.parent),
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        "PYTHONIOENCODING": "utf-8",
    }
    log = source.with_suffix(".log")
    with log.open("wb") as file, ExitStack() as stack:
        with uninterrupted():
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(source), str(os.getpid())],
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )
            stack.callback(_stop, process)
        status = process.wait()
    return log.read_text(encoding="utf-8", errors="replace") if status else None


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        with uninterrupted():
            end_process(process.pid)
            process.wait()


def _main(source: str, parent: str) -> None:
    follow(int(parent))
    import cmdstanpy

    try:
        with cmdstanpy.disable_logging():
            cmdstanpy.compile_stan_file(source)
    except (ValueError, RuntimeError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main(*sys.argv[1:])
