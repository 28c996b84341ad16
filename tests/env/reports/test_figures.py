"""Ranking by any metric, and figures that a paper can print."""

import pandas as pd
import pypdf
import pytest

from edgecache_env.benchmark.statistics import Estimate
from edgecache_env.cli import main
from edgecache_env.policies.names import registered_policies
from edgecache_env.reports import pictures
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.figures import axis_of
from edgecache_env.reports.merging import merge_runs
from edgecache_env.reports.overall import overall
from edgecache_env.reports.styles import line_styles
from helpers import ROOT, read_csv

POLICIES = ["lru", "empty", "most-popular,period=1", "random"]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    run = ["run", "EdgeCache-Small-v0", "--set=slots=20", "--sweep=capacity=1,2,4", "--seeds=3", "--metric=mean_delay"]
    with pytest.raises(SystemExit, match="1"):
        main([*run, *(f"--policy={name}" for name in (*POLICIES, "rivals:raises")), "--out", str(folder)])
    return folder


@pytest.mark.parametrize(
    ("metric", "column", "scale", "rising"),
    [
        ("delay_saved", "delay_saved", 1, False),
        ("hit_ratio", "hit_ratio", 1, False),
        ("byte_hit_ratio", "byte_hit_ratio", 1, False),
        ("mean_delay", "mean_delay", 1, True),
        ("p95_delay", "p95_delay", 1, True),
        ("backhaul", "backhaul_bytes", 1e-9, True),
    ],
)
def test_a_stored_run_is_ranked_by_any_metric(swept, metric, column, scale, rising):
    merged, rows = merge_runs([swept]), pd.read_csv(swept / "episodes.csv").dropna(subset=column)
    board = boards_of(merged.manifest.scenarios, merged.rows, metric)[-1]
    means = rows[rows["scenario"] == board.name].groupby("policy")[column].mean().sort_values(ascending=rising)
    standings = board.standings(oracle=False)
    assert [each.label for each in standings] == list(means.index)
    assert [each.score.value for each in standings] == pytest.approx(list(scale * means))
    assert metric == "p95_delay" or not standings[-1].rank.endswith("1")


def test_a_report_draws_a_stored_sweep_by_another_metric(swept, edgecache, tmp_path):
    assert edgecache("report", swept, "--metric", "backhaul", "--out", tmp_path)[0] == 0
    # Without caches, each of 24 users has 20 files of 5 MB relayed.
    drawn = [float(row["backhaul (GB)"]) for row in read_csv(tmp_path / "sweep.csv") if row["series"] == "empty"]
    assert drawn == pytest.approx([2.4] * 3)
    assert "| # | policy | backhaul (GB) |" in (tmp_path / "report.md").read_text()


def test_a_metric_that_is_unknown_or_was_not_stored_is_refused(edgecache, tmp_path):
    status, text = edgecache("run", "--metric", "hit_rate", "--out", tmp_path / "never")
    assert (status, "Did you mean 'hit_ratio'?" in text, (tmp_path / "never").exists()) == (2, True, False)
    status, text = edgecache("report", ROOT / "tests/released/0.1.0/run", "--metric=byte_hit_ratio", "--out", tmp_path)
    assert (status, "have no byte hit ratio" in text) == (2, True)


def test_the_pdf_is_one_column_of_vectors_with_truetype_fonts_units_and_every_policy(swept):
    (page,) = pypdf.PdfReader(swept / "sweep.pdf").pages
    fonts = [
        font["/DescendantFonts"][0] for font in (each.get_object() for each in page["/Resources"]["/Font"].values())
    ]
    assert (page.mediabox.width, len(page.images)) == (3.5 * 72, 0)
    assert {"/FontFile2" in font["/FontDescriptor"] for font in fonts} == {True}
    expected = [*POLICIES, "mean delay (s)", "cache size (files a cell)", "Not drawn where they failed: rivals:raises"]
    assert [text for text in expected if text not in page.extract_text()] == []


def test_a_settings_axis_has_its_unit():
    assert [axis_of(name) for name in ("backhaul_mbps", "reach_m", "dwell_slots", "users", "trend_share")] == [
        *("backhaul (Mbit/s)", "reach (m)", "dwell (slots)", "number of users", "trend share")
    ]


def drawn_lines(names):
    curves = Curves("", "x", "y")
    for name in names:
        for x in range(40):
            curves.add(name, x, Estimate(1, 0, 2))
    (plot,) = curves.draw_for_print().axes
    assert len(plot.collections) == len(names)  # the bands
    return dict(zip(names, plot.lines, strict=True))


def test_lines_differ_in_gray_and_a_policy_keeps_its_color_and_marker():
    names = [*registered_policies(), "lru@oracle", *(f"mine-{number}" for number in range(40))]
    lines, fewer = drawn_lines(names), drawn_lines(names[::-3])
    assert len({(line.get_marker(), str(line._unscaled_dash_pattern)) for line in lines.values()}) == len(names)
    looks = {name: (line.get_color(), line.get_marker()) for name, line in lines.items()}
    assert all((line.get_color(), line.get_marker()) == looks[name] for name, line in fewer.items())
    assert len({looks[name] for name in [*registered_policies(), "mine-0"]}) == len(registered_policies()) + 1


def test_the_lines_of_a_papers_figure_differ_in_color_and_its_policies_look_as_in_a_sweep():
    files = list((ROOT / "docs/papers").glob("*/fig-*.csv"))
    assert files
    for file in files:
        names = list(pd.read_csv(file)["series"].unique())
        styles = line_styles(names, are_policies=False)
        assert styles == line_styles(names, are_policies=True), file
        assert len({style["color"] for style in styles.values()}) == len(names), file


@pytest.fixture(scope="module")
def official():
    merged = merge_runs([ROOT / "docs/leaderboard"])
    return merged.manifest, merged.rows


@pytest.mark.boards
def test_the_overview_has_every_policy_on_every_scenario_by_kind(official):
    boards = boards_of(official[0].scenarios, official[1])
    plot = pictures.overview(boards, []).axes[0]
    names, rows = (
        [label.get_text() for label in plot.get_yticklabels()],
        pd.read_csv(ROOT / "docs/leaderboard/episodes.csv"),
    )
    labels = {name: f"{name} (per cell)" for name in ("mappo", "dqn")}
    labels |= {name: f"{name} (for one slot only)" for name in ("optimal", "optimal@oracle")}
    means = rows.pivot_table("delay_saved", "policy", "scenario").rename(labels).drop("foresight")
    expected = means.loc[names, list(official[0].scenarios)].to_numpy().ravel()
    assert sorted(names) == sorted(means.index)
    assert [float(text.get_text().replace("–", "nan")) for text in plot.texts] == pytest.approx(
        expected, abs=6e-4, nan_ok=True
    )
    kinds = {
        "generalist": "learned",
        "look-ahead": "planner",
        "lru": "rule",
        "mappo": "per cell",
        "optimal@oracle": "oracle",
    }
    assert {label: boards[0].kind(label) for label in kinds} == kinds


@pytest.mark.boards
def test_overall_seconds_are_relative_and_a_shortened_plot_says_so(official):
    boards = boards_of(
        {name: official[0].scenarios[name] for name in ("EdgeCache-v0", "EdgeCache-Small-v0")},
        official[1],
        "mean_delay",
    )
    found = overall(boards, None)
    assert (found.labels[-1], float(found.table.rows[-1][1])) == ("empty", pytest.approx(1, abs=0.02))
    assert len(found.profiles().points) == 5
    assert f"Only 5 of {len(found.labels)} policies" in found.profiles().draw().get_suptitle()
