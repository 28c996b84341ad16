"""What a ranking shows, on runs whose scores are made up so that the right table is plain."""

import re
import shutil
import subprocess

import pytest

from edgecache_env import EdgeCacheError
from edgecache_env.benchmark.entries import Facts
from edgecache_env.benchmark.plan import plan_run, plan_suite
from edgecache_env.benchmark.sweeps import Sweep
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.columns import parse_columns
from edgecache_env.reports.figures import figures_of, with_few_curves
from edgecache_env.reports.leaders import facts_table, known_facts, leaders_table
from edgecache_env.reports.overall import overall
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.reports.sweep_table import sweep_tables
from edgecache_env.support.tables import Table
from helpers import ROOT

FLEXIBLE = "EdgeCache-Flexible-v0"
SMALL = "EdgeCache-Small-v0"
COUNTS = ("requests", "local_hits", "neighbor_hits", "delay", "fetch_delay", "backhaul_bytes", "decision_ms")
OTHER_METRICS = ("hit_ratio", "byte_hit_ratio", "mean_delay", "p95_delay")


def made_up_boards(manifest, score_of, **values_by_label):
    """The boards of a run in which each row has the delay saved `score_of(key)`, and 1 for all else."""
    rows = {}
    for key in manifest.rows():
        rows[key] = dict.fromkeys(COUNTS + OTHER_METRICS, 1) | {"delay_saved": score_of(key), "failure": None}
        rows[key] |= values_by_label.get(key.policy, {})
    return boards_of(manifest.scenarios, rows, suite=manifest.suite)


def suite_boards(scores, ids=(FLEXIBLE,), **values_by_label):
    """Boards of standard-v2 on which each `[LABEL=]POLICY` has the same score in every episode."""
    manifest = plan_suite("standard-v2", ids=ids, policies=list(scores), bound=False)
    by_label = {policy.partition("=")[0]: score for policy, score in scores.items()}
    return made_up_boards(manifest, lambda key: by_label[key.policy], **values_by_label)


def ranking(board, columns=()):
    return next(scenario_tables(board, columns))


def test_a_slow_policy_stands_where_its_score_belongs_without_a_rank():
    (board,) = suite_boards({"lru": 0.5, "local-search": 0.75, "fifo": 0.25})
    table = ranking(board, columns=["to_the_leader"])
    assert table.rows == [
        ["–", "local-search (slow)", "0.750 ± 0.000", "0.250 ± 0.000"],
        ["1", "lru", "0.500 ± 0.000", ""],
        ["2", "fifo", "0.250 ± 0.000", "-0.250 ± 0.000"],
    ]
    assert "budget of 50 ms a slot on at least one machine: local-search." in table.note


def test_a_policy_that_is_slow_on_one_scenario_has_no_overall_rank():
    boards = suite_boards({"lru": 0.5, "local-search": 0.75}, ids=(FLEXIBLE, SMALL))
    assert overall(boards, "standard-v2").labels == ["lru"]


def test_only_an_outsiders_stored_times_decide_whether_it_is_slow():
    times = {"lru": {"decision_ms": 51}, "late": {"decision_ms": 51}, "prompt": {"decision_ms": 50}}
    (board,) = suite_boards({"lru": 0.5, "late=lru": 0.4, "prompt=lru": 0.3}, **times)
    assert board.slow == ["late"]


def test_policies_share_a_line_only_if_all_their_results_are_the_same():
    (board,) = suite_boards({"lru": 0.5, "fifo": 0.5, "lfu": 0.5, "random": 0.25}, fifo={"backhaul_bytes": 2})
    assert [row[:2] for row in ranking(board).rows] == [["=1", "lru = lfu"], ["=1", "fifo"], ["4", "random"]]


def test_optimal_is_said_to_be_so_for_one_slot_only():
    (board,) = made_up_boards(plan_run([SMALL], ["best=optimal"], episodes=2), lambda _: 0.5)
    assert ranking(board).rows[0][1] == "best (for one slot only)"


def test_the_best_of_each_kind_counts_slow_policies_and_goes_by_the_stated_facts():
    scores = {"flexible-greedy": 0.3, "local-search": 0.4, "cucb": 0.1}
    scores |= {"plans=lru": 0.9, "learns=lru": 0.5, "unknown=builtins:len": 0.95}
    boards = suite_boards(scores)
    stated = {
        "plans": Facts(authors="A", training_minutes=1, training_data="x", has_planner=True),
        "learns": Facts(authors="B", training_minutes=2, training_data="y", has_planner=False),
    }
    facts = known_facts(boards, stated)
    best = ["0.300 flexible-greedy", "0.400 local-search (slow)", "0.100 cucb", "0.500 learns"]
    assert leaders_table(boards, facts).rows == [[FLEXIBLE, "delay saved", *best]]
    assert facts_table(facts).rows == [["plans", "1", "yes", "x", "A"], ["learns", "2", "no", "y", "B"]]


def test_chosen_columns_follow_the_score_in_their_order():
    manifest = plan_run([SMALL], ["lru"], episodes=2)
    (board,) = made_up_boards(manifest, lambda _: 0.5)
    columns = parse_columns("backhaul, hit ratio,delay_saved", manifest.scenarios.values())
    assert ranking(board, columns).header == ["#", "policy", "delay saved", "backhaul (GB)", "hit ratio"]
    with pytest.raises(EdgeCacheError, match="Did you mean 'hit_ratio'"):
        parse_columns("hitratio", manifest.scenarios.values())


@pytest.fixture(scope="module")
def sweep():
    """At capacity 1, `b` trails `a` by 0.01 ± 0.37, and at 4 it leads by 0.1 in every episode."""
    scores = {
        (1, "a"): [0.5, 0.5, 0.5],
        (1, "b"): [0.34, 0.49, 0.64],
        (4, "a"): [0.1, 0.5, 0.6],
        (4, "b"): [0.2, 0.6, 0.7],
    }
    policies = ["a=lru", "b=fifo", "told=most-popular@oracle"]
    manifest = plan_run([SMALL], policies, episodes=3, sweep=Sweep("capacity", [4, 1]))
    boards = made_up_boards(manifest, lambda key: scores.get((int(key.scenario[-1]), key.policy), [1, 1, 1])[key.seed])
    (table,) = sweep_tables(manifest, boards)
    return table


def test_a_sweeps_table_has_the_best_in_bold_and_marks_ties(sweep):
    assert sweep.latex().splitlines()[5:9] == [
        r"policy & 1 & 4 \\ \midrule",
        r"a & \textbf{0.500} & 0.400 \\",
        r"b & $^\dagger$0.490 & \textbf{0.500} \\",
        r"told & 1.000 & 1.000 \\",
    ]
    assert "| b | †0.490 | **0.500** |" in sweep.markdown()


def test_where_lower_is_better_the_lowest_is_bold():
    manifest = plan_run([SMALL], ["lru", "fifo"], episodes=2, sweep=Sweep("capacity", [1]))
    rows = made_up_boards(manifest, lambda _: 0, lru={"mean_delay": 2})[0].rows
    (table,) = sweep_tables(manifest, boards_of(manifest.scenarios, rows, metric="mean_delay"))
    assert table.bold == {(1, "1")}


def test_the_pages_figures_have_the_best_of_each_kind_among_eight_curves():
    rules = [f"rule{number}=lru" for number in range(10)]
    manifest = plan_run([SMALL], [*rules, "planner0=most-popular"], episodes=2, sweep=Sweep("capacity", [1, 2]))
    boards = made_up_boards(manifest, lambda key: int(key.policy[-1]) / 10)
    every = figures_of(manifest, boards, slots={})["sweep"]
    drawn = {name for _, name in with_few_curves(every, boards).points}
    assert drawn == {"planner0", *(f"rule{number}" for number in range(3, 10))}
    assert len(every.points) == 11


def compiled(tables, folder):
    """LaTeX's log of a two-column paper with these tables, which must compile."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on the PATH")
    (folder / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage[T1]{fontenc}\usepackage{booktabs,tabularx,graphicx}"
        rf"\begin{{document}}Text. {tables} \end{{document}}",
        "utf-8",
    )
    subprocess.run(["pdflatex", "-draftmode", "-halt-on-error", "paper"], cwd=folder, check=True, capture_output=True)
    return (folder / "paper.log").read_text("latin-1")


def test_tables_compile_and_only_a_wide_one_spans_both_columns(sweep, tmp_path):
    (board,) = suite_boards({"deferred-acceptance": 0.5, "fetch-aware-greedy": 0.5, "local-search": 0.75, "lru": -0.25})
    odd_names = Table("50% & $x$", ["#", "policy", "a_b"], [["1", r"[\x]{y}~^<|>*", "†-1.0"]], note="÷ ± –")
    narrow = [table.latex() for table in (sweep, ranking(board, None), ranking(board, ["hit_ratio"]), odd_names)]
    wide = ranking(board, ["all"]).latex()
    assert not any("resizebox" in table or "table*" in table for table in narrow)
    assert "table*" in wide
    assert "Overfull" not in compiled("\n".join([*narrow, wide]), tmp_path)


@pytest.mark.boards
@pytest.mark.parametrize("board", ["core-v1", "leaderboard", "shift-v1"])
def test_each_ranking_of_a_board_fits_one_column(board, tmp_path):
    tables = (ROOT / "docs" / board / "report.tex").read_text("utf-8")
    assert not re.search("Overfull|too large", compiled(tables, tmp_path))
    assert not re.search(r"begin\{table\*\}.*\n\\caption\{EdgeCache", tables)
