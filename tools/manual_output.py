"""Run the manual's examples, and write what they print into the pages.

    python tools/manual_output.py [PAGE...]

Each page runs from top to bottom, in a new folder that holds the package's example data.

- A block that follows a comment such as ``<!-- file: trial.csv -->`` is saved under that name.
- Every ``python`` block runs, and sees the names of those before it.
- A ``sh`` block runs only if a ``text`` block directly follows it. It holds `cobradose` commands.
- A ``text`` block that directly follows either is replaced by what it printed, with its warnings.
- After ``<!-- paragraphs: 2 -->``, a block's printout is cut short after that many paragraphs.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:^<!-- (?:file: (?P<file>[\w.-]+)|paragraphs: (?P<paragraphs>\d+)) -->\s*)?"
    r"^```(?P<language>\w*)\n(?P<body>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """Print a warning briefly, since Python's own form has a path in it."""
    print(f"{category.__name__}: {message}")


def run_python(code: str, names: dict[str, Any]) -> str:
    """Run a block among these names, and return what it printed and warned of."""
    printed = io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        # A progress bar is drawn only on a terminal.
        contextlib.redirect_stderr(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        exec(code, names)
    return printed.getvalue()


def run_commands(script: str) -> str:
    """Run a block of `cobradose` commands, and return what they wrote to either stream.

    Raises
    ------
    RuntimeError
        If a line is another command, or a command fails. A line that is meant to show a
        mistake says so by ending in ``# exits with 2``.
    """
    printed = []
    for line in script.replace("\\\n", " ").splitlines():
        if not (words := shlex.split(line, comments=True)):
            continue
        if words[0] != "cobradose":
            raise RuntimeError(f"Only cobradose commands can have their output shown: {line}")
        done = subprocess.run(
            [sys.executable, "-u", "-m", "cobradose_stan", *words[1:]],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            check=False,
        )
        if done.returncode != (2 if line.endswith("# exits with 2") else 0):
            raise RuntimeError(f"{line} exited with {done.returncode}:\n{done.stdout}")
        printed.append(done.stdout)
    return "".join(printed)


@contextlib.contextmanager
def _new_folder() -> Iterator[Path]:
    """Work in a new folder, under settings that give every machine the same printout."""
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        shutil.copytree(ROOT / "cobradose_stan" / "data", name, dirs_exist_ok=True)
        settings = {
            "COLUMNS": "80",
            "PYTHONIOENCODING": "utf-8",
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")])),
            # No CmdStan is found here, so the embedded engine runs.
            "CMDSTAN": name,
        }
        with mock.patch.dict(os.environ, settings):
            yield Path.cwd()


def _tidied(printed: str, folder: Path) -> str:
    """Return output with this machine's paths made relative, and no trailing space."""
    for place in (folder, ROOT):
        printed = printed.replace(f"{place}{os.sep}", "").replace(str(place), ".")
    return "".join(f"{line.rstrip()}\n" for line in printed.strip("\n").splitlines())


def _shortened(printed: str, paragraphs: int) -> str:
    """Return the first paragraphs of a printout, and a mark if there were more."""
    parts = printed.split("\n\n")
    return "\n\n".join([*parts[:paragraphs], "[...]\n"]) if len(parts) > paragraphs else printed


def refreshed(page: str) -> str:
    """Run a page's examples, and return its text with each output up to date."""
    blocks = list(BLOCK.finditer(page))
    names: dict[str, Any] = {}
    parts, copied = [], 0
    with _new_folder() as folder:
        for block, after in zip(blocks, [*blocks[1:], None], strict=False):
            is_shown = (
                after is not None
                and after["language"] == "text"
                and not after["file"]
                and not page[block.end() : after.start()].strip()
            )
            if block["file"]:
                (folder / block["file"]).write_text(block["body"], encoding="utf-8")
                continue
            if block["language"] == "python":
                printed = run_python(block["body"], names)
            elif block["language"] == "sh" and is_shown:
                printed = run_commands(block["body"])
            else:
                continue
            if after is not None and is_shown:
                printed = _tidied(printed, folder)
                if block["paragraphs"]:
                    printed = _shortened(printed, int(block["paragraphs"]))
                parts += [page[copied : after.start("body")], printed]
                copied = after.end("body")
    return "".join([*parts, page[copied:]])


def main(arguments: list[str]) -> None:
    """Refresh the pages that are named, or else the README and the whole manual."""
    for path in map(Path, arguments) if arguments else PAGES:
        old = path.read_text(encoding="utf-8")
        new = refreshed(old)
        if new != old:
            path.write_text(new, encoding="utf-8")
        print(f"{path.name}: {'unchanged' if new == old else 'rewritten'}")


if __name__ == "__main__":
    main(sys.argv[1:])
