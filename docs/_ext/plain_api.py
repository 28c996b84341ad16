"""A Sphinx extension that makes the API reference read as the source does.

Left alone, autodoc spells out every alias of a type, and shows what Python writes for a named tuple's fields.
"""

import inspect
import re
from typing import Any, get_type_hints

from docutils import nodes
from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.domains.python import PyProperty
from sphinx.util.typing import stringify_annotation

from edgecache_env.loading.sources import ScenarioSource
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray, Observation

# An alias comes before those that it contains. The top of api.rst explains each to the reader.
ALIASES = {
    "ScenarioSource": ScenarioSource,
    "ArrayLike": ArrayLike,
    "Observation": Observation,
    "FloatArray": FloatArray,
    "IntArray": IntArray,
    "BoolArray": BoolArray,
    "Array": Array,
}

# Python's words for a default that it cannot write as code.
UNPRINTABLE_DEFAULT = re.compile(r"<factory>|<function <lambda>>")


def with_aliases(text: str) -> str:
    """A signature or a type, with each alias's name in place of what it stands for."""
    for name, alias in ALIASES.items():
        as_in_signatures = stringify_annotation(alias, mode="smart")
        as_in_docstrings = stringify_annotation(alias, mode="fully-qualified-except-typing")
        text = text.replace(as_in_signatures, name)
        text = text.replace(as_in_docstrings, name)
    return text


def drop_validators(app: Sphinx, function: Any, is_bound: bool) -> None:
    """Reduce each `Annotated[int, ...]` of a constructor to its `int`."""
    if inspect.isfunction(function) and "Annotated" in str(function.__annotations__):
        function.__annotations__ = get_type_hints(function, include_extras=False)


def shorten_signature(
    app: Sphinx, kind: str, name: str, thing: Any, options: Any, arguments: str | None, returned: str | None
) -> tuple[str | None, str | None]:
    """The arguments and the returned type of a function or a class, as the reference shows them."""
    if arguments:
        arguments = with_aliases(arguments)
        arguments = UNPRINTABLE_DEFAULT.sub("...", arguments)
    if returned:
        returned = with_aliases(returned)
    return arguments, returned


def shorten_attribute_types(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Use the aliases in the types that Napoleon has added to a docstring's list of attributes."""
    for number, line in enumerate(lines):
        if line.startswith(":vartype "):
            lines[number] = with_aliases(line)


class PropertyWithAliases(PyProperty):
    """The directive for a property. Its type is no signature, so `shorten_signature` never sees it."""

    def run(self) -> list[nodes.Node]:
        if "type" in self.options:
            self.options["type"] = with_aliases(self.options["type"])
        return super().run()


def skip_tuple_field(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Leave out a named tuple's field, which the class's docstring describes. None leaves the choice to autodoc."""
    docstring = inspect.getdoc(member) or ""
    if docstring.startswith("Alias for field number"):
        return True
    return None


def from_markdown(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """The environment's docstring has Markdown headings and a table, as Gymnasium's own do."""
    for number, line in enumerate(lines):
        if line.startswith("## "):
            lines[number] = f".. rubric:: {line[3:]}"
        elif line.startswith("|---"):
            lines[number - 1] = ""
            lines[number] = ""
        elif line.startswith("| "):
            lines[number] = "- " + line.strip("| ").replace(" | ", ": ")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-before-process-signature", drop_validators)
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("autodoc-skip-member", skip_tuple_field)
    app.connect("autodoc-process-docstring", shorten_attribute_types)
    app.connect("autodoc-process-docstring", from_markdown)
    app.add_directive_to_domain("py", "property", PropertyWithAliases, override=True)
