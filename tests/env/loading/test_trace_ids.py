"""The trace ids keep training and testing apart, and a trace may be one file for each cell."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from edgecache_baselines.tuning import search
from edgecache_env import IDS, TRACE_IDS, EdgeCacheError, evaluate, load_scenario, make_policy
from edgecache_env.benchmark.plan import quick_policies
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import load_setup
from edgecache_env.seeds import TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from helpers import make, pattern, read_csv, snapshots

SINGLE = "EdgeCache-Single-v0"


@pytest.fixture
def halves(tmp_path):
    """Windows of 4 slots. The first 8 never repeat a file, the next 2 repeat one once, and the last 10 three times."""
    items = [*range(32), 40, 40, 41, 42, 43, 43, 44, 45, *[99] * 40]
    (tmp_path / "trace.txt").write_text("\n".join(map(str, items)))
    return {
        "base": SINGLE,
        "trace": str(tmp_path / "trace.txt"),
        "trace_split": "auto",
        "catalog": "rolling",
        "slots": 4,
    }


def hits(result):
    return {episode.local_hits for episode in result.episodes}


def test_an_environment_plays_the_earlier_part_except_on_a_suites_seeds(halves):
    env = gym.make(SINGLE, scenario=halves)
    for seeds, part, count, windows in [
        (range(20), "train", 0, 8),
        (TRAINING_SEEDS[:20], "train", 0, 8),
        (VALIDATION_SEEDS[:20], "validation", 1, 2),
        (TEST_SEEDS[:20], "test", 3, 10),
    ]:
        result = evaluate("lru", env, seeds)
        assert (hits(result), result.part, f"over {windows} windows of the {part} part" in str(result)) == (
            {count},
            part,
            True,
        )
    env.reset()
    assert env.unwrapped.part == "train"
    with pytest.raises(EdgeCacheError, match="mix the trace's test and train"):
        evaluate("lru", env, [0, TEST_SEEDS[0]])


def test_a_batch_does_the_same(halves):
    envs = gym.make_vec(SINGLE, 2, scenario=halves)
    observation, total = envs.reset(seed=[0, TEST_SEEDS[0]])[0], 0
    for _ in range(9):
        observation, *_, info = envs.step(observation["file_known"][:, None])
        total += info["local_hits"]
    assert total.tolist() == [0, 3]  # The second episodes are unseeded.


def test_evaluate_and_run_play_the_later_part_on_every_seed(halves, edgecache, tmp_path):
    assert hits(evaluate("lru", halves, [*range(10), TRAINING_SEEDS[0], VALIDATION_SEEDS[0]])) == {3}
    words = [f"--set={key}={value}" for key, value in halves.items()]
    status, text = edgecache("run", SINGLE, *words, "--policy", "lru", "--out", tmp_path / "run")
    assert (status, "test part" in text) == (0, True)
    assert {(row["part"], row["local_hits"]) for row in read_csv(tmp_path / "run/episodes.csv")} == {("test", "3")}


@pytest.fixture
def parts_played(monkeypatch):
    played, borders = set(), Setup.row_borders
    monkeypatch.setattr(Setup, "row_borders", lambda s, seed: played.add(int(borders(s, seed)[0])) or borders(s, seed))
    return played


def test_tuning_uses_the_earlier_part_and_validates_on_its_last_windows(halves, parts_played):
    search.tune_one(SINGLE, "qlru-delta", {}, **halves)
    assert min(parts_played) < 32 < max(parts_played) < 40


def test_training_does_too(halves, parts_played, tmp_path):
    pytest.importorskip("torch")
    import edgecache_agents

    folder = edgecache_agents.train("forecast", halves, out=tmp_path / "agent", steps=200, checkpoints=1)
    assert parts_played == set(range(0, 40, 4))
    assert evaluate(folder, halves, 2).part == "test"
    with pytest.raises(EdgeCacheError, match="trace_split=test"):
        evaluate(folder, halves, 2, trace_split="all")


def test_several_files_are_one_cell_each_and_share_their_ids(tmp_path, edgecache):
    for name, text in (("north", "time,item\n1,x\n4,y\n"), ("south", "item;time\ny;0\nz;1\nx;5\n")):
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "both.toml").write_text(
        "trace = ['south.csv', 'north.csv']\nmobility = 'at-cells'\nrequests_per_slot = 5"
    )
    env = make(scenario=tmp_path / "both.toml")
    requests = list(snapshots(env))[1].requests
    assert (env.scenario.cells, env.scenario.files) == (2, 3)
    assert (pattern(requests.served_file), requests.served_cell.tolist()) == (pattern("yzxyx"), [0, 0, 1, 1, 0])
    traces = [word for name in ("north", "south") for word in ("--trace", tmp_path / f"{name}.csv")]
    assert edgecache("run", *traces, "--policy", "lru", "--seeds", 1, "--out", tmp_path / "run")[0] == 0
    (tmp_path / "south.csv").write_text("a\nb\n")
    assert "south.csv has changed" in edgecache("verify", tmp_path / "run")[1]
    with pytest.raises(EdgeCacheError, match=r"south\.csv has no times"):
        load_scenario(tmp_path / "both.toml")
    with pytest.raises(EdgeCacheError, match="cells=3, but the number of traces makes it 2"):
        load_scenario(tmp_path / "both.toml", cells=3)


def test_the_ids_are_listed_apart_and_need_no_data_until_made(edgecache, tmp_path, monkeypatch):
    monkeypatch.setenv("EDGECACHE_DATA", str(tmp_path))
    assert not set(IDS) & set(TRACE_IDS)
    assert all(name in edgecache("list")[1] for name in TRACE_IDS)
    with pytest.raises(FileNotFoundError, match=r"edgecache download web12\n.*set EDGECACHE_DATA"):
        gym.make("EdgeCache-Web-v0")


@pytest.mark.parametrize("env_id", [env_id for env_id in TRACE_IDS if "Viewers" not in env_id])
def test_an_id_has_ten_test_episodes_that_do_not_overlap(env_id, data):
    setup = load_setup(env_id)
    test, train = (
        {tuple(setup.row_borders(seed)[[0, -1]]) for seed in seeds[:50]} for seeds in (TEST_SEEDS, range(50))
    )
    ends = np.array(sorted(test)).ravel()
    assert len(test) >= 10
    assert (np.diff(ends) >= 0).all()
    assert max(train)[1] < ends[0]
    assert load_scenario(setup.scenario) == setup.scenario


@pytest.mark.parametrize("env_id", TRACE_IDS)
def test_an_id_passes_the_checker_and_every_policy_plays_it(env_id, data):
    env = make(env_id, slots=6)
    check_env(env, skip_render_check=True)
    idle = [
        name for name in quick_policies() if not list(snapshots(env, policy=make_policy(name, env)))[-1].wanted.any()
    ]
    assert set(idle) <= {"empty", "random", "qlru-delta", "ppo"}


def test_each_place_of_the_video_id_is_a_cell(data):
    env = make("EdgeCache-Video-v0")
    served = np.bincount(np.concatenate([view.requests.served_cell for view in snapshots(env)]))
    times = [np.loadtxt(data / f"iqiyi/{place}.csv", delimiter=",", skiprows=1)[:, 0] for place in "ABCDEFG"]
    assert served.tolist() == [(each < min(map(min, times)) + 100 * 600).sum() for each in times]
