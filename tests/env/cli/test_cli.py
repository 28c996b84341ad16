"""The command line prints ranked tables, and short messages for mistakes."""

import pytest

from edgecache_env import IDS, __version__, evaluate
from helpers import ROOT, python, read_csv


def test_version_and_help(edgecache):
    assert edgecache("--version") == (0, f"edgecache {__version__}\n")
    assert "--scheduler ADDRESS" in edgecache("run", "--help")[1]
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_list_names_every_id_and_policy(edgecache):
    status, text = edgecache("list")
    assert status == 0
    assert all(name in text for name in (*IDS, "deferred-acceptance", "exhaustive", "fifo"))


def test_run_ranks_policies_and_saves_the_episodes_that_evaluate_gives(edgecache, tmp_path):
    policies = ["--policy", "empty", "--policy", "lru", "--policy", "random"]
    status, text = edgecache(
        "run", "EdgeCache-Small-v0", *policies, "--seeds", 3, "--set", "slots=50", "--out", tmp_path
    )
    assert status == 0
    assert text.index(" lru ") < text.index(" random ") < text.index(" empty ")
    saved = [float(row["delay_saved"]) for row in read_csv(tmp_path / "episodes.csv") if row["policy"] == "lru"]
    assert saved == [e.delay_saved for e in evaluate("lru", "EdgeCache-Small-v0", seeds=3, slots=50).episodes]


def test_run_without_a_policy_runs_the_quick_ones_on_a_trace(edgecache, data, tmp_path):
    trace = data / "movietweetings-100k/ratings.dat"
    status, _ = edgecache(
        "run", "--trace", trace, "--set", "files=100", "--set", "slots=5", "--seeds", 2, "--out", tmp_path
    )
    rows = read_csv(tmp_path / "episodes.csv")
    assert status == 0
    assert {row["requests"] for row in rows} == {"320"}
    assert {"restaurant-game", "lfu"} <= {row["policy"] for row in rows} - {"exhaustive"}
    assert "generalist" not in {row["policy"] for row in rows}  # It was trained on this trace's earlier part.


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["EdgeCache-v1"], "Did you mean 'EdgeCache-v0'"),
        (["--policy", "lur"], "Did you mean 'lru'"),
        (["--policy", "exhaustive"], "placements"),
        (["--set", "cells"], "KEY=VALUE"),
        (["--set", "cells=[bold]"], "cells='[bold]'"),
        (["--trace", "nowhere.dat"], "nowhere.dat"),
        (["--sweep", "cells=1,2", "--sweep", "zipf=0,1"], "--sweep once"),
        (["--set", "center=1,2"], "in brackets"),
        (["--policy", "rivals.py:favorites"], "Leave out the .py"),
        (["--seeds", "0"], "--seeds"),
    ],
)
def test_a_mistake_exits_with_2_and_its_cause(edgecache, arguments, cause):
    status, text = edgecache("run", *arguments)
    assert status == 2
    assert cause in text


@pytest.mark.parametrize(
    ("name", "code", "cause"), [("unparsed", "def f(:", "line 1"), ("unnamed", "\nf = g", "line 2")]
)
def test_a_fault_in_a_policys_module_is_named_with_its_line(edgecache, tmp_path, monkeypatch, name, code, cause):
    (tmp_path / f"{name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    status, text = edgecache("run", "--policy", f"{name}:f")
    assert (status, f"{name}.py, {cause}" in text) == (2, True)


def test_starting_a_command_imports_no_solver_plotting_or_torch():
    code = """
import sys
from edgecache_env.cli import build_app
build_app()
print([name for name in "scipy.optimize scipy.stats matplotlib pandas pyarrow torch".split() if name in sys.modules])
"""
    assert python(code).strip() == "[]"
