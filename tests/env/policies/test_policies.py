"""Every policy runs everywhere, and anyone's policy can be named."""

import gc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from edgecache_env import IDS, EdgeCacheError, Policy, evaluate, make_policy
from edgecache_env.benchmark.plan import quick_policies
from edgecache_env.world.world import World
from helpers import asking_for, make, scenarios, snapshots

BASELINES = [name for name in quick_policies() if name not in ("ppo", "forecast")]


def assert_acts_within_the_space(name, env):
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    policy.reset(seed=1)
    for _ in range(env.scenario.slots):
        action = policy.act(observation)
        assert action in env.action_space, name
        observation, *_ = env.step(action)
    return observation["placement"]


@pytest.mark.parametrize("env_id", IDS)
def test_every_policy_runs_on_every_id_and_caches_something(env_id):
    env = make(env_id, slots=5)
    assert [name for name in BASELINES if not assert_acts_within_the_space(name, env).any()] == ["empty"]


@settings(max_examples=40)
@given(scenarios())
def test_every_policy_runs_on_generated_scenarios(scenario):
    env = make(**scenario)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        for name in BASELINES:
            assert_acts_within_the_space(name, env)


@pytest.mark.parametrize("name", BASELINES)
def test_a_used_policy_repeats_itself_after_reset(name):
    first, _, again = evaluate(name, seeds=[3, 4, 3], slots=20).episodes
    assert first.delay_saved == again.delay_saved


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("lru", [{0}, {0, 1}, {0, 1}, {0, 2}, {2, 3}, {2, 3}, {1, 3}]),
        ("fifo", [{0}, {0, 1}, {0, 1}, {1, 2}, {2, 3}, {2, 3}, {1, 3}]),
        ("lfu", [{0}, {0, 1}, {0, 1}, {0, 1}, {0, 1}, {0, 3}, {0, 3}]),
    ],
)
def test_classic_caches_step_by_step(name, contents):
    demand = asking_for(*([(0, file)] for file in (0, 1, 0, 2, 3, 3, 1)))
    env = make("EdgeCache-Single-v0", files=4, capacity=2, slots=8, demand=demand)
    views = list(snapshots(env, policy=make_policy(name, env)))
    assert [set(np.flatnonzero(view.placement[0])) for view in views[2:]] == contents


@pytest.mark.parametrize("name", ["lru", "lfu", "fifo"])
def test_classic_caches_are_not_charged_twice(name):
    (episode,) = evaluate(name, seeds=1, slots=50).episodes
    assert episode.fetch_delay == 0 < episode.local_hits


def test_most_popular_holds_the_top_files_everywhere():
    env = make("EdgeCache-Cluster-v0")
    observation, _ = env.reset(seed=0)
    placement = env.step(make_policy("most-popular", env).act(observation))[0]["placement"]
    assert {tuple(np.flatnonzero(row)) for row in placement} == {
        tuple(sorted(np.argsort(-observation["popularity"][0])[:11]))
    }


class Recorder:
    seen = None

    def __init__(self, scenario, action_space, strength=1.0):
        self.action = np.full(action_space.shape, strength)
        Recorder.seen = {"scenario": scenario, "strength": strength, "seeds": []}

    def reset(self, seed=None):
        Recorder.seen["seeds"].append(seed)

    def act(self, observation):
        Recorder.seen["keys"] = set(observation)
        return self.action


def test_a_policy_gets_neither_the_worlds_seed_nor_its_trace_nor_popularity(tmp_path):
    (tmp_path / "trace.txt").write_text("a\nb\n" * 200)
    evaluate("test_policies:Recorder,strength=0.5", seeds=3, slots=2, trace=tmp_path / "trace.txt")
    assert Recorder.seen["strength"] == 0.5
    assert Recorder.seen["scenario"].trace is None
    assert len(set(Recorder.seen["seeds"]) - {0, 1, 2}) == 3
    assert "popularity" not in Recorder.seen["keys"]
    evaluate("test_policies:Recorder@oracle", seeds=1, slots=2)
    assert "popularity" in Recorder.seen["keys"]


def test_no_baseline_holds_the_environment():
    env = gym.make("EdgeCache-v0")
    env.reset(seed=0)
    reached, frontier = set(), [make_policy(name, env) for name in BASELINES]
    while frontier:
        item = frontier.pop()
        assert not isinstance(item, gym.Env | World)
        if id(item) not in reached and not callable(item):
            reached.add(id(item))
            frontier += gc.get_referents(item)


def test_the_score_is_one_less_the_share_of_delay_left():
    env, sums = make(slots=30), np.zeros(2)
    policy = make_policy("most-popular", env)
    observation, _ = env.reset(seed=5)
    for _ in range(30):
        observation, *_, info = env.step(policy.act(observation))
        sums += info["delay"] + info["fetch_delay"], info["no_cache_delay"]
    assert evaluate("most-popular", seeds=[5], slots=30).delay_saved == pytest.approx(1 - sums[0] / sums[1])
    assert evaluate(lambda observation: env.action_space.sample(), seeds=1, slots=10).delay_saved < -0.5


def test_an_sb3_model_is_a_policy():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MultiInputPolicy", gym.make("EdgeCache-Small-v0"), seed=0)
    by_hand = evaluate(lambda obs: model.predict(obs, deterministic=True)[0], "EdgeCache-Small-v0", seeds=1, slots=20)
    assert evaluate(model, "EdgeCache-Small-v0", seeds=1, slots=20).delay_saved == by_hand.delay_saved != 0


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("flexibel-greedy", "Did you mean 'flexible-greedy'"),
        ("flexible-greedy,peroid=3", "Did you mean 'period'"),
        ("flexible-greedy,period=0", "period='0'"),
        ("flexible-greedy,3", "option=value"),
        ("flexible-greedy@oracle", "reveal_popularity=True"),
        ("lru@oracle", "does not use popularity"),
        ("no_such_module:Policy", "No module named 'no_such_module'"),
        ("math:pi", "not a class or a function"),
        (3, "not a policy"),
    ],
)
def test_a_bad_policy_is_named(name, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        make_policy(name, make())


def test_a_function_is_the_policy_unless_it_takes_the_scenario():
    def build(scenario):
        return lambda seen: seen["cell_demand"]

    plain, built = (evaluate(policy, seeds=1, slots=5).delay_saved for policy in (lambda o: o["cell_demand"], build))
    assert plain == built != 0


def test_reset_and_act_are_all_that_a_policy_needs():
    class OnlyActs:
        def act(self, observation):
            return observation["cell_demand"]

    class AlsoResets(OnlyActs):
        def reset(self, seed=None):
            pass

    assert isinstance(AlsoResets(), Policy)
    assert not isinstance(OnlyActs(), Policy)
