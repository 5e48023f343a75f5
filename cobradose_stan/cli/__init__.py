"""The `cobradose` command: its arguments, what each command does, and plans."""

from .entry import main

__all__ = ["main"]
