"""Where compiled programs are kept, and where CmdStan may build and run."""

import os
import re
import sys
import tempfile
from pathlib import Path

from .installation import CannotCompile

# make and the shell give most punctuation a meaning, and CmdStan splits its paths at commas.
PLAIN_PATH = re.compile(r"[\w.+@:\\-]+" if sys.platform == "win32" else r"[\w.+@/-]+")
ANOTHER_CACHE = "Set COBRADOSE_CACHE to a folder of your own."


def cache_folder() -> Path:
    """Return the per-user folder of compiled programs, which may not exist yet."""
    import platformdirs

    try:
        named = os.environ.get("COBRADOSE_CACHE") or platformdirs.user_cache_dir("cobradose-stan")
        return Path(named).expanduser().absolute()
    except RuntimeError:
        raise CannotCompile(
            f"There is no home folder in which to keep compiled programs. {ANOTHER_CACHE}"
        ) from None


def writable_cache() -> Path:
    """Return the cache, once it is known to take a new executable."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder) as file:
            os.chmod(file.name, 0o700)
            reason = "" if os.access(file.name, os.X_OK) else "programs may not run from there"
    except OSError as error:
        reason = error.strerror or str(error)
    if reason:
        raise CannotCompile(
            f"No compiled program can be added to {folder}: {reason}. {ANOTHER_CACHE}"
        )
    return folder


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a new temporary folder whose path CmdStan can take, in the cache if need be."""
    parent = Path(tempfile.gettempdir()).resolve()
    if not PLAIN_PATH.fullmatch(str(parent)):
        if not PLAIN_PATH.fullmatch(str(cache_folder().resolve())):
            raise CannotCompile(
                "CmdStan cannot work in a folder whose path has a space, a comma or other "
                f"punctuation, as {parent} does. Set TMPDIR or COBRADOSE_CACHE to one with none."
            )
        parent = writable_cache().resolve()
    try:
        return tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise CannotCompile(
            f"CmdStan cannot work in {parent}: {error.strerror}. Set TMPDIR to another folder."
        ) from error
