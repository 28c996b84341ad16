"""A rolling catalog numbers files as they come, with no hindsight."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgecache_env import EdgeCacheError, Snapshot, evaluate, make_policy, parallel_env, wrappers
from edgecache_env.benchmark.plan import quick_policies
from edgecache_env.scenario import memory
from helpers import assert_same, make, random_actions, rollout, snapshots

SINGLE, SMALL = "EdgeCache-Single-v0", "EdgeCache-Small-v0"


def table(items, times=None, sizes=None):
    import pyarrow as pa

    columns = {"item": [str(item) for item in items], "time": list(range(len(items)) if times is None else times)}
    return pa.table(columns | ({} if sizes is None else {"size": list(sizes)}))


def drawn(count, files=60, seed=0):
    return (files * np.random.default_rng(seed).random(count) ** 2).astype(int)


def test_numbers_pass_on_step_by_step():
    """Slots of two requests, and three numbers."""
    trace = table("abcadbda", sizes=[10, 20, 30, 11, 40, 21, 41, 12])
    env = make(SINGLE, trace=trace, catalog="rolling", files=3, requests_per_slot=2, slots=4, capacity_mb=1)
    first, everything = env.reset(seed=0)[0], np.ones((1, 3))
    assert (first["file_known"].sum(), Snapshot(env.scenario, first).size_bytes.tolist()) == (0, [26] * 3)
    found = []
    for _ in range(4):
        observation, *_, info = env.step(everything)
        view = Snapshot(env.scenario, observation)
        numbers = [view.requests.served_file, view.new_files, view.size_bytes, np.flatnonzero(view.placement)]
        found.append(
            [info["local_hits"], *(each.tolist() for each in numbers), np.flatnonzero(view.free_to_keep).tolist()]
        )
    assert found == [
        [0, [0, 1], [0, 1], [10, 20, 26], [], [0, 1]],
        [1, [2, 0], [2], [10, 20, 30], [0, 1], [2]],
        [1, [2, 1], [2], [10, 20, 40], [0, 1], [2]],  # b is the least recent, but is asked for in this slot.
        [2, [2, 0], [], [10, 20, 40], [0, 1, 2], []],
    ]


@settings(max_examples=40)
@given(st.integers(0, 1000), st.integers(1, 8), st.integers(1, 6), st.integers(0, 3))
def test_rolling_lru_equals_the_full_catalogs(seed, capacity, requests, more):
    scenario = {
        "trace": table(drawn(200, seed=seed)),
        "slots": "all",
        "capacity": capacity,
        "requests_per_slot": requests,
    }
    full = evaluate("lru", SINGLE, 1, **scenario)
    rolling = evaluate("lru", SINGLE, 1, **scenario, catalog="rolling", files=capacity + requests + more)
    assert rolling.episodes[0].local_hits == full.episodes[0].local_hits
    assert rolling.minus(full).value == pytest.approx(0)


@pytest.mark.slow
def test_rolling_lru_gives_libcachesims_count(data):
    trace = {"trace": data / "web12/trace-mt-20121220.trc.bin.gz", "slots": "all", "capacity": 100}
    assert evaluate("lru", SINGLE, 1, **trace, catalog="rolling", files=101).episodes[0].local_hits == 34_631


@pytest.mark.parametrize(
    "changes", [{}, {"trace_sizes": False, "size_spread": 0.5, "servers": 3, "backhaul_spread": 0.4}]
)
def test_traces_that_differ_only_later_look_the_same_until_then(changes):
    """Both have at most 9 requests in a slot, a mean size of 3,000 and a largest of 5,000."""
    start, times = [*drawn(60, 20) % 12, *range(12)], np.repeat(np.arange(8), 9)
    sizes = [1000 * (1 + item % 5) if item < 10 else 3000 for item in start]
    one = table([*start, 50, 51], [*times, 8, 9], [*sizes, 2000, 4000])
    other = table(
        [*start, 0, 1, 60, 61, 62, 63], [*times, 8, 8, 8, 9, 9, 9], [*sizes, 700, 500, 5000, 1000, 2500, 3500]
    )
    envs = [
        make(SMALL, trace=t, catalog="rolling", files=10, slot_seconds=1, slots=10, **changes) for t in (one, other)
    ]
    assert {(env.scenario.max_requests, env.scenario.file_bytes) for env in envs} == {(9, 5e6 if changes else 3000)}
    ours, theirs = (rollout(env, 0, random_actions(env, 9)) for env in envs)
    assert_same(ours[:9], theirs[:9])
    assert ours[9][4]["requests"] != theirs[9][4]["requests"]


def test_the_delay_without_caches_does_not_depend_on_files():
    scenario = {
        "trace": table(drawn(500, 300)),
        "catalog": "rolling",
        "servers": 3,
        "backhaul_spread": 0.5,
        "size_spread": 0.5,
    }
    few, many = (evaluate("empty", SMALL, 1, **scenario, files=files).episodes[0] for files in (25, 400))
    assert few.no_cache_delay == many.no_cache_delay


def test_the_demand_entries_start_afresh_and_stay_over_their_largest():
    env = make(SINGLE, trace=table("aaaaaabcdeb"), catalog="rolling", files=2, slots="all")
    counts = np.zeros(2)
    for view in list(snapshots(env))[1:]:
        counts *= 0.5**0.25
        counts[view.new_files] = 0
        counts[view.requests.served_file] += 1
        np.testing.assert_allclose(view.observation["cell_demand"][0], counts / counts.max(), rtol=1e-5)


LEAST_EXPLORING = {"thompson": {"prior": 1e5}, "epsilon-greedy": {"epsilon": 0}, "cucb": {"exploration": 0}}


@pytest.mark.parametrize("name", quick_policies())
@pytest.mark.parametrize("changes", [{}, {"fetching": "queued", "backhaul_seconds": 30}], ids=["instant", "queued"])
def test_no_policy_remembers_the_file_that_had_a_number_before(name, changes):
    """A favorite's number passes to files asked for once. Whoever kept its counts would go on holding that number."""
    items = ["old"] * 40 + [item for step in range(40) for item in (f"once{step}", "new")]
    scenario = {
        "trace": table(items),
        "catalog": "rolling",
        "files": 4,
        "capacity": 1,
        "requests_per_slot": 2,
        "slots": "all",
    }
    env = make(SINGLE, **scenario, fetch_cost=0, **changes)
    options = {"half_life": 1e9} if "half_life" in vars(make_policy(name, env)) else {}
    if name in LEAST_EXPLORING:  # A blind bandit need never find the new favorite.
        options |= LEAST_EXPLORING[name] | {"sees_misses": True, "period": 1}
    views = list(snapshots(env, policy=make_policy(name, env, **options)))
    assert not any((view.wanted & (view.observation["file_known"] == 0)).any() for view in views)
    favorite = views[-1].requests.served_file[1]
    if name not in ("empty", "random", "ppo", "qlru-delta"):
        assert views[35].wanted[0].tolist() == (np.arange(4) == favorite).tolist()


def test_random_keeps_to_its_numbers():
    env = make(SMALL, trace=table(drawn(2000, 900)), catalog="rolling", files=30, capacity=5, slots=40)
    policy = make_policy("random", env)
    held = np.array([view.placement for view in snapshots(env, policy=policy)])
    assert held.any(axis=0).sum(axis=1).tolist() == [5] * 3


def test_it_is_the_same_in_every_environment_and_for_any_block(monkeypatch):
    pytest.importorskip("pettingzoo")
    scenario = {
        "trace": table(drawn(600, 200), sizes=drawn(600, 9000, 1) + 1),
        "catalog": "rolling",
        "files": 30,
        "slots": 9,
    }
    env = make(SMALL, **scenario)
    actions = random_actions(env, 9)
    whole = rollout(env, 1, actions)
    monkeypatch.setattr(memory, "_LONGEST_BLOCK", 2)
    batch, agents = gym.make_vec(SMALL, 2, **scenario), parallel_env(SMALL, reward="marginal", **scenario)
    batch.reset(seed=0), agents.reset(seed=1)
    for action, (observation, reward, *_, info) in zip(actions, whole[1:], strict=True):
        batched, rewards, *_ = batch.step(np.stack([action, action]))
        assert_same(({name: array[1] for name, array in batched.items()}, rewards[1]), (observation, reward))
        twin = copy.deepcopy(agents.core)
        seen, own, *_, infos = agents.step(dict(zip(agents.agents, action, strict=True)))
        assert_same((infos["cell_0"], seen["cell_2"]["file_is_new"]), (info, observation["file_is_new"]))
        assert own["cell_0"] == pytest.approx(reward - twin.step(action * [[0], [1], [1]])[1], abs=1e-9)


def test_the_swap_wrapper_offers_only_known_files():
    env = wrappers.SwapActions(make(SINGLE, trace=table("abab"), catalog="rolling", files=9, fetch_cost=0, slots=4))
    env.reset(seed=0)
    assert [env.step([1])[4]["local_hits"] for _ in range(4)] == [0, 0, 1, 1]


def test_too_few_files_are_refused_with_the_least_that_works():
    scenario = {"trace": table("abcde", [0, 1, 1, 1, 2]), "catalog": "rolling", "slot_seconds": 1}
    with pytest.raises(EdgeCacheError, match="files=4 or more, not 3"):
        make(SINGLE, **scenario, files=3)
    assert make(SINGLE, **scenario, files=4).scenario.files == 4
    with pytest.raises(EdgeCacheError, match="needs a trace"):
        make(catalog="rolling")
