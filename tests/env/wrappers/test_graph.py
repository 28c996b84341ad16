"""`GraphObservations`, and the raw requests of per-cell agents."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgecache_env import evaluate, parallel_env
from edgecache_env.wrappers import GraphBuilder, GraphObservations, vector
from helpers import ROOT, asking_for, assert_same, make, random_actions, rollout, scenarios, snapshots, standing_at

STREETS = "EdgeCache-Streets-v0"


@given(scenarios(), st.integers(0, 99))
def test_every_graph_lies_in_its_space(scenario, seed):
    env = GraphObservations(make(**scenario))
    for graph, *_ in rollout(env, seed, random_actions(env, 4, seed)):
        assert graph in env.observation_space


def test_requests_are_listed_and_counted_at_each_half_life():
    demand = asking_for([(0, 2), (0, 2), (1, 3)], [(1, 2)])
    places = {"cell_positions": [[0, 0], [300, 0]], "mobility": standing_at((10, 0), (290, 0)), "reach_m": 100}
    env = GraphObservations(make(**places, users=2, files=4, capacity=1, requests_per_slot=3, slots=2, demand=demand))
    _, (first, *_), (second, *_) = rollout(env, 0, np.zeros((2, 2, 4), np.float32))
    assert first["request_user"].tolist() == first["request_cell"].tolist() == [0, 0, 1]
    assert second["request_files"].tolist() == [[2], [-1], [-1]]
    for index, half_life in enumerate(GraphBuilder.half_lives):
        old = 0.5 ** (1 / half_life)
        np.testing.assert_allclose(second["copy_counts"][index], [[0, 0, 2 * old, 0], [0, 0, 1, old]], rtol=1e-6)
        np.testing.assert_allclose(second["file_counts"][index], [0, 0, 2 * old + 1, old], rtol=1e-6)
        np.testing.assert_allclose(second["user_counts"][index], [2 * old, old + 1], rtol=1e-6)


def following(path):
    """A mobility model that plays these positions, [slots, users, 2]."""

    class Following:
        def __init__(self, scenario, rng):
            self.slot = 0

        def positions(self, slots):
            self.slot += slots
            return path[self.slot - slots : self.slot]

    return Following


def test_a_user_is_shown_where_those_before_went_next():
    """Two users drive east past three cells, the second three slots behind the first."""

    east = 100.0 * (np.arange(5)[:, None] + [3, 0])
    driving = following(np.stack([east, np.zeros_like(east)], axis=2))
    cells = [[420, 0], [520, 0], [620, 0]]
    env = GraphObservations(make(cell_positions=cells, users=2, reach_m=45, area_m=1000, slots=4, mobility=driving))
    last = rollout(env, 0, np.zeros((4, 3, 200), np.float32))[-1][0]
    assert last["user_home"].tolist() == [-1, 0]
    assert last["link_handovers"][:, 1].tolist() == [[0, 1, 0], [0, 0, 1]]
    np.testing.assert_allclose(last["link_ahead"][1], [0.2, 1.2, 2.2], rtol=1e-5)


def test_two_worlds_that_differ_only_in_the_future_give_the_same_graph():
    def graphs(later_file, later_east):
        walking = following(np.array([[[east, 50.0]] for east in (0, 40, 80, later_east)]))
        demand = asking_for([(0, 1)], [(0, 2)], [(0, later_file)])
        env = GraphObservations(make(users=1, slots=3, demand=demand, mobility=walking))
        return [graph for graph, *_ in rollout(env, 0, random_actions(env, 3))]

    one = graphs(later_file=3, later_east=100)
    other = graphs(later_file=4, later_east=300)
    assert_same(one[:3], other[:3])
    assert (one[3]["file_counts"] != other[3]["file_counts"]).any()
    assert (one[3]["link_distance"] != other[3]["link_distance"]).any()


def test_a_graph_follows_from_the_observations_alone():
    env = make(STREETS, slots=8)
    actions = random_actions(env, 8)
    builder = GraphBuilder(env.scenario.without_data())
    built = [builder.observe(observation) for observation, *_ in rollout(env, 0, actions)]
    assert_same(built, [graph for graph, *_ in rollout(GraphObservations(env), 0, actions)])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_batch_equals_single_envs(mode):
    ours = vector.GraphObservations(gym.make_vec(STREETS, 2, slots=4, autoreset_mode=mode))
    singles = gym.vector.SyncVectorEnv([lambda: GraphObservations(make(STREETS, slots=4))] * 2, autoreset_mode=mode)
    assert_same(ours.reset(seed=3)[0], singles.reset(seed=3)[0])
    for step, actions in enumerate(random_actions(ours, 11)):
        graphs, _, _, ended, info = ours.step(actions)
        expected, *_, expected_info = singles.step(actions)
        assert_same(graphs, expected)
        assert_same(list(info.get("final_obs", ())), list(expected_info.get("final_obs", ())))
        mask = np.array([True, False]) if step == 1 else ended & (mode == "Disabled")
        if mask.any():
            assert_same(ours.reset(options={"reset_mask": mask})[0], singles.reset(options={"reset_mask": mask})[0])


def test_the_manual_explains_every_entry():
    manual = (ROOT / "docs/own-agents.md").read_text("utf-8")
    entries = GraphBuilder(make(STREETS, reveal_popularity=True).scenario).space
    assert [name for name in [*entries, "community_popularity"] if f"`{name}`" not in manual] == []


class Listener:
    """A per-cell policy that writes down its cell's requests."""

    raw_requests = True
    heard = []  # noqa: RUF012 (all cells write here)

    def __init__(self, scenario):
        self.action = np.zeros(scenario.files, np.float32)

    def act(self, observation):
        is_request = observation["request_user"] >= 0
        assert (observation["request_files"][~is_request] == -1).all()
        self.heard.append(np.column_stack([observation["request_user"], observation["request_files"]])[is_request])
        return self.action


@pytest.mark.parametrize("way", ["a dict", "parallel_env"])
def test_a_cell_that_asks_is_shown_the_requests_of_those_whose_home_it_was(way):
    settings = {"slots": 6, "step_m": 90}
    Listener.heard.clear()
    if way == "a dict":
        evaluate({f"cell_{cell}": Listener for cell in range(8)}, seeds=1, **settings)
    else:
        pytest.importorskip("pettingzoo")
        evaluate(Listener, parallel_env(raw_requests=True, **settings), seeds=1)

    views = list(snapshots(make(**settings)))
    assert not np.concatenate(Listener.heard[:8]).size
    for slot in range(1, 6):
        requests = views[slot].requests
        home = views[slot - 1].fastest_cell[requests.user]
        for cell in range(8):
            assert_same(Listener.heard[8 * slot + cell], np.column_stack([requests.user, requests.files])[home == cell])


@pytest.mark.parametrize("flat", [False, True])
def test_raw_requests_lie_in_the_space(flat):
    pytest.importorskip("pettingzoo")
    env = parallel_env(raw_requests=True, flat=flat)
    env.reset(seed=0)
    observations, *_ = env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    assert all(observations[agent] in env.observation_space(agent) for agent in env.agents)
