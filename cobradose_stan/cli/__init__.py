"""The `cobradose` command: where it starts, and how it reports trouble."""

import io
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import EngineError
from ..remedies import FLAGS
from .parser import make_parser


def _say(kind: str, message: object) -> None:
    names = dict.fromkeys(re.findall(r"\b(\w+)=", str(message)))
    flags = [FLAGS[name] for name in names if name in FLAGS]
    hint = f" (On the command line: {', '.join(flags)}.)" if flags else ""
    print(f"{kind}: {message}{hint}", file=sys.stderr)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    _say(category.__name__, message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, 2 for a user's mistake, 1 for a failed engine, or 130."""
    arguments = make_parser().parse_args(argv)
    arguments.typed = ["cobradose", *(sys.argv[1:] if argv is None else argv)]
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the console cannot show must not cost the analysis.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from . import commands

        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            getattr(commands, arguments.command)(arguments)
    except (ValueError, OSError, EngineError) as error:
        _say("cobradose: error", error)
        return 1 if isinstance(error, EngineError) else 2
    except KeyboardInterrupt:
        print("cobradose: interrupted.", file=sys.stderr)
        return 130
    return 0
