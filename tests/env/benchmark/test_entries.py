"""An outsider's entry: its facts, its check, and its place on a board."""

import shutil
import subprocess
import sys

import pytest

from edgecache_env import EdgeCacheError
from edgecache_env.benchmark.entries import read_facts
from helpers import ROOT

SMALL = "EdgeCache-Small-v0"
FACTS = """\
format_version = 1
authors = "A. <b>Author</b>"
training_minutes = 7.5
training_data = "Small, on training seeds"
has_planner = false
"""
MODULE = "def hold_demand(observation):\n    return observation['cell_demand']\n"


@pytest.fixture(scope="module")
def made_entry(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "entrant.py").write_text(MODULE)
    (folder / "entry.toml").write_text(FACTS)
    run = ["run", SMALL, "--suite", "standard-v2", "--policy", "mine=entrant:hold_demand", "--out", "."]
    subprocess.run([sys.executable, "-m", "edgecache_env", *run], cwd=folder, check=True)
    return folder


@pytest.fixture
def entry(made_entry, tmp_path):
    """The entry in another place, as a maintainer gets it."""
    return shutil.copytree(made_entry, tmp_path / "entry")


def replace_in(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_an_honest_entry_passes(edgecache, entry):
    status, text = edgecache("check", entry)
    assert status == 0
    assert "replayed 20 of 20 rows" in text
    assert "loses its lead on 20 new episodes" in text
    assert text.endswith("It may join the board standard-v2.\n")


def test_an_entry_whose_code_has_changed_fails(edgecache, entry):
    replace_in(entry / "entrant.py", "cell_demand", "placement")
    status, text = edgecache("check", entry)
    assert (status, "has changed" in text) == (1, True)


def test_an_entry_must_hold_its_own_files(edgecache, entry):
    shutil.move(entry / "entrant.py", entry.parent)
    status, text = edgecache("check", entry)
    assert (status, "entrant.py, which is outside the folder" in text) == (1, True)
    shutil.move(entry.parent / "entrant.py", entry)
    assert edgecache("check", entry)[0] == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--seeds=1", "--policy=mine=lru"], "no run of a suite"),
        (["--suite=standard-v2", "--policy=lru=empty"], "a shipped policy's"),
        (["--suite=standard-v2", "--policy=mine=most-popular@oracle"], "An oracle"),
        (["--seeds=1", "--policy=a=lru", "--policy=b=empty"], "holds 2"),
    ],
)
def test_a_run_that_is_no_entry_is_told_why(edgecache, tmp_path, arguments, cause):
    assert edgecache("run", SMALL, *arguments, "--out", tmp_path)[0] == 0
    assert "has no entry.toml" in edgecache("check", tmp_path)[1]
    (tmp_path / "entry.toml").write_text(FACTS)
    status, text = edgecache("check", tmp_path)
    assert (status != 0, cause in text) == (True, True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 2", "format_version = 1"),
        ("format_version = 1", "format_version = true", "format_version = 1"),
        ("7.5", "-1", "training_minutes"),
        ("7.5", "nan", "training_minutes"),
        ("false", '"no"', "has_planner"),
        ("has_planner = false", "", "has_planner"),
        ("has_planner", "planner", "Did you mean 'has_planner'"),
        ("Small,", "Small,\\n", "one line"),
        ("= 7.5", "7.5", "not TOML"),
    ],
)
def test_bad_facts_are_named(tmp_path, old, new, cause):
    (tmp_path / "entry.toml").write_text(FACTS.replace(old, new))
    with pytest.raises(EdgeCacheError, match=cause):
        read_facts(tmp_path)


def test_facts_may_come_from_a_word_processor(tmp_path):
    (tmp_path / "entry.toml").write_text(
        FACTS.replace("A. <b>", "Zoë\N{NO-BREAK SPACE}<b>"), "utf-8-sig", newline="\r\n"
    )
    assert read_facts(tmp_path).authors == "Zoë\N{NO-BREAK SPACE}<b>Author</b>"


def test_the_manuals_facts_are_read(tmp_path):
    page = (ROOT / "docs/entering.md").read_text("utf-8")
    (tmp_path / "entry.toml").write_text(page.split("```toml\n")[1].split("```")[0])
    assert read_facts(tmp_path).training_minutes == 30


def test_a_report_prints_the_facts_as_text(edgecache, entry):
    assert edgecache("report", entry)[0] == 0
    line = "| mine | 7.5 | no | Small, on training seeds | A. &lt;b&gt;Author&lt;/b&gt; |"
    assert line in (entry / "report.md").read_text().splitlines()
    assert "<b>Author" not in (entry / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.boards
def test_make_leaderboard_checks_each_entry_and_reports_it(tmp_path):
    """The real Makefile, with a stand-in for each program that notes how it was called."""
    shutil.copy(ROOT / "Makefile", tmp_path)
    (tmp_path / "docs/entries/core-v1/their name").mkdir(parents=True)
    (tmp_path / ".venv/bin").mkdir(parents=True)
    for program in ("edgecache", "python"):
        (tmp_path / ".venv/bin" / program).write_text("#!/bin/sh\nprintf '%s|' \"$@\" >>calls; echo >>calls\n")
        (tmp_path / ".venv/bin" / program).chmod(0o755)
    subprocess.run(["make", "--assume-old=.venv/installed", "leaderboard"], cwd=tmp_path, check=True)
    calls = [line for line in (tmp_path / "calls").read_text().splitlines() if line.startswith(("check", "report"))]
    assert calls == [
        "check|docs/entries/core-v1/their name/|--jobs|2|",
        "report|docs/core-v1|docs/entries/core-v1/their name/|",
        "report|docs/leaderboard|",
        "report|docs/shift-v1|",
    ]
