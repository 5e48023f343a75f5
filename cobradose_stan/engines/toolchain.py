"""Whether CmdStan can compile here: a working make and C++ compiler, and a folder to build in."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ..errors import EngineError

PROBE = "#include <vector>\nint main() {}\n"


class CannotCompile(EngineError):
    """CmdStan is installed, but could not compile a program."""


@cache
def _runs(*command: str, path: str) -> bool:
    """Return whether a tool works. Finding it is not enough: macOS ships stubs of both."""
    try:
        done = subprocess.run(command, input=PROBE.encode(), capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0


def _compiler(home: Path) -> str:
    """Return the compiler that make would use."""
    local = home / "make" / "local"
    settings = local.read_text(encoding="utf-8", errors="replace") if local.is_file() else ""
    named = re.findall(r"(?m)^\s*CXX\s*:?=\s*([^#$\n]+)$", settings)
    usual = "clang++" if sys.platform == "darwin" else "g++"
    return named[-1] if named else os.environ.get("CXX") or usual


def require_tools(home: Path) -> None:
    """Raise unless make and the compiler both work."""
    # On Windows CmdStanPy finds the toolchain itself.
    if sys.platform == "win32":
        return
    checks = {
        os.environ.get("MAKE", "make"): "--version",
        _compiler(home): "-fsyntax-only -x c++ -",
    }
    for tool, arguments in checks.items():
        if not _runs(*shlex.split(f"{tool} {arguments}"), path=os.environ.get("PATH", "")):
            raise CannotCompile(
                f"CmdStan needs make and a C++ compiler, and `{tool.strip()}` is missing or does "
                "not work. Install them: on macOS, with `xcode-select --install`."
            )


def build_folder(others: Iterable[Path]) -> Path:
    """Return the temporary folder, or else the first of the others whose path make can take."""
    for folder in (Path(tempfile.gettempdir()), *others):
        if not re.search(r"[\s~]", str(folder.resolve())):
            return folder
    raise CannotCompile(
        "CmdStan cannot build in a folder whose path has a space. Set COBRADOSE_CACHE to one that "
        "has none."
    )
