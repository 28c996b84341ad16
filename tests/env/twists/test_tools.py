"""Twists, prices and world parts in `evaluate` and on the command line."""

import json
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import edgecache_baselines
from edgecache_env import EdgeCacheError, Twist, evaluate, evaluate_yardstick, load_scenario, make_policy, wrappers
from helpers import ROOT

RECIPES = ROOT / "examples" / "twists"
SMALL = "EdgeCache-Small-v0"
SHORT = [SMALL, "--set", "slots=6"]
RUN = ["run", *SHORT, "--seeds", 2, "--policy", "lru"]

OWN_CODE = """
import numpy as np
import edgecache_env
from tariffs import RATE


class Rent(edgecache_env.Twist):
    measures = {"rent": "coins"}

    def __init__(self, scenario, each=1, fails_below=None):
        self.each = each
        self.fails_below = fails_below

    def reset(self, rng):
        self.luck = rng.random()

    def after_slot(self, slot):
        if self.fails_below and self.luck < self.fails_below:
            return {"rent": float("nan")}
        return {"rent": RATE * self.each}


class InACorner:
    def __init__(self, scenario, rng, at=0):
        self.shape = (scenario.users, 2)
        self.at = at

    def positions(self, slots):
        return np.full((slots, *self.shape), self.at)


class Keeper:
    knobs = {"files": [0, 1, 2, 3]}

    def __init__(self, scenario, files=1):
        self.files = files

    def act(self, observation):
        scores = np.zeros(observation["placement"].shape)
        scores[:, : self.files] = 1
        return scores
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A working folder with the recipes, and with a user's own modules."""
    folder = shutil.copytree(RECIPES, tmp_path / "study", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "mine.py").write_text(OWN_CODE)
    (folder / "tariffs.py").write_text("RATE = 2\n")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    yield folder
    for path in folder.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.parametrize(
    ("arguments", "metric"),
    [
        pytest.param(f"{SMALL} --twist energy:Energy --sweep prices.energy=0,0.3", "energy", id="energy"),
        pytest.param(f"{SMALL} --twist stale:Stale,lifetime=3", "served_age", id="stale", marks=pytest.mark.slow),
        pytest.param("large_cell.toml", "hit_ratio", id="large cell", marks=pytest.mark.slow),
        pytest.param(
            "devices.toml --set radio=devices:DeviceLinks", "mean_delay", id="devices", marks=pytest.mark.slow
        ),
        pytest.param(
            f"{SMALL} --twist association:Association --set congestion=shared",
            "p95_delay",
            id="association",
            marks=pytest.mark.slow,
        ),
        pytest.param("tariff.toml", "fetches", id="tariff", marks=pytest.mark.slow),
    ],
)
def test_a_recipe_is_tuned_run_reported_and_verified(study, edgecache, arguments, metric):
    scenario = [*arguments.split(), "--set", "slots=5"]
    assert edgecache("tune", *scenario, "--policy", "decayed-lfu", "--jobs", 1, "--out", "knobs.json")[0] == 0
    policies = ["--policy", "decayed-lfu", "--policy", "fetch-aware-greedy"]
    status, printed = edgecache(
        "run", *scenario, *policies, "--tuned=knobs.json", "--seeds=2", "--keep-slots", "--out=r"
    )
    assert status == 0
    assert "and not for this scenario: fetch-aware-greedy." in printed  # Only the other was tuned anew.

    tuned = json.loads(Path("knobs.json").read_text())["scenarios"]
    played = json.loads(Path("r/manifest.json").read_text())["scenarios"].values()
    for record, stage in zip(tuned, played, strict=True):
        assert record["knobs"]["DecayedLFU"].items() <= stage["policies"][0]["options"].items()

    assert edgecache("report", "r", "--metric", metric)[0] == 0
    assert metric.replace("_", " ") in Path("r/report.md").read_text("utf-8")
    assert edgecache("verify", "r")[0] == 0


@pytest.mark.parametrize(
    ("objective", "denominator"), [("delay", "no_cache_delay"), ("hits", "requests"), ("byte-hits", "requested_bytes")]
)
@pytest.mark.parametrize("fetching", ["instant", "queued"])
def test_an_episodes_rewards_add_up_to_its_net_score(study, objective, denominator, fetching):
    prices = {"energy": 0.3, "fetches": 0.2, "local_hits": -0.1}
    settings = {"twists": "energy:Energy", "prices": prices, "slots": 12, "warmup_slots": 3, "size_spread": 0.5}
    env = gym.make(SMALL, objective=objective, fetching=fetching, **settings)
    policy = make_policy("decayed-lfu", env)
    observation, _ = env.reset(seed=4)
    rewards = []
    for _ in range(12):
        observation, reward, *_ = env.step(policy.act(observation))
        rewards.append(reward)
    expected = sum(rewards[3:]) * env.unwrapped.reward_unit / env.unwrapped.episode_totals()[denominator]

    result = evaluate("decayed-lfu", env, seeds=[4])
    assert result.score.value == result.episodes[0].net_score == pytest.approx(expected)
    assert repr(result).startswith("net score")
    slots = result.slot_table()
    assert (slots["net_score"] * slots[denominator]).tolist() == pytest.approx(
        np.array(rewards) * env.unwrapped.reward_unit
    )
    assert result.episode_table()["energy"][0] == pytest.approx(slots["energy"][3:].sum())


def test_measures_are_in_each_row_and_slot_and_an_option_can_be_swept(study, edgecache):
    asked = [*RUN, "--twist", "mine:Rent", "--set", "prices.rent=0.5", "--sweep", "Rent.each=1,3", "--keep-slots"]
    status, printed = edgecache(*asked, "--bound", "--metric", "rent", "--out", "out")
    assert status == 0
    assert "There is no upper bound and no yardstick, since a twist or a price" in printed
    rows = pd.read_csv("out/episodes.csv")
    assert rows["rent"].tolist() == [12, 12, 36, 36]  # 6 slots at 2 × each
    assert rows["net_score"].tolist() == pytest.approx(
        rows["delay_saved"] - 0.5 * rows["rent"] / rows["no_cache_delay"]
    )
    assert pd.read_csv("out/slots.csv")["charges"].tolist() == [1] * 12 + [3] * 12
    assert pd.read_csv("out/sweep.csv")["rent (coins)"].tolist() == [12, 36]
    assert json.loads(Path("out/manifest.json").read_text())["format_version"] > 2  # Release 0.2.0 reads up to 2.

    rows.assign(net_score=rows["net_score"] + 0.1).to_csv("out/episodes.csv", index=False)
    status, printed = edgecache("verify", "out", "--sample", 1)
    assert (status, printed.count("do not follow from its totals")) == (1, 4)


def test_a_sweep_over_a_price_draws_the_objective_against_the_amount(study, edgecache):
    assert edgecache(*RUN, "--twist", "mine:Rent", "--sweep", "prices.rent=0,.5", "--out", "out")[0] == 0
    (point,) = pd.read_csv("out/trade-off.csv").to_dict("records")  # LRU cannot see the price.
    assert (point["rent (coins)"], point["price"]) == (12, "0, 0.5")
    assert point["delay saved"] == pytest.approx(evaluate("lru", SMALL, seeds=2, slots=6).delay_saved)


def test_a_twists_code_is_hashed_with_what_it_imports_and_may_move(study, edgecache, tmp_path, monkeypatch):
    asked = [*RUN, "--twist", "mine:Rent", "--out", "out"]
    assert edgecache(*asked)[0] == 0
    moved = study.rename(tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    assert edgecache("verify", "moved/out")[0] == 0

    moved.rename(study)
    monkeypatch.chdir(study)
    Path("tariffs.py").write_text("RATE = 3\n")
    status, printed = edgecache("verify", "out")
    assert (status, "tariffs.py has changed" in printed) == (1, True)
    status, printed = edgecache(*asked)
    assert (status, "tariffs.py has changed" in printed) == (2, True)

    assert edgecache(*RUN[:-1], "fifo", "--twist", "mine:Rent", "--out", "later")[0] == 0
    status, printed = edgecache("report", "out", "later")
    assert (status, "other code for them" in printed) == (2, True)


def test_other_twists_or_prices_never_merge_pair_or_join_a_board(study, edgecache):
    Path("priced.toml").write_text(f'base = "{SMALL}"\nslots = 6\n[prices]\nmisses = 1\n')
    assert edgecache(*RUN, "--out", "plain")[0] == 0
    assert edgecache("run", "priced.toml", "--seeds", 2, "--policy", "lru", "--out", "priced")[0] == 0
    status, printed = edgecache("report", "plain", "priced")
    assert (status, "other twists, prices" in printed) == (2, True)
    status, printed = edgecache("run", "--suite", "standard-v1", "--twist", "mine:Rent")
    assert (status, "A suite fixes" in printed) == (2, True)

    changes = [{}, {"prices": {"misses": 1}}, {"twists": "mine:Rent"}, {"twists": "mine:Rent,each=2"}]
    results = [evaluate("lru", SMALL, seeds=2, slots=6, **change) for change in changes]
    for one, other in pairwise(results):
        assert one.minus(one).value == 0
        with pytest.raises(EdgeCacheError, match="same twists and prices"):
            one.minus(other)


def test_there_is_no_bound_or_yardstick_with_prices():
    with pytest.raises(EdgeCacheError, match="could make them false"):
        evaluate_yardstick("best-static", SMALL, prices={"misses": 1})
    with pytest.raises(EdgeCacheError, match="could make them false"):
        edgecache_baselines.bound(SMALL, prices={"misses": 1})


def test_a_twists_fault_stops_the_run_and_keeps_the_finished_rows(study, edgecache):
    def luck(seed):
        class Drawing(Twist):
            def reset(self, rng):
                drawn.append(rng.random())

        drawn = []
        gym.make(SMALL, twists=[Drawing]).reset(seed=seed)
        return drawn[0]

    lucks = [luck(seed) for seed in range(30)]
    unlucky = int(np.argmin(lucks))
    assert unlucky > 0
    twist = f"mine:Rent,fails_below={min(lucks) + 1e-9}"
    status, printed = edgecache("run", *SHORT, "--seeds", 30, "--policy", "lru", "--twist", twist, "--out", "out")
    assert status == 2
    assert "The twist mine:Rent should give one finite number" in printed
    rows = pd.read_csv("out/episodes.csv")
    assert rows["seed"].tolist() == list(range(unlucky))
    assert rows["failure"].isna().all()


def test_a_world_part_is_named_as_text_with_options(study, edgecache):
    env = gym.make(SMALL, mobility="mine:InACorner,at=50")
    again = gym.make(SMALL, scenario=env.unwrapped.scenario)
    for each in (env, again):
        observation, _ = each.reset(seed=0)
        assert observation["user_positions"] * each.unwrapped.scenario.area_m == pytest.approx(50)
    assert load_scenario(env.unwrapped.scenario, mobility="static").named_parts == ()

    status, printed = edgecache(*RUN, "--set", "mobility=mine:InACorner,at=-1", "--out", "out")
    assert (status, "The world part mobility=mine:InACorner failed" in printed) == (2, True)
    assert pd.read_csv("out/episodes.csv").empty


@pytest.mark.parametrize("line", ['mobility = "mine:InACorner"', 'named_parts = [["radio", "mine:InACorner"]]'])
def test_a_scenario_file_cannot_name_a_part(tmp_path, line):
    (tmp_path / "own.toml").write_text(line)
    with pytest.raises(EdgeCacheError, match="cannot name code"):
        load_scenario(tmp_path / "own.toml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--twist mine:Rent --sweep Stale.lifetime=1,2", "0 twists or world parts have a class named 'Stale'"),
        ("--twist mine:Rent,each=1 --sweep Rent.each=1,2", "both set and swept"),
        ("--set prices.misses=1 --sweep prices.misses=1,2", "both set and swept"),
        ("--twist mine:Rent --metric rant", "Did you mean 'rent'?"),
        ("--twist mine:Rent --sweep each=1,2", "as in CLASS.each"),
        ("--twist mine:Rent --set Rent.each=2", "--twist MODULE:Rent,each="),
        ("--metric net_score", "no prices"),
        ("--twist mine:Rant", "The twist mine:Rant cannot be loaded"),
        ("--set radio=mine:Rant", "mine:Rant cannot be loaded"),
        ("--tuned mine.py", "is not JSON"),
    ],
)
def test_a_mistake_is_named_before_any_episode(study, edgecache, arguments, cause):
    status, printed = edgecache(*RUN, *arguments.split(), "--out", "out")
    assert (status, cause in printed) == (2, True)
    assert not Path("out").exists()


def test_ones_own_policy_is_tuned_by_the_score_that_ranks_at_each_point(study, edgecache):
    """More files give more hits, until a fetch costs more than any number of hits can repay."""
    asked = [
        *SHORT,
        "--set=objective=hits",
        "--set=capacity=3",
        "--sweep",
        "prices.fetches=0,1000",
        "--policy",
        "mine:Keeper",
    ]
    assert edgecache("tune", *asked, "--jobs", 1, "--out", "knobs.json")[0] == 0
    assert edgecache("run", *asked, "--seeds", 1, "--tuned", "knobs.json", "--out", "out")[0] == 0
    stages = json.loads(Path("out/manifest.json").read_text())["scenarios"].values()
    assert [stage["policies"][0]["options"]["files"] for stage in stages] == [3, 0]

    status, printed = edgecache("run", *SHORT, "--policy", "mine:Keeper", "--seeds", 1, "--tuned", "knobs.json")
    assert (status, f"Knobs tuned for {SMALL} prices.fetches=0 (slots=6" in printed) == (0, True)


def test_knobs_are_refused_on_the_requests_that_they_were_tuned_on(study, edgecache):
    pd.DataFrame({"item": np.random.default_rng(0).integers(6, size=200)}).to_csv("t.csv", index=False)
    asked = ["EdgeCache-Single-v0", "--set=trace=t.csv", "--set=slots=10", "--set=capacity=3", "--policy=mine:Keeper"]
    assert edgecache("tune", *asked, "--jobs", 1, "--out", "knobs.json")[0] == 0
    status, printed = edgecache("run", *asked, "--tuned", "knobs.json")
    assert (status, "tuned on this trace's first 100 requests" in printed) == (2, True)
    status, printed = edgecache("run", *asked, "--set", "trace_split=test", "--tuned", "knobs.json")
    assert (status, "Knobs tuned for" in printed) == (0, False)


def test_render_takes_a_twist(study, edgecache):
    draw = ["render", SMALL, "--policy", "lru", "--set", "slots=4"]
    assert edgecache(*draw, "--out", "plain.png")[0] == 0
    assert edgecache(*draw, "--twist", "stale:Stale,lifetime=1", "--out", "stale.png")[0] == 0
    assert Path("plain.png").read_bytes() != Path("stale.png").read_bytes()


@pytest.mark.parametrize("name", ["SwapActions", "DiscreteActions", "BinaryActions", "DownloadActions"])
def test_an_action_wrapper_passes_a_twists_entries_on_and_refuses_a_second_action(study, name):
    settings = {"twists": "stale:Stale", "fetching": "queued"}
    single = getattr(wrappers, name)(gym.make(SMALL, **settings))
    batch = getattr(wrappers.vector, name)(gym.make_vec(SMALL, 2, **settings))
    single.reset(seed=0)
    batch.reset(seed=0)
    single.action_space.seed(0)
    for _ in range(4):
        action = single.action_space.sample()
        observation, *_ = single.step(action)
        observations, *_ = batch.step(np.array([action, action]))
        assert observation in single.observation_space
        assert np.array_equal(observation["age"], single.unwrapped.live_observation()["age"])
        assert np.array_equal(observation["age"], observations["age"][0])
    with pytest.raises(EdgeCacheError, match="which an action wrapper cannot give"):
        getattr(wrappers, name)(gym.make(SMALL, twists="association:Association", fetching="queued"))


def test_flat_joins_a_second_action_with_the_scores(study):
    whole = gym.make(SMALL, twists="association:Association", congestion="shared")
    flat = wrappers.Flat(gym.make(SMALL, twists="association:Association", congestion="shared"))
    whole.reset(seed=0)
    flat.reset(seed=0)
    whole.action_space.seed(0)
    for _ in range(3):
        action = whole.action_space.sample()
        assert flat.step(gym.spaces.flatten(whole.action_space, action))[1] == whole.step(action)[1]


def test_stock_ppo_trains_on_energy_and_is_scored_by_net_score(study, edgecache):
    pytest.importorskip("torch")
    problem = ["--set", "slots=10", "--twist", "energy:Energy", "--set", "prices.energy=0.2"]
    schedule = ["--steps", 4096, "--checkpoints", 1, "--validation-episodes", 2]
    assert edgecache("train", "sb3-ppo", "--env", SMALL, *problem, *schedule, "--out", "agent")[0] == 0
    assert "--twist energy:Energy" in json.loads(Path("agent/settings.json").read_text())["command"]
    curve = pd.read_csv("agent/curve.csv").query("series == 'sb3-ppo'")
    seeds = [2_000_000_000, 2_000_000_001]
    result = evaluate("agent", SMALL, seeds, slots=10, twists="energy:Energy", prices={"energy": 0.2})
    assert curve["net score on validation episodes"].tolist() == pytest.approx([result.score.value], abs=1e-5)
    assert result.score.value < result.delay_saved


@pytest.mark.slow
def test_a_stock_model_gives_both_actions_through_flat(study):
    sb3 = pytest.importorskip("stable_baselines3")
    settings = {"twists": "association:Association", "congestion": "shared", "slots": 5}
    flat = wrappers.Flat(gym.make(SMALL, **settings))
    model = sb3.PPO("MlpPolicy", flat, n_steps=8, batch_size=8, seed=0).learn(8)
    model.save("model.zip")
    on_the_id = evaluate("model.zip", SMALL, seeds=2, **settings)
    assert on_the_id.delay_saved == pytest.approx(evaluate(model, flat, seeds=2).delay_saved)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"before_step": lambda self, slot: None}, "has a method before_step, but no before_slot"),
        ({"before_slot": lambda self, slot: 0 * slot.scores}, "set slot.scores"),
        ({"before_slot": lambda self, slot: setattr(slot, "score", 0)}, "no attribute 'score'"),
        ({"after_slot": lambda self, slot: setattr(slot, "scores", 0)}, "no attribute 'scores'"),
    ],
)
def test_a_twist_that_would_do_nothing_by_mistake_is_refused(members, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        evaluate("lru", SMALL, seeds=1, slots=2, twists=[type("Mistaken", (Twist,), members)])
