"""Sphinx's settings for `make docs`. The site loads nothing from the network, and opens from a folder."""

from edgecache_env import __version__

project, author, release = "EdgeCache", "The EdgeCache developers", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
suppress_warnings = ["myst.header"]  # A table of claims has only a second-level heading.
default_role = "code"  # Docstrings mark code as Markdown does.
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
smartquotes = False

html_theme, html_title = "furo", "EdgeCache"
html_show_copyright = html_copy_source = False


def _from_markdown(_app, _what, _name, _object, _options, lines):
    """The environment's docstring has Markdown headings and a table, as Gymnasium's own do."""
    for number, line in enumerate(lines):
        if line.startswith("## "):
            lines[number] = f".. rubric:: {line[3:]}"
        elif line.startswith("|---"):
            lines[number - 1] = lines[number] = ""
        elif line.startswith("| "):
            lines[number] = "- " + line.strip("| ").replace(" | ", ": ")


def setup(app):
    app.connect("autodoc-process-docstring", _from_markdown)
