"""A Sphinx extension that writes formulas as MathML, which browsers draw with no script."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)
converter = LatexToMathML(fancy_error=False, allow_unreliable_rendering=True)


def write_formula(writer: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Write one formula, or warn that it cannot be converted."""
    latex, is_block = node.astext(), isinstance(node, nodes.math_block)
    if "`" in latex:
        logger.warning("a formula runs into code; write a lone dollar sign as \\$", location=node)
    try:
        mathml = converter.convert_with_local_state(latex, displaystyle=is_block)
    except LatexError as error:
        logger.warning("cannot convert the formula %s: %s", latex, error, location=node)
    else:
        writer.body.append(mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Offer the renderer "mathml"."""
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
