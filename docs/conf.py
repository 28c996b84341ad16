"""Sphinx's settings for `make docs`. The site loads nothing from the network, and opens from a folder."""

import sys
from pathlib import Path

from edgecache_env import __version__

sys.path.append(str(Path(__file__).parent / "_ext"))

project = "EdgeCache"
author = "The EdgeCache developers"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "plain_api"]
exclude_patterns = ["**/.ipynb_checkpoints", "entries"]

myst_heading_anchors = 3
suppress_warnings = ["myst.header"]  # A table of claims has only a second-level heading.
smartquotes = False

myst_enable_extensions = ["dollarmath"]
# These two keep prices such as "$5 or $6" and "$5-$6" as plain text.
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
html_math_renderer = "mathml"

default_role = "code"  # Docstrings mark code as Markdown does.
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 120  # A longer signature has one argument to a line.
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "EdgeCache"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
