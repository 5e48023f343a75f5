"""A Sphinx extension that fits autodoc to the package's docstrings, and holds them to form."""

import inspect
import re
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext.napoleon import Config, NumpyDocstring
from sphinx.util import logging

import cobradose_stan as cd

logger = logging.getLogger(__name__)
# Parameters that share a description stay on one line.
STYLE = Config(napoleon_use_param=False)


class Elided:
    """Stands for a default that is too long to write, and that the docstring describes."""

    def __repr__(self) -> str:
        return "..."


def shorten_signature(
    app: Sphinx, what: str, name: str, item: Any, *_: Any
) -> tuple[str, str] | None:
    """Give a signature without types, which the docstring has in words, or long defaults."""
    if what == "class":
        # Users make only the classes that list their parameters. The others are results.
        if "\nParameters\n" not in (inspect.getdoc(item) or ""):
            return "", ""
    elif what not in ("function", "method"):
        return None
    parameters = []
    for p in inspect.signature(item).parameters.values():
        is_short = p.default is p.empty or isinstance(p.default, str | float | int | tuple | None)
        if p.name not in ("self", "cls"):
            default = p.default if is_short else Elided()
            parameters.append(p.replace(annotation=p.empty, default=default))
    return str(inspect.Signature(parameters)), ""


def convert_docstring(
    app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]
) -> None:
    """Turn a NumPy-style docstring into reStructuredText, and warn of an unknown section."""
    # Napoleon's own hook would take the words before a property's first colon for its type.
    converted = NumpyDocstring(lines, STYLE).lines()
    lines[:] = [line.replace(" -- ", " \N{EN DASH} ", 1) for line in converted]
    for number, line in reversed(list(enumerate(lines))):
        if re.fullmatch(r"-{3,}", line):
            logger.warning("docstring of %s: unknown section %r", name, lines[number - 1])
        elif line.startswith(".. attribute:: "):
            # Attributes that share a description, as in "values, status", each need an anchor.
            first, *others = line.split(", ")
            lines[number : number + 1] = [first, *(f"   {other}" for other in others)]


def warn_of_lost_member(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element
) -> None:
    """Warn if a docstring cites a member that has no entry. Other backticks may be plain code."""
    cited = re.fullmatch(r"([A-Z]\w+)\.\w+", node["reftarget"])
    if cited and cited[1] in cd.__all__:
        logger.warning("%s is not in the API reference", cited[0], location=node)


def setup(app: Sphinx) -> None:
    """Connect the hooks."""
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("missing-reference", warn_of_lost_member, priority=900)
