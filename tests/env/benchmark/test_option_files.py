"""A run never shows old rows for a policy whose files have changed."""

import hashlib
import json
import sys
from pathlib import Path

import pytest

from helpers import read_csv

SMALL = "EdgeCache-Small-v0"
RUN = ["run", SMALL, "--set=slots=4", "--seeds=2", "--out=run"]
POLICIES = """
from pathlib import Path

def scaled(factor):
    return lambda observation: float(factor) * observation["cell_demand"]

def from_file(scenario, weights):
    return scaled(Path(weights).read_text())

def from_default(scenario, mode, weights=Path("w.txt")):
    assert mode == "fast"
    return scaled(weights.read_text())

def from_folder(scenario, folder):
    return scaled(Path(folder, "w.txt").read_text())

def logging(scenario, log):
    Path(log).write_text("begun")
    return scaled(1)
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("weighted.py").write_text(POLICIES)
    Path("w.txt").write_text("1")
    yield
    sys.modules.pop("weighted", None)


def stored_entry():
    return json.loads(Path("run/manifest.json").read_text())["scenarios"][SMALL]["policies"][0]


def test_rows_are_reused_aloud_until_the_file_that_an_option_names_changes(edgecache):
    run = [*RUN, "--policy=weighted:from_file,weights=w.txt"]
    status, text = edgecache(*run)
    assert (status, "Reused" in text) == (0, False)
    assert stored_entry()["inputs"] == {"weights": hashlib.sha256(b"1").hexdigest()}
    assert "Reused 2 of 2 rows" in edgecache(*run)[1]

    Path("w.txt").write_text("-1")
    for words, expected in ((run, 2), (["verify", "run"], 1)):
        status, text = edgecache(*words)
        assert (status, "w.txt has changed" in text) == (expected, True)


def test_a_default_is_hashed_too_and_the_policy_gets_its_options_as_written(edgecache):
    Path("fast").write_text("a file that has an option's value as its name")
    run = [*RUN, "--policy=weighted:from_default,mode=fast"]
    assert edgecache(*run)[0] == 0
    Path("w.txt").write_text("-1")
    assert "w.txt has changed" in edgecache(*run)[1]


def test_a_changed_folder_is_found_by_a_replay(edgecache):
    run = [*RUN, "--policy=weighted:from_folder,folder=."]
    assert edgecache(*run)[0] == 0
    Path("w.txt").write_text("-1")
    status, text = edgecache(*run)
    assert (status, "may have changed" in text) == (2, True)


@pytest.mark.slow
def test_a_run_from_before_files_were_hashed_resumes_only_while_its_rows_repeat(edgecache):
    run = [*RUN, "--policy=weighted:from_file,weights=w.txt"]
    assert edgecache(*run)[0] == 0
    manifest = json.loads(Path("run/manifest.json").read_text())
    manifest["scenarios"][SMALL]["policies"][0] |= {"inputs": {}, "options": {"weights": "w.txt"}}
    Path("run/manifest.json").write_text(json.dumps(manifest))

    status, text = edgecache(*run, "--seeds=3")
    assert (status, "Reused 2 of 3 rows" in text) == (0, True)
    Path("w.txt").write_text("-1")
    status, text = edgecache(*run, "--seeds=4")
    assert (status, "w.txt may have changed" in text) == (2, True)
    assert len(read_csv(Path("run/episodes.csv"))) == 3


@pytest.mark.slow
def test_a_file_that_was_missing_at_first_is_hashed_once_it_is_there(edgecache):
    run = [*RUN, "--policy=weighted:from_file,weights=late.txt"]
    assert edgecache(*run)[0] == 1
    Path("late.txt").write_text("1")
    assert edgecache(*run)[0] == 0
    assert list(stored_entry()["inputs"]) == ["weights"]


@pytest.mark.slow
def test_a_moved_run_verifies_with_its_options_file_from_another_folder(edgecache):
    assert edgecache(*RUN, "--policy=weighted:from_file,weights=w.txt")[0] == 0
    Path("moved").mkdir()
    for name in ("run", "w.txt", "weighted.py"):
        Path(name).rename(Path("moved", name))
    assert edgecache("verify", "moved/run")[0] == 0


@pytest.mark.slow
def test_a_file_that_changes_during_the_run_is_named_but_a_new_log_is_not(edgecache):
    status, text = edgecache(*RUN, "--policy=weighted:logging,log=w.txt", "--policy=weighted:logging,log=new.txt")
    assert (status, text.count("During the run"), "w.txt has changed" in text) == (0, 1, True)
