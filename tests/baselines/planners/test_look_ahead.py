"""`look-ahead` predicts rightly and fetches in time, and its rivals on Streets are no straw men."""

from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest

from edgecache_baselines import bound
from edgecache_baselines.planners.look_ahead.outlook import Outlook
from edgecache_baselines.planners.look_ahead.schedule import Worth, schedule
from edgecache_baselines.planners.look_ahead.travel import MovementPredictor
from edgecache_baselines.planners.look_ahead.viewing import SessionEstimator
from edgecache_env import EdgeCacheError, Snapshot, evaluate, evaluate_yardstick, make_policy, wrappers
from edgecache_env.benchmark.plan import quick_policies
from edgecache_env.seeds import VALIDATION_SEEDS
from helpers import make, snapshots

STREETS = "EdgeCache-Streets-v0"


def predicted_and_actual(reveal, ahead):
    env = make(STREETS, reveal_popularity=reveal, slots=150)
    views, s = list(snapshots(env)), env.scenario
    travel, viewing, predicted, actual = MovementPredictor(s), SessionEstimator(s, 1e9, 0), [], []
    for slot, view in enumerate(views[: -ahead - 1]):
        travel.update(view), viewing.update(view)
        outlook = Outlook.of(travel.visits(view, ahead), viewing.tastes(view, ahead), ahead, np.zeros((9, 1)))
        requests, counts = views[slot + ahead + 1].requests, np.zeros((9, 480))
        np.add.at(counts, (requests.served_cell, requests.served_file), 1)
        predicted.append(outlook.requests[ahead]), actual.append(counts)
    return np.array(predicted[60:]), np.array(actual[60:])


@pytest.mark.parametrize("reveal", [True, False])
@pytest.mark.parametrize("ahead", [0, 2, 6])
def test_predictions_come_true_as_often_as_they_say(reveal, ahead):
    predicted, actual = predicted_and_actual(reveal, ahead)
    assert predicted.sum() == pytest.approx(actual.sum(), rel=0.02)
    for part in (predicted > 0.4, (predicted > 0.05) & (predicted <= 0.4), predicted <= 0.05):
        assert predicted[part].sum() == pytest.approx(actual[part].sum(), rel=0.12)
    assert actual[predicted > 0.1].sum() > 0.4 * actual.sum()


def test_the_nearer_deadline_is_downloaded_first_and_no_more_is_wanted_than_there_is_time_for():
    env = make("EdgeCache-Single-v0", files=4, capacity=4, fetching="queued", backhaul_seconds=5)  # 1.75 files a slot
    view, requests = Snapshot(env.scenario, env.reset(seed=0)[0]), np.zeros((5, 1, 4), np.float32)
    requests[[4, 1, 2], 0, [0, 1, 2]] = 0.9, 0.8, 0.8
    worth = Worth.of(Outlook(requests, 1 - requests, 0 * requests[0]), view, discount=0.9, patience=0.5, fallback=0)
    (scores,) = schedule(worth, view, keep_bonus=0)
    assert scores[1] > scores[2] > 0 == scores[0] == scores[3]


def test_it_follows_recorded_movement(tmp_path):
    """Users cross three cells in a row, two slots to a cell."""
    rows = [f"u{user},{10 * user + time},{20 + 70 * time},50" for user in range(12) for time in (0, 8)]
    (tmp_path / "cars.csv").write_text("\n".join(["user,time,x,y", *rows]))
    scenario = {
        **{"base": STREETS, "movement": tmp_path / "cars.csv", "area_m": 600, "reach_m": 100, "slots": 110},
        **{"cell_positions": [[100, 50], [300, 50], [500, 50]], "capacity": 6, "backhaul_seconds": 1.7},
    }
    far, near = (evaluate(f"look-ahead,slots_ahead={n}", scenario, 3) for n in (4, 0))
    assert (far.episode_table().delay_saved > near.episode_table().delay_saved).all()


def test_looking_ahead_pays_on_streets():
    seeds = VALIDATION_SEEDS[:4]
    far, near, counting = (evaluate(name, STREETS, seeds) for name in ("look-ahead", "look-ahead,slots_ahead=1", "lfu"))
    assert evaluate_yardstick("foresight", STREETS, seeds).minus(far).low > 0.08
    assert far.minus(near).low > 0.03
    assert near.minus(counting).low > 0.1
    assert bound(STREETS, seeds[:2], samples=2).value > far.delay_saved


def test_random_fills_its_caches():
    env = make(STREETS)
    assert (list(snapshots(env, policy=make_policy("random", env)))[-1].placement.sum(axis=1) == 40).all()


@pytest.mark.parametrize(
    "name", ["random", "most-popular,period=20", "flexible-greedy,period=20", "round-select,period=20"]
)
def test_a_policy_that_keeps_its_files_keeps_its_downloads(name):
    env = make(STREETS, slots=39)
    views = list(snapshots(env, policy=make_policy(name, env)))[21:]
    assert (views[0].wanted & ~views[0].placement).any()
    assert all((view.wanted == views[0].wanted).all() for view in views)


@pytest.mark.parametrize("name", [name for name in quick_policies() if name != "empty"])
def test_every_policy_finishes_most_of_what_it_downloads(name):
    env = make(STREETS, slots=80)
    views = list(snapshots(env, policy=make_policy(name, env)))[20:]
    finished = sum((now.placement & ~then.placement).sum() for then, now in pairwise(views))
    dropped = sum((then.in_hand * (then.in_hand < 1) * ~now.wanted).sum() for then, now in pairwise(views))
    assert dropped < 0.15 * finished


def test_a_bonus_for_what_is_held_makes_a_planner_swap_less():
    free, loyal = (evaluate(f"flexible-greedy,period=1,keep_bonus={bonus}", STREETS, 2, slots=80) for bonus in (0, 2))
    assert loyal.episodes[0].backhaul_bytes < free.episodes[0].backhaul_bytes
    assert loyal.delay_saved > free.delay_saved


def test_the_swap_wrapper_keeps_downloads_going():
    inner = gym.wrappers.FrameStackObservation(make(STREETS, backhaul_seconds=0.1), 1)
    env = wrappers.SwapActions(
        gym.wrappers.TransformObservation(inner, lambda seen: {k: v[0] for k, v in seen.items()}, None)
    )
    env.reset(seed=0)
    for action in (np.ones(9), *[np.zeros(9)] * 3):
        env.step(action)
    assert inner.obs_queue[0]["wanted"].sum() == 9 > inner.obs_queue[0]["placement"].sum()


def test_the_swap_wrappers_candidates_beat_counting_on_streets():
    swapping = evaluate(lambda seen: seen["swaps"][2::5] > 0, wrappers.SwapActions(make(STREETS)), 3)
    assert swapping.minus(evaluate("lfu", STREETS, 3)).low > 0


@pytest.mark.parametrize("changes", [{"flexibility": 2}, {"requests_per_slot": 70}])
def test_the_bound_refuses_where_the_revealed_law_is_not_the_slots(changes):
    with pytest.raises(EdgeCacheError, match="no bound"):
        bound(STREETS, 1, **changes)


def test_the_yardstick_is_shown_apart_and_is_no_policy(edgecache, tmp_path):
    status, text = edgecache(
        "run", STREETS, "--set=slots=10", "--policy=lru", "--bound", "--seeds=2", "--out", tmp_path
    )
    assert status == 0
    assert text.index(" lru ") < text.index("yardsticks") < text.index("foresight") < text.index("upper bound")
    assert str(evaluate_yardstick("foresight", STREETS, 2, slots=10).score) in text
    assert edgecache("verify", tmp_path)[0] == edgecache("report", tmp_path)[0] == 0
    with pytest.raises(EdgeCacheError, match="Unknown policy"):
        make_policy("foresight", make(STREETS))
    with pytest.raises(EdgeCacheError, match="does not apply"):
        evaluate_yardstick("foresight", "EdgeCache-v0")
