"""Makes tutorial.ipynb from tutorial.md. Run it after each change to the page: python docs/make_notebook.py"""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PAGE = Path(__file__).with_name("tutorial.md")
NOTEBOOK = PAGE.with_suffix(".ipynb")

INSTALL_SECTION = re.compile(r"^## 1\. Install\n.*?(?=^## )", re.MULTILINE | re.DOTALL)
CODE_BLOCK = re.compile(r"(^```.*?^```)", re.MULTILINE | re.DOTALL)
NAMED_PICTURE = re.compile(r"`([\w/]+\.png)`")

# Whoever runs the notebook has installed already, so these two cells stand in for the page's first step.
SET_UP_TEXT = """\
## 1. Set up

This notebook is made from [the tutorial's page](tutorial.md), which says how to install EdgeCache. Run it with the
Python of that installation. Its links work from the folder `docs` of the repository.

The cells that start with `%%bash` run in a shell. After you change `mine.py`, restart the kernel before you import it
again."""

SET_UP_CODE = """\
import os
import sysconfig
from pathlib import Path

from IPython.display import Image

# Let the shell find this Python's `edgecache` command.
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

# Have it print plain, wide tables. Jupyter asks for a terminal's colors.
os.environ.pop("FORCE_COLOR", None)
os.environ["COLUMNS"] = "110"

# Keep the results out of the manual's folder.
if Path("tutorial.md").exists():
    Path("../runs/tutorial").mkdir(parents=True, exist_ok=True)
    os.chdir("../runs/tutorial")
print("The results go to", Path.cwd())"""


def text_cells(text: str) -> list[NotebookNode]:
    """The cells for a stretch of prose. Each picture that a paragraph names is shown after that paragraph."""
    cells = []
    for paragraph in text.strip().split("\n\n"):
        if cells and cells[-1].cell_type == "markdown":
            cells[-1].source += f"\n\n{paragraph}"
        else:
            cells.append(new_markdown_cell(paragraph))
        for picture in NAMED_PICTURE.findall(paragraph):
            cells.append(new_code_cell(f'Image(filename="{picture}")'))
    return cells


def code_cell(block: str, page: str) -> NotebookNode:
    """The cell for a fenced block of the page. A block of Python names its file in its first line."""
    opening_fence, *lines, _closing_fence = block.splitlines()
    if opening_fence == "```sh":
        return new_code_cell("\n".join(["%%bash", *lines]))
    if opening_fence != "```python":
        raise ValueError(f"A block of the tutorial is sh or python, not {opening_fence}.")

    file = Path(lines[0].removeprefix("# "))
    code = "\n".join(lines[1:])
    is_imported_later = f"from {file.stem} import" in page
    if is_imported_later:
        return new_code_cell(f"%%writefile {file}\n{code}")
    return new_code_cell(code)


def cells_of(markdown: str, page: str) -> list[NotebookNode]:
    """The cells for one part of the page."""
    cells = []
    for piece in CODE_BLOCK.split(markdown):
        if piece.startswith("```"):
            cells.append(code_cell(piece, page))
        elif piece.strip():
            cells += text_cells(piece)
    return cells


def notebook_of(page: str) -> NotebookNode:
    """The tutorial as a notebook, without outputs."""
    introduction, steps = INSTALL_SECTION.split(page)
    cells = [
        *cells_of(introduction, page),
        new_markdown_cell(SET_UP_TEXT),
        new_code_cell(SET_UP_CODE),
        *cells_of(steps, page),
    ]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # The default is random, and would change the file each time.
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


if __name__ == "__main__":
    nbformat.write(notebook_of(PAGE.read_text("utf-8")), NOTEBOOK)
