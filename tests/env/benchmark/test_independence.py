"""Episodes that share a seed, a window or a stretch of movement must not narrow an interval."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from edgecache_env import evaluate
from edgecache_env.benchmark.aggregate import aggregate, aggregate_difference
from edgecache_env.benchmark.statistics import independent_samples
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.merging import merge_runs
from edgecache_env.reports.overall import overall

SMALL = "EdgeCache-Small-v0"
SLOTS = 10
STRETCHES = 3


def students(samples):
    """SciPy's mean and 95% interval."""
    return pytest.approx((np.mean(samples), *stats.ttest_1samp(samples, 0).confidence_interval()))


def means_of_stretches(values):
    return [np.mean(values[stretch::STRETCHES]) for stretch in range(STRETCHES)]


def width(estimate):
    return estimate.high - estimate.low


@pytest.fixture
def walks(tmp_path):
    """A scenario file whose four users have a recorded point in each slot of three episodes."""
    rng = np.random.default_rng(0)
    points = [
        f"u{user},{time},{rng.uniform(0, 200):.1f},{rng.uniform(0, 200):.1f}"
        for user in range(4)
        for time in range(SLOTS * STRETCHES)
    ]
    (tmp_path / "walks.csv").write_text("\n".join(["user,time,x,y", *points]))
    scenario = tmp_path / "walks.toml"
    scenario.write_text(f'base = "{SMALL}"\nslots = {SLOTS}\nmovement = "walks.csv"\n')
    return scenario


@pytest.mark.parametrize(
    ("seeds", "cycles", "expected"),
    [
        ([5, 7, 5], (None, None), [[0, 2], [1]]),
        (range(5), (None, 3), [[0, 3], [1, 4], [2]]),
        (range(4), (4, 3), [[0, 3], [1], [2]]),
        (range(5), (4, 3), [[0, 1, 3, 4], [2]]),  # Seed 4 has the window of seed 0, and the stretch of seed 1.
        (range(3), (None, 0), [[0], [1], [2]]),
    ],
)
def test_episodes_that_share_anything_are_one_sample(seeds, cycles, expected):
    assert independent_samples(list(seeds), cycles) == expected


def test_a_seed_that_is_listed_again_counts_once():
    repeated = evaluate("lru", SMALL, [0, 1, 2, 0, 0, 1], slots=SLOTS)
    assert repeated.score == students([episode.delay_saved for episode in repeated.episodes[:3]])
    assert "over 3 episodes" in str(repeated)


def test_seeds_on_one_stretch_of_movement_count_once(walks):
    lru = evaluate("lru", walks, 7)
    empty = evaluate("empty", walks, 7)
    expected = students(means_of_stretches([episode.delay_saved for episode in lru.episodes]))
    assert lru.score == expected
    assert lru.minus(empty) == expected
    assert "over 3 stretches" in str(lru)


def test_users_who_stay_put_replay_nothing(tmp_path):
    (tmp_path / "homes.csv").write_text("user,x,y\na,10,20\nb,150,90\nc,60,180\n")
    result = evaluate("lru", SMALL, 4, slots=SLOTS, movement=str(tmp_path / "homes.csv"))
    assert result.score == students([episode.delay_saved for episode in result.episodes])


def test_a_run_counts_stretches_and_one_that_did_not_says_so_until_it_is_given_again(walks, edgecache, tmp_path):
    out = tmp_path / "run"
    command = ["run", walks, "--policy", "lru", "--seeds", 7, "--out", out]
    assert "only 3 stretches" in edgecache(*command)[1]
    merged = merge_runs([out])
    (board,) = boards_of(merged.manifest.scenarios, merged.rows)
    scores = [merged.rows[key]["delay_saved"] for key in board.keys("lru")[0]]
    assert board.standings(oracle=False)[0].score == students(means_of_stretches(scores))

    stored = json.loads((out / "manifest.json").read_text())
    del stored["scenarios"][str(walks)]["stretches"]
    (out / "manifest.json").write_text(json.dumps(stored))
    assert edgecache("verify", out, "--sample", 1)[0] == 0
    edgecache("report", out)
    assert "may be too narrow" in (out / "report.md").read_text()
    edgecache(*command)
    assert merge_runs([out]).manifest.scenarios[str(walks)].stretches == STRETCHES


def test_copies_of_a_scenario_narrow_neither_the_overall_interval_nor_the_profile():
    scores = np.random.default_rng(0).random((1, 12))
    once = aggregate([scores], [0.5])
    assert np.array(aggregate([scores] * 8, [0.5])) == pytest.approx(np.array(once))
    assert once[1] == pytest.approx(students((scores[0] > 0.5).astype(float)).expected, abs=0.02)


def test_scenarios_with_seeds_of_their_own_do_narrow_it():
    scores = [np.random.default_rng(0).random((1, 30))] * 4
    own_seeds = [range(start, start + 30) for start in (0, 100, 200, 300)]
    (apart,) = aggregate(scores, seeds=own_seeds)
    (together,) = aggregate(scores)
    assert width(apart) == pytest.approx(width(together) / math.sqrt(4), rel=0.15)


def test_overall_intervals_cover_with_few_shared_seeds_and_training_runs():
    """All luck is symmetric about 0, so the interquartile means are 0 and 1."""
    rng = np.random.default_rng(1)
    seeds = [range(count) for count in (4, 6, 6, 10)]
    trials = 200
    means_covered = 0
    leads_covered = 0
    for _ in range(trials):
        luck_of_seed = rng.normal(0, 1, 10)
        luck_of_run = rng.normal(0, 0.1, (3, 1))
        plain = [luck_of_seed[own] + rng.normal(0, 0.2, (1, len(own))) for own in seeds]
        trained = [scores + 1 + luck_of_run + rng.normal(0, 0.2, scores.shape) for scores in plain]
        (mean,) = aggregate(plain, seeds=seeds)
        lead = aggregate_difference(trained, minus=plain, seeds=seeds)
        means_covered += mean.low < 0 < mean.high
        leads_covered += lead.low < 1 < lead.high
    assert means_covered / trials > 0.92
    assert leads_covered / trials > 0.92


def test_a_steady_lead_is_certain_however_much_the_episodes_differ():
    behind = list(np.random.default_rng(2).random((3, 1, 8)))
    ahead = [scores + 0.01 for scores in behind]
    assert aggregate_difference(behind, minus=ahead, seeds=[range(8)] * 3) == pytest.approx((-0.01, -0.01, -0.01))


def test_a_scenario_with_one_episode_leaves_no_overall_interval():
    (mean,) = aggregate([np.array([[0.2]]), np.array([[0.4, 0.6]])])
    assert (mean.low, mean.high) == (-math.inf, math.inf)


@pytest.mark.boards
def test_the_overall_rank_tells_apart_two_policies_whose_intervals_overlap(request):
    merged = merge_runs([request.config.rootpath / "docs/shift-v1"])
    boards = boards_of(merged.manifest.scenarios, merged.rows)
    for board in boards:
        board.stage.policies = board.stage.entries_of("generalist") + board.stage.entries_of("look-ahead")
    table = overall(boards, "shift-v1").table
    leader, second = (dict(zip(table.header, row, strict=True)) for row in table.rows)
    difference, half_width = map(float, second["to the leader"].split(" ± "))
    gap = float(second["interquartile mean"]) - float(leader["interquartile mean"])
    assert float(leader["95% interval"].split()[0]) < float(second["95% interval"].split()[-1])
    assert difference == pytest.approx(gap, abs=0.0015)
    assert difference + half_width < 0
