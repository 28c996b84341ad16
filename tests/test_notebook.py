"""The tutorial's notebook follows its page, and runs."""

import json
import os
import runpy

import pandas as pd
import pytest

from helpers import ROOT

NOTEBOOK = ROOT / "docs/tutorial.ipynb"


def test_the_notebook_is_what_the_page_makes():
    nbformat = pytest.importorskip("nbformat")
    notebook_of = runpy.run_path(str(ROOT / "docs/make_notebook.py"))["notebook_of"]
    made = notebook_of((ROOT / "docs/tutorial.md").read_text("utf-8"))
    stored = json.loads(NOTEBOOK.read_text("utf-8"))
    assert stored["cells"] == json.loads(nbformat.writes(made))["cells"], "Run: python docs/make_notebook.py"


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel_and_keeps_its_results_out_of_the_manual(tmp_path, monkeypatch):
    for module in ("torch", "ipykernel"):
        pytest.importorskip(module)
    nbclient = pytest.importorskip("nbclient")
    nbformat = pytest.importorskip("nbformat")

    text = NOTEBOOK.read_text("utf-8")
    shorter = {"--steps 20000": "--steps 1200", "--seeds 5": "--seeds 2"}
    for long, short in shorter.items():
        assert long in text
        text = text.replace(long, short)
    notebook = nbformat.reads(text, as_version=4)

    docs = tmp_path / "docs"
    docs.mkdir()
    (docs / "tutorial.md").touch()
    monkeypatch.setenv("PATH", os.defpath)  # An editor may start the kernel without activating the venv.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))  # The user's own kernels are not found.
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    nbclient.execute(notebook, cwd=str(docs), timeout=900)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    pictures = [output for output in outputs if "image/png" in output.get("data", {})]
    assert "lead over lru:" in printed
    assert "\x1b" not in printed  # no codes for a terminal, as in a progress bar
    assert len(pictures) == 2  # the learning curve and the sweep

    episodes = pd.read_csv(tmp_path / "runs/tutorial/results/episodes.csv")
    means = episodes.groupby("policy")["delay_saved"].mean()
    assert means["generalist"] > means["thrifty"] > means["lru"]
    assert [path.name for path in docs.iterdir()] == ["tutorial.md"]
