"""What a newcomer meets first: the demo, `show`, suggestions, and tables that fit."""

import pytest

from edgecache_env import ALL_IDS


@pytest.mark.slow
def test_the_demo_ranks_eight_policies_in_100_columns_and_writes_a_report(edgecache, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    status, text = edgecache("demo")
    ranked = [line.split()[1] for line in text.splitlines() if " ± " in line]
    assert (status, len(ranked)) == (0, 8)
    assert (set(ranked[:2]), ranked[-1]) == ({"look-ahead", "graph-net"}, "random")  # as its story says
    assert max(len(line) for line in text.splitlines()) <= 100
    assert "build/demo/report.html" in text
    assert "look-ahead" in (tmp_path / "build/demo/report.html").read_text("utf-8")


def test_show_prints_only_what_differs(edgecache):
    _, lean = edgecache("show", "EdgeCache-ShiftLean-v0")
    assert [line.split() for line in lean.splitlines()[3:5]] == [
        ["slots", "100", "200"],
        ["backhaul_mbps", "12.5", "25"],
    ]
    assert lean.splitlines()[5] == "Streets with half the backhaul. It is in shift-v1."


def test_show_needs_no_data(edgecache, monkeypatch):
    monkeypatch.delenv("EDGECACHE_DATA", raising=False)
    assert {edgecache("show", env_id)[0] for env_id in ALL_IDS} == {0}
    assert "edgecache download iqiyi" in edgecache("show", "EdgeCache-Video-v0")[1]


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (["run", "Streets"], "EdgeCache-Streets-v0"),
        (["run", "streets", "--suite", "core-v1"], "EdgeCache-Streets-v0"),
        (["show", "flagship"], "EdgeCache-v0"),
        (["run", "--policy", "LRU"], "lru"),
        (["run", "--policy", "GraphNet"], "graph-net"),
        (["run", "--set", "cache_size=5"], "capacity"),
        (["run", "--sweep", "cache_size=5,6"], "capacity"),
        (["run", "--set", "n_users=5"], "users"),
    ],
)
def test_a_near_name_gets_the_right_suggestion(edgecache, arguments, meant):
    status, text = edgecache(*arguments)
    assert (status, f"Did you mean {meant!r}?" in text) == (2, True)


def test_a_table_drops_columns_to_fit_a_terminal_unless_they_are_asked_for(edgecache, tmp_path, monkeypatch):
    run = ["run", "EdgeCache-Small-v0", "--policy=lru", "--policy=fifo", "--seeds=2", "--out", tmp_path]
    assert "p95 delay (s)" in edgecache(*run, "--columns=all")[1]
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "60")
    _, text = edgecache(*run)
    (header,) = [line for line in text.splitlines() if "delay saved" in line]
    assert ("hit ratio" in header, "to the leader" in header, "backhaul" in header) == (True, True, False)
    assert "lack of room" in " ".join(text.split())
