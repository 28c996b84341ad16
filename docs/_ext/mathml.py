"""A Sphinx extension that typesets equations as MathML, which browsers draw without any script or download."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def to_mathml(equation: nodes.Element, display: str) -> str:
    """An equation's LaTeX as a MathML element. `display` is `inline` or `block`."""
    mathml: str = convert(equation.astext(), display=display)
    if "\\" in mathml:  # The converter passes on a command that it does not know as plain text.
        logger.warning("unknown LaTeX command in %s", equation.astext(), location=equation)
    return mathml


def write_inline(writer: HTML5Translator, equation: nodes.math) -> None:
    writer.body.append(to_mathml(equation, display="inline"))
    raise nodes.SkipNode


def write_block(writer: HTML5Translator, equation: nodes.math_block) -> None:
    mathml = to_mathml(equation, display="block")
    writer.body.append(f'<div class="equation">{mathml}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", inline_renderers=(write_inline, None), block_renderers=(write_block, None))
