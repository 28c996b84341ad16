"""A baseline meets every wrapper that may change the problem, or is refused."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as W

from edgecache_env import EdgeCacheError, evaluate, make_policy, parallel_env
from edgecache_env.env import EdgeCacheEnv
from edgecache_env.wrappers import Flat, SwapActions

SMALL = {"base": "EdgeCache-Small-v0", "slots": 12}


def small(**settings):
    return gym.make("edgecache_env:EdgeCache-v0", scenario=SMALL | settings)


class Expiring(gym.Wrapper):
    """Empties the caches in every third slot, and shows the slot as a plain number."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Dict({**env.observation_space.spaces, "slot": gym.spaces.Discrete(99)})

    def reset(self, **keywords):
        self.slot = 0
        observation, info = self.env.reset(**keywords)
        return observation | {"slot": 0}, info

    def step(self, action):
        self.slot += 1
        observation, *rest = self.env.step(action * (self.slot % 3 > 0))
        return observation | {"slot": self.slot}, *rest


def score(policy, env):
    return evaluate(policy, env, seeds=1).delay_saved


def expired_by_hand(name, **settings):
    env = small(**settings)
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    policy.reset(0)
    for slot in range(1, 13):
        observation, *_ = env.step(policy.act(observation) * (slot % 3 > 0))
    totals = env.unwrapped.episode_totals()
    return pytest.approx(1 - (totals["delay"] + totals["fetch_delay"]) / totals["no_cache_delay"])


@pytest.mark.parametrize("name", ["lru", "ppo", "mappo"])
def test_it_plays_through_a_users_wrapper_and_beneath_a_learners_around_that(name):
    if name != "lru":
        pytest.importorskip("torch")
    right = expired_by_hand(name)
    assert score(name, Expiring(small())) == right
    assert score(name, W.RecordEpisodeStatistics(W.FlattenObservation(Expiring(small())))) == right
    assert score(name, Flat(SwapActions(small()))) == score(name, SMALL) != right


def test_an_oracle_plays_through_a_wrapper_unless_that_hides_the_popularity():
    name = "fetch-aware-greedy@oracle"
    env = small(reveal_popularity=True)
    assert score(name, Expiring(env)) == expired_by_hand(name, reveal_popularity=True)
    with pytest.raises(EdgeCacheError, match="reads the entry 'popularity'"):
        score(name, W.FilterObservation(env, [entry for entry in env.observation_space if entry != "popularity"]))


@pytest.mark.parametrize("wrap", [gym.Wrapper, SwapActions, Flat])
def test_a_model_plays_through_an_entry_that_it_was_not_trained_on(wrap):
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.A2C("MlpPolicy" if wrap is Flat else "MultiInputPolicy", wrap(small()), seed=0)
    model.env = None  # as in a zip
    assert score(model, Expiring(small())) == expired_by_hand(model)


def test_a_model_is_refused_a_vec_env_whose_change_it_would_escape():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv

    class Changed(EdgeCacheEnv):
        pass

    model = sb3.A2C("MultiInputPolicy", small(), seed=0)
    with pytest.raises(EdgeCacheError, match=r"through Changed,.*in place of the VecEnv"):
        score(model, DummyVecEnv([lambda: Changed(SMALL)]))


def test_per_cell_policies_meet_the_wrappers_of_an_env_and_of_a_vec_env():
    vec = pytest.importorskip("stable_baselines3.common.vec_env")
    team = dict.fromkeys(["cell_0", "cell_1", "cell_2"], lambda seen: seen["cell_demand"])
    assert score(team, Expiring(small())) == expired_by_hand(team)
    assert score(team, vec.DummyVecEnv([lambda: Expiring(small())])) == expired_by_hand(team)


def test_it_plays_beneath_an_action_masker():
    masker = pytest.importorskip("sb3_contrib.common.wrappers").ActionMasker
    assert score("lru", masker(SwapActions(small()), lambda _: None)) == score("lru", SMALL)


class Subclass(SwapActions):
    pass


class Shaped(gym.RewardWrapper):
    def reward(self, reward):
        return 2 * reward


class ShapedAndIdle(Shaped):
    def step(self, action):
        return super().step(0 * action)


Namesake = type("TimeLimit", (gym.Wrapper,), {})


@pytest.mark.parametrize(
    ("wrap", "named"),
    [
        (Subclass, "Subclass"),
        (lambda env: Namesake(Flat(env)), "TimeLimit"),
        (lambda env: ShapedAndIdle(Flat(env)), "ShapedAndIdle"),
        (lambda env: Flat(W.StickyAction(SwapActions(env), 0.5)), "StickyAction"),
        (lambda env: W.DelayObservation(W.FlattenObservation(env), 1), "DelayObservation"),
    ],
)
def test_it_is_refused_where_it_can_play_neither_through_nor_beneath(wrap, named):
    with pytest.raises(EdgeCacheError, match=f"cannot play through {named},.*on the id"):
        score("lru", wrap(small()))


def test_it_plays_beneath_a_wrapper_that_only_shapes_the_reward():
    assert score("lru", Shaped(Flat(small()))) == score("lru", SMALL)


def test_a_hidden_entry_stops_only_a_policy_that_reads_it():
    def without(hidden):
        env = small()
        return W.FilterObservation(env, [name for name in env.observation_space if name != hidden])

    assert score("lru", without("community_demand")) == score("lru", SMALL)
    with pytest.raises(EdgeCacheError, match="reads the entry 'placement'"):
        score("lru", without("placement"))


def test_a_hidden_entry_that_a_policy_would_not_miss_is_refused(tmp_path):
    trace = tmp_path / "trace.txt"
    trace.write_text("".join(f"{request % 7}\n" for request in range(200)))
    env = gym.make("EdgeCache-Single-v0", trace=trace, catalog="rolling", files=5, capacity=2, slots=12)
    with pytest.raises(EdgeCacheError, match="'file_is_new' is gone"):
        score("lfu", W.FilterObservation(env, [name for name in env.observation_space if name != "file_is_new"]))


def test_it_meets_the_wrappers_inside_a_vec_env_and_leaves_them_as_they_are():
    vec = pytest.importorskip("stable_baselines3.common.vec_env")
    from stable_baselines3.common.env_util import make_vec_env

    from edgecache_agents import SB3VecEnv

    envs = vec.VecNormalize(make_vec_env(lambda: W.FlattenObservation(Expiring(small()))))
    envs.reset()
    assert score("lru", envs) == expired_by_hand("lru")
    assert envs.get_attr("slot") == [0]

    batch = gym.make_vec("EdgeCache-v0", 2, scenario=SMALL)
    assert score("lru", SB3VecEnv(batch)) == score("lru", SMALL)
    own_vec_wrapper = type("Mine", (vec.VecCheckNan,), {})
    own_batch_wrapper = type("Mine", (gym.vector.VectorWrapper,), {})
    for envs in (own_vec_wrapper(make_vec_env(small)), SB3VecEnv(own_batch_wrapper(batch))):
        with pytest.raises(EdgeCacheError, match=r"through Mine,.*in place of the VecEnv"):
            score("lru", envs)


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", [SwapActions, Expiring, Namesake])
def test_only_neutral_wrappers_may_lie_in_another_process(wrapper):
    vec = pytest.importorskip("stable_baselines3.common.vec_env")
    envs = vec.SubprocVecEnv([partial(lambda wrap: wrap(small()), wrapper)], start_method="fork")
    try:
        if wrapper is SwapActions:
            assert score("lru", envs) == score("lru", SMALL)
        else:
            with pytest.raises(EdgeCacheError, match=f"through {wrapper.__name__},"):
                score("lru", envs)
    finally:
        envs.close()


def test_only_a_team_of_cells_plays_through_a_pettingzoo_wrapper():
    base = pytest.importorskip("pettingzoo.utils.wrappers").BaseParallelWrapper

    class Idle(base):
        def step(self, actions):
            return self.env.step({agent: np.zeros_like(action) for agent, action in actions.items()})

    assert score("lru", base(parallel_env(SMALL))) == score("lru", SMALL)
    with pytest.raises(EdgeCacheError, match=r"through Idle,.*Gymnasium wrapper"):
        score("lru", Idle(parallel_env(SMALL)))
    pytest.importorskip("torch")
    assert score("mappo", Idle(parallel_env(SMALL))) == pytest.approx(0)
