"""The cache of programs that CmdStan has compiled."""

import hashlib
import os
import platform
import secrets
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import SetupError
from ..locks import locked
from .compiler import compile_apart
from .failures import NO_TOOLCHAIN, build_failure
from .folders import ANOTHER_CACHE, cache_folder, scratch_folder, writable_cache
from .installation import Installation
from .program import Program

SUFFIX = ".exe" if sys.platform == "win32" else ""
NO_WAIT = 'The embedded engine needs no wait: pass engine="embedded", or --engine embedded.'
COMPILING = (
    "Compiling the Stan program for CmdStan, once. That takes 2 to 6 minutes and up to 6 GB of "
    f"memory. {NO_WAIT}"
)
WAITING = "Waiting for another fit, which holds {} while it compiles a Stan program for CmdStan."


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def _file_name(name: str, executable: Path) -> str:
    """Name an executable by its own checksum too, so that any damage to it shows."""
    return f"{name}_{_digest(executable.read_bytes())}{SUFFIX}"


def _start(executable: Path) -> None:
    """Raise unless an executable starts, which it does not once its libraries have moved."""
    import cmdstanpy

    with cmdstanpy.disable_logging():
        cmdstanpy.CmdStanModel(exe_file=executable).exe_info()


def _cached(name: str) -> Path | None:
    """Return the executable that was built under this name, if it is whole and starts."""
    with suppress(OSError):
        for path in sorted(cache_folder().glob(f"{name}_*")):
            with suppress(OSError, RuntimeError, ValueError):
                if path.name == _file_name(name, path):
                    _start(path)
                    return path
    return None


def _keep(built: Path, name: str, cache: Path) -> Path:
    """Put an executable in the cache, whole or not at all, in place of any that it replaces."""
    target, part = cache / _file_name(name, built), cache / f".{secrets.token_hex(4)}.part"
    try:
        shutil.copy(built, part)
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)
    for unsound in set(cache.glob(f"{name}_*")) - {target}:
        with suppress(OSError):
            unsound.unlink()
    return target


def _build(cmdstan: Installation, program: Program, name: str, cache: Path) -> Path:
    with scratch_folder() as folder:
        source = Path(folder, f"{name}.stan")
        source.write_text(program.in_ascii, encoding="ascii")
        if (log := compile_apart(source, cmdstan.home)) is not None:
            raise build_failure(program, log)
        target = _keep(source.with_suffix(SUFFIX), name, cache)
    try:
        _start(target)
    except RuntimeError as error:
        raise SetupError(
            f"CmdStan built a program that does not start. Run `{target} info` to see why, and "
            f"install CmdStan again if a library is missing. {NO_TOOLCHAIN}"
        ) from error
    return target


def executable_of(cmdstan: Installation, program: Program, progress: bool) -> Path:
    """Return the program's executable, compiling it unless the cache has a sound one."""

    def say(notice: str) -> None:
        if progress:
            print(notice, file=sys.stderr, flush=True)

    # Machines of several kinds may share a home folder.
    identity = (program.source, os.fspath(cmdstan.home), *cmdstan[1:], platform.machine())
    name = f"model_{_digest(repr(identity).encode())}"
    if found := _cached(name):
        return found
    cache = writable_cache()
    try:
        # One lock for all programs, since builds also write into CmdStan's own folder.
        with locked(cache / "compile.lock", lambda file: say(f"{WAITING.format(file)} {NO_WAIT}")):
            if found := _cached(name):
                return found
            say(COMPILING)
            return _build(cmdstan, program, name, cache)
    except OSError as error:
        raise SetupError(
            f"The Stan program could not be compiled into {cache}: {error}. {ANOTHER_CACHE}"
        ) from error
