"""Importing ArviZ on a machine with no usable home folder, as in many containers."""

import atexit
import os
import shutil
import tempfile
from importlib import import_module
from typing import Any


def imported(name: str) -> Any:
    """Return a module that reads the home folder, or writes to the user's cache, as it loads."""
    try:
        return import_module(name)
    except (RuntimeError, OSError):
        stand_in = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    before = {variable: os.environ.get(variable) for variable in ("HOME", "XDG_CACHE_HOME")}
    os.environ.update(dict.fromkeys(before, stand_in))
    try:
        return import_module(name)
    finally:
        for variable, value in before.items():
            if value is None:
                del os.environ[variable]
            else:
                os.environ[variable] = value
