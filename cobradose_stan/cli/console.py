"""All that a command says: in a command line's words, within the terminal, and only once."""

import os
import re
import shutil
import sys
from argparse import Namespace
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TextIO

from ..remedies import as_typed, is_typed, settings_in
from .near_misses import LISTS, about_value, blamed, comma_hint
from .plan_file import PlanError, PlanFile
from .tables import blocks, folded, wrapped

CAUTION = "Caution: "


def terminal_width() -> int:
    """Return the terminal's columns, which are 80 when the output is piped."""
    return shutil.get_terminal_size().columns


def _flat(text: str) -> str:
    return " ".join(text.split())


def _print(lines: Iterable[str], stream: TextIO) -> None:
    """Print lines. If their reader has gone, as `head` does, the files are still to be written."""
    try:
        print("\n".join(lines), file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _write(text: str, stream: TextIO) -> None:
    """Print prose. Scripts search it by the line, so it is wrapped for a terminal alone."""
    for line in text.split("\n"):
        # An indented line is there to be copied.
        is_wrapped = stream.isatty() and not line.startswith(" ")
        _print(wrapped(line, terminal_width()) if is_wrapped else [line], stream)


class Console:
    """A command's output.

    Warnings are held until the next printout, which usually has them as its cautions. They belong
    there, beside the answer, even if that alone is kept.
    """

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        # The command whose settings a remedy would change, and whether it had a plan.
        self.command: list[str] = arguments.typed
        self.planned = arguments.verb != "init" and vars(arguments).get("plan") is not None
        self.plan = PlanFile.if_readable(arguments.plan) if self.planned else None
        self.own_words = self.plan.texts() if self.plan else []
        self.holds_warnings = True
        self._held: list[str] = []
        self._said: list[str] = []

    def keep(self, words: Iterable[object]) -> None:
        """Take these as the user's own words, which are never rewritten."""
        self.own_words += map(str, words)

    def speak_of(self, history: Mapping[str, Any]) -> None:
        """Word remedies for the command that made a fit, or as flags if a script did."""
        self.command, self.planned = history.get("command", ["cobradose"]), "plan" in history
        self.plan = None

    def _reworded(self, message: str) -> str:
        return as_typed(message, self.command, self.planned, self.own_words)

    def _plan_lines(self, message: str) -> list[str]:
        """Return the plan's lines that hold the settings that a message names."""
        if self.plan is None:
            return []
        names = [name for name in settings_in(message) if not is_typed(name, self.command)]
        names += re.findall(r" already (?:sets|names the) (\w+)", message)
        names += ["kinds"] if re.search(r"in place of (the|any) kind", message) else []
        return self.plan.shown(self.plan.lines_of(names))

    def _is_said(self, text: str) -> bool:
        return any(_flat(text) in said for said in self._said)

    def hear(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Take a warning, in place of `warnings.showwarning`."""
        self._held.append(str(message))
        if not self.holds_warnings:
            self.release()

    def pass_over(self, details: Collection[str]) -> None:
        """Drop these lines from the held warnings, and any warning that had no other details."""
        held, self._held = self._held, []
        for message in held:
            heading, *lines = message.split("\n")
            kept = [line for line in lines if line not in details]
            if kept or not lines:
                self._held.append("\n".join([heading, *kept]))

    def release(self) -> None:
        """Print whatever the held warnings say that has not been said."""
        held, self._held = self._held, []
        for message in held:
            if new := "\n".join(line for line in message.split("\n") if not self._is_said(line)):
                self._said.append(_flat(message))
                self.aside(f"Warning: {new}")

    def aside(self, message: str) -> None:
        """Print what is no part of the results."""
        _write("\n".join([self._reworded(message), *self._plan_lines(message)]), sys.stderr)

    def say(self, printout: str) -> None:
        """Print results, without any caution that has been given."""
        kept, cautions = [], set()
        for block in blocks(printout):
            text = block[0].removeprefix(CAUTION)
            is_caution = text != block[0]
            if text in cautions or (is_caution and self._is_said(text)):
                continue
            if is_caution:
                cautions.add(text)
            kept.append(block)
        self._said.append(_flat(printout))
        self.release()
        for block in kept:
            if len(block) > 1:
                _print(folded(block, terminal_width()), sys.stdout)
            else:
                lines = self._plan_lines(block[0]) if block[0].startswith(CAUTION) else []
                _write("\n".join([self._reworded(block[0]), *lines]), sys.stdout)

    def _hint(self, message: str) -> str:
        flags = vars(self.arguments)
        hints = [comma_hint(name, flags.get(name), message) for name in LISTS]
        if self.plan is not None:
            hints += [comma_hint(name, self.plan.setting(name), message, True) for name in LISTS]
        return next(filter(None, hints), about_value(message))

    def fail(self, error: BaseException) -> None:
        """Print an error, with any hint and the plan's lines that it is about."""
        self.release()
        message = str(error)
        if isinstance(error, OSError) and error.filename and error.strerror:
            message = f"{error.filename}: {error.strerror}. Check the path."
        text, lines = self._reworded(message), []
        if not isinstance(error, PlanError):
            text += self._hint(message)
            lines = self._plan_lines(message)
            if self.plan is not None:
                lines += self.plan.shown(self.plan.lines_to_blame(message, blamed(message)))
        notes = getattr(error, "__notes__", [])
        _write("\n".join([f"cobradose: error: {text}", *dict.fromkeys(lines), *notes]), sys.stderr)

    def interrupted(self, error: KeyboardInterrupt) -> None:
        """Say what is left of a command that was stopped."""
        self.release()
        notes = getattr(error, "__notes__", ["Nothing was saved."])
        _write(f"cobradose: interrupted. {' '.join(notes)}", sys.stderr)
