"""A twist changes the problem in the single, batched and per-cell environments, and only as it says."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import edgecache_env
from edgecache_env import EdgeCacheError, Snapshot, Source, Twist, TwistError, load_scenario

SMALL = "EdgeCache-Small-v0"
# Two cells that reach everyone, at 40 Mbit/s: a file of 5 MB takes 1 s on the radio and 4 s on the backhaul.
BY_HAND = {
    "cells": 2,
    "users": 4,
    "files": 1,
    "capacity": 1,
    "radio": "fixed",
    "link_mbps": 40,
    "reach_m": 1000,
    "backhaul_mbps": 10,
    "slots": 6,
}


def make(**settings):
    env = gym.make(SMALL, **settings).unwrapped
    env.reset(seed=0)
    return env


class Stale(Twist):
    measures = {"expired": "copies"}  # noqa: RUF012

    def __init__(self, scenario, lifetime=2):
        self.lifetime = lifetime
        self.shape = (scenario.cells, scenario.files)
        self.entries = {"age": spaces.Box(0, 1, self.shape)}

    def reset(self, rng):
        self.age = np.zeros(self.shape)

    def after_slot(self, slot):
        self.age = (self.age + 1) * slot.snapshot.placement
        old = self.age >= self.lifetime
        slot.drop(old)
        self.age[old] = 0
        return {"expired": old.sum()}

    def observe(self):
        return {"age": self.age / self.lifetime}


class Steered(Twist):
    """The policy names each user's cell, and a coin decides whether cell 0 may hold anything."""

    def __init__(self, scenario):
        self.actions = {"cells": spaces.MultiDiscrete([scenario.cells] * scenario.users)}

    def reset(self, rng):
        self.rng = rng

    def before_slot(self, slot):
        if self.rng.random() < 0.3:
            slot.scores[0] = 0
        if slot.actions:
            cells = slot.actions["cells"]
            in_reach = slot.snapshot.link_rate[np.arange(len(cells)), cells] > 0
            slot.attach(np.where(in_reach, cells, -1))


def twist_with(**members):
    return type("Mine", (Twist,), members)


def test_a_dropped_copy_is_fetched_and_charged_again():
    env = make(**BY_HAND, twists=[Stale], prices={"expired": 0.5})
    steps = [env.step(np.array([[1], [0]])) for _ in range(4)]
    assert [info["expired"] for *_, info in steps] == [0, 1, 0, 1]
    assert [info["fetch_delay"] for *_, info in steps] == [4, 0, 4, 0]
    assert [observation["age"][0, 0] for observation, *_ in steps] == [0.5, 0, 0.5, 0]
    # Four hits save 4 s each.
    assert [reward * env.reward_unit for _, reward, *_ in steps] == pytest.approx([12, 15.5, 12, 15.5])
    assert (env.episode_totals()["expired"], env.episode_totals()["charges"]) == (2, 1)
    assert env.last_totals().tolist()[-2:] == [1, 0.5]


def test_a_drop_cancels_a_part_download_and_the_right_to_keep_for_free():
    def drop_all(self, slot):
        slot.drop(np.ones((2, 1), bool))

    settings = BY_HAND | {"fetching": "queued", "backhaul_seconds": 3, "prices": {"fetches": 1}}
    action = np.array([[0], [1]])
    plain = make(**settings)
    observation, *_ = plain.step(action)
    assert (observation["download_progress"][1, 0], observation["free_to_keep"][0, 0]) == (0.75, 1)
    assert plain.step(action)[0]["placement"][1, 0] == 1
    assert plain.episode_totals()["fetches"] == 1

    env = make(**settings, twists=twist_with(after_slot=drop_all))
    for _ in range(2):
        observation, *_ = env.step(action)
        assert not any(observation[name].any() for name in ("placement", "wanted", "download_progress", "free_to_keep"))
    assert env.episode_totals()["fetches"] == 2


@pytest.mark.parametrize(("fetching", "expected"), [("instant", [5e6, 5e6]), ("queued", [0, 3.75e6])])
def test_a_twist_sees_the_slots_totals_deliveries_and_fetched_bytes(fetching, expected):
    seen = {}

    def look(self, slot):
        seen.update(totals=slot.totals, fetched=slot.fetched_bytes, served=slot.deliveries, snapshot=slot.snapshot)

    timing = {"backhaul_seconds": 3} if fetching == "queued" else {}
    env = gym.make(SMALL, **BY_HAND, **timing, fetching=fetching, twists=twist_with(after_slot=look))
    before, _ = env.reset(seed=0)
    *_, info = env.step(np.ones((2, 1)))
    assert seen["fetched"].tolist() == expected
    assert seen["totals"]["fetches"] == np.count_nonzero(expected)
    assert info.items() <= seen["totals"].items()
    assert seen["served"].delay.sum() == info["delay"]
    assert np.array_equal(seen["snapshot"].observation["user_positions"], before["user_positions"])


def test_a_tied_user_has_one_link_and_the_delay_without_caches_stays():
    def tie(self, slot):
        slot.attach([1, 1, -1, -1])

    env = make(**BY_HAND, congestion="shared", twists=twist_with(before_slot=tie))
    observation, *_, info = env.step(np.array([[1], [0]]))
    served = env.deliveries()
    assert served.source.tolist() == [Source.RELAY, Source.RELAY, Source.LOCAL, Source.LOCAL]
    assert served.cell.tolist() == [1, 1, 0, 0]
    # Each cell's links are shared by two. Without ties or caches, all four share cell 0's.
    assert served.delay.tolist() == pytest.approx([10, 10, 2, 2])
    assert served.no_cache_delay.tolist() == pytest.approx([20] * 4)
    assert info["no_cache_delay"] == pytest.approx(80)
    assert observation["cell_demand"].ravel().tolist() == [1, 1]
    assert observation["free_to_keep"].ravel().tolist() == [0, 1]


@pytest.mark.parametrize("changes", [{}, {"fetching": "queued", "congestion": "interference"}])
def test_a_twist_never_changes_the_world(changes):
    plain = make(**changes)
    twisted = make(**changes, twists=[Stale, Steered])
    twisted.action_space.seed(0)
    for _ in range(10):
        action = twisted.action_space.sample()
        scores = action["placement"].copy()
        theirs, *_, their_info = plain.step(action["placement"])
        ours, *_, our_info = twisted.step(action)
        assert np.array_equal(action["placement"], scores)
        assert our_info["no_cache_delay"] == their_info["no_cache_delay"]
        for name in ("request_files", "link_rate", "user_positions"):
            assert np.array_equal(ours[name], theirs[name])
    assert our_info["delay"] != their_info["delay"]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("changes", [{}, {"fetching": "queued", "vary": {"reach_m": (90, 200)}}])
def test_a_batch_with_twists_equals_single_environments(mode, changes):
    settings = {"slots": 4, "twists": [Stale, Steered], "prices": {"expired": 0.5, "fetches": -0.1}} | changes
    ours = gym.make_vec(SMALL, 3, autoreset_mode=mode, **settings)
    singles = gym.vector.SyncVectorEnv([lambda: gym.make(SMALL, **settings)] * 3, autoreset_mode=mode)
    assert data_equivalence(ours.reset(seed=5), singles.reset(seed=5), exact=True)
    ours.action_space.seed(0)
    for _ in range(11):
        action = ours.action_space.sample()
        *our_step, our_info = ours.step(action)
        *their_step, their_info = singles.step(action)
        assert data_equivalence(our_step, their_step, exact=True)
        assert data_equivalence(our_info.get("final_info"), their_info.get("final_info"), exact=True)
        for name in ("expired", "fetches", "charges", "_charges"):
            assert np.array_equal(our_info[name], their_info[name])


def test_an_environment_with_twists_passes_the_checker_and_can_be_duplicated():
    env = make(twists=[partial(Stale, lifetime=3), Steered], prices={"expired": 1})
    check_env(env, skip_render_check=True)
    action = env.action_space.sample()
    env.step(action)
    duplicates = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(4):
        expected = env.step(action)
        assert all(data_equivalence(duplicate.step(action), expected, exact=True) for duplicate in duplicates)


def test_measures_and_charges_leave_out_the_warm_up():
    env = make(**BY_HAND, warmup_slots=3, twists=Stale, prices={"expired": 2, "local_hits": -1})
    for _ in range(6):
        env.step(np.array([[1], [0]]))
    assert (env.episode_totals()["expired"], env.episode_totals()["charges"]) == (2, 2 * 2 - 12)


def test_with_vary_a_twist_gets_the_drawn_scenario_and_must_keep_its_spaces():
    def count(self, slot):
        return {"reach": self.scenario.reach_m}

    env = make(vary={"reach_m": (90, 200)}, twists=twist_with(measures={"reach": "m"}, after_slot=count))
    assert env.step(env.action_space.sample())[-1]["reach"] == env.episode_scenario.reach_m != env.scenario.reach_m

    def declare(self, scenario):
        self.entries = {"far": spaces.Box(0, scenario.reach_m)}

    with pytest.raises(TwistError, match="changed its measures or spaces"):
        make(vary={"reach_m": (90, 200)}, twists=twist_with(__init__=declare))


def test_a_cell_sees_its_own_row_and_what_the_twist_shares():
    pytest.importorskip("pettingzoo")
    entries = {"load": spaces.Box(0, 9, (3,)), "tariff": spaces.Box(0, 9, (3,)), "secret": spaces.Box(0, 9, (2,))}
    values = {"load": [1, 2, 3], "tariff": [4, 5, 6], "secret": [7, 8]}
    shows = twist_with(entries=entries, shared_entries=["tariff"], observe=lambda self: values)
    env = edgecache_env.parallel_env(SMALL, twists=[shows, Stale])
    seen = env.reset(seed=0)[0]["cell_1"]
    assert (seen["load"].tolist(), seen["tariff"].tolist(), seen["age"].shape) == ([2], [4, 5, 6], (16,))
    assert "secret" not in seen
    assert seen in env.observation_space("cell_1")


def test_a_marginal_reward_pays_the_built_in_prices():
    pytest.importorskip("pettingzoo")
    env = edgecache_env.parallel_env(SMALL, reward="marginal", prices={"fetches": 3, "misses": 1}, **BY_HAND)
    env.reset(seed=0)
    _, rewards, *_ = env.step({"cell_0": [1], "cell_1": [0]})
    # Cell 0 saves 16 s and four misses, for a fetch of 4 s and its price.
    assert [reward * env.core.reward_unit for reward in rewards.values()] == pytest.approx([16 + 4 - 4 - 3, 0])


def test_what_cannot_work_is_refused():
    pytest.importorskip("pettingzoo")
    with pytest.raises(EdgeCacheError, match="Steered adds the action 'cells', which per-cell agents cannot give"):
        edgecache_env.parallel_env(SMALL, twists=Steered)
    with pytest.raises(EdgeCacheError, match="which cell its priced measure 'expired'"):
        edgecache_env.parallel_env(SMALL, reward="marginal", twists=Stale, prices={"expired": 1})
    with pytest.raises(EdgeCacheError, match="track_contributions"):
        make(twists=Steered).contributions(np.zeros((3, 16)))


def returning(value):
    return lambda self, *_: value


def before_slot(act):
    return {"before_slot": lambda self, slot: act(slot)}


MEASURE = {"measures": {"heat": "J"}}
ENTRY = {"entries": {"age": spaces.Box(0, 1, (2,))}}


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"__init__": lambda self, scenario: 1 / 0}, "failed in .*ZeroDivisionError"),
        ({"reset": lambda self, rng: 1 / 0}, r"failed in reset.*ZeroDivisionError"),
        (before_slot(lambda slot: slot.deliveries), "failed in before_slot.*deliveries"),
        (before_slot(lambda slot: slot.attach([0])), r"attach takes integers of shape \(24,\)"),
        (before_slot(lambda slot: slot.attach([3] * 24)), "cells from 0 to 2"),
        (before_slot(lambda slot: slot.attach([0] * 24)), "out of reach"),
        (before_slot(lambda slot: slot.drop(True)), r"drop takes booleans of shape \(3, 16\)"),
        (before_slot(lambda slot: slot.scores.fill(np.nan)), "NaN in the scores"),
        (before_slot(lambda slot: setattr(slot, "scores", [1])), "bad scores"),
        (MEASURE, r"should return from after_slot a dict of its `measures`, \['heat'\], not None"),
        (MEASURE | {"after_slot": returning({"hate": 1})}, r"not \['hate'\]"),
        ({"after_slot": returning({"heat": 1})}, r"\[\], not \['heat'\]"),
        (MEASURE | {"after_slot": returning({"heat": np.nan})}, "one finite number for the measure 'heat'"),
        (MEASURE | {"after_slot": returning({"heat": np.ones(3)})}, "one finite number"),
        (MEASURE | {"after_slot": returning({"heat": [[1], [1, 2]]})}, "one finite number"),
        (ENTRY | {"observe": returning({"age": [1]})}, r"shape \(2,\) for the entry 'age'"),
        (ENTRY | {"observe": returning({"age": [0, np.nan]})}, "NaN"),
        (ENTRY | {"observe": returning({"age": [0, 2]})}, "outside its Box"),
        ({"measures": {"delay": "s"}}, "'delay' in `measures`, but that name is taken"),
        ({"measures": {"=cmd": "s"}}, "a name is a letter"),
        ({"measures": ["heat"]}, "a dict from each name"),
        ({"entries": {"placement": spaces.Box(0, 1)}}, "that name is taken"),
        ({"actions": {"placement": spaces.Discrete(2)}}, "that name is taken"),
        ({"shared_entries": ["age"]}, "not in `entries`"),
    ],
)
def test_a_twists_fault_is_an_error_that_names_it(members, message):
    with pytest.raises(TwistError, match=f"The twist .*:Mine .*{message}"):
        make(twists=twist_with(**members)).step(np.zeros((3, 16)))


def test_no_step_follows_a_slot_in_which_a_twist_failed():
    broken = twist_with(**MEASURE)
    batch = gym.make_vec(SMALL, 2, twists=broken)
    batch.reset(seed=0)
    for env in (make(twists=broken), batch):
        with pytest.raises(TwistError):
            env.step(env.action_space.sample())
        with pytest.raises(ResetNeeded):
            env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"cels": 0}, "keys"),
        ({"cells": [0]}, "shape"),
        ({"cells": [3] * 24}, "outside"),
        ({"cells": [0.5] * 24}, "outside"),
    ],
)
def test_a_bad_second_action_is_the_policys_fault(action, message):
    with pytest.raises(EdgeCacheError, match=message) as caught:
        make(twists=Steered).step({"placement": np.zeros((3, 16))} | action)
    assert not isinstance(caught.value, TwistError)


def test_a_twist_is_the_same_as_a_class_a_partial_or_text():
    as_text = load_scenario(twists=f"{__name__}:Stale, lifetime=8")
    assert as_text == load_scenario(twists=[partial(Stale, lifetime=8)]) != load_scenario(twists=Stale)
    assert load_scenario(as_text) == as_text
    assert Snapshot(as_text, make(twists=as_text.twists).live_observation()).observation["age"].shape == (3, 16)


@pytest.mark.parametrize("value", [8, 0.5, True, None, "fast", "8", " a", "a,b=1", [1, 2], {"a": ["x,y=2"]}])
def test_an_option_keeps_its_value_when_it_is_stored(value):
    scenario = load_scenario(twists=partial(Stale, lifetime=value), prices={"expired": 2})
    stored = edgecache_env.Scenario.model_validate_json(scenario.model_dump_json())
    assert stored.twists[0].options == {"lifetime": value}
    assert stored.price_of("expired") == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"twists": "Stale"}, "my_module:Stale"),
        ({"twists": [Stale(load_scenario())]}, "should be a class"),
        ({"twists": "no_such_module:Stale"}, "cannot be loaded"),
        ({"twists": dict}, "not a subclass"),
        ({"twists": partial(Stale, life=1)}, "life"),
        ({"prices": {"fetchs": 1}}, "Did you mean 'fetches'"),
        ({"prices": {"misses": "dear"}}, "price of misses should be a number"),
        ({"prices": {"misses": float("nan")}}, "price of misses should be a number"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(EdgeCacheError, match=message):
        gym.make(SMALL, **settings)


def test_a_scenario_file_may_have_prices_and_cannot_name_code(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[prices]\nfetches = 0.5\n")
    assert load_scenario(path, prices={"misses": 1}).prices.root == {"fetches": 0.5, "misses": 1}
    path.write_text('twists = ["os:system"]\n')
    with pytest.raises(EdgeCacheError, match="cannot name code"):
        load_scenario(path)
