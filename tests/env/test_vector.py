"""The batched environment and its SB3 adapter equal loops over single ones."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from edgecache_env import IDS, EdgeCacheError, wrappers
from edgecache_env.scenario import memory
from helpers import assert_same, python, random_actions, standing_at


def pair(env_id, mode=AutoresetMode.NEXT_STEP, copies=5, threads=None, **settings):
    native = gym.make_vec(env_id, copies, autoreset_mode=mode, threads=threads, **settings)
    return native, gym.make_vec(env_id, copies, "sync", {"autoreset_mode": mode}, **settings)


def play(envs, steps):
    """Across several episode ends, with some copies put out of step early on."""
    results = [envs.reset(seed=11)]
    for step, actions in enumerate(random_actions(envs, steps)):
        results.append(envs.step(actions))
        mask = (
            results[-1][3]
            if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED
            else np.zeros(envs.num_envs, bool)
        )
        mask = mask | (step == 5) & (np.arange(envs.num_envs) % 2 == 0)
        if mask.any():
            results.append(envs.reset(options={"reset_mask": mask}))
    for result in results:
        if "final_obs" in result[-1]:
            result[-1]["final_obs"] = list(result[-1]["final_obs"])
    return results


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("threads", [1, 2, 7])
def test_it_equals_sync_vector_env_in_every_mode_on_any_threads(mode, threads, monkeypatch):
    monkeypatch.setattr(memory, "_LONGEST_BLOCK", 3)
    native, looped = pair("EdgeCache-v0", mode, threads=threads, slots=4)
    assert type(native).__name__ == "EdgeCacheVectorEnv"
    assert (native.observation_space, native.action_space) == (looped.observation_space, looped.action_space)
    assert_same(play(native, 16), play(looped, 16))


@pytest.mark.parametrize("env_id", IDS)
def test_it_equals_sync_vector_env_on_every_id(env_id):
    native, looped = pair(env_id, copies=2, threads=2, slots=2)
    assert_same(play(native, 4), play(looped, 4))


def test_a_world_part_of_ones_own_works_in_a_batch():
    native, looped = pair("EdgeCache-Small-v0", threads=2, slots=4, users=2, mobility=standing_at((1, 2), (100, 100)))
    assert_same(play(native, 10), play(looped, 10))


def test_a_nan_in_one_copy_moves_none_and_a_deep_copy_goes_on_alike():
    envs = gym.make_vec("EdgeCache-v0", 4, threads=2)
    envs.reset(seed=0)
    twin, actions = copy.deepcopy(envs), random_actions(envs, 2)
    actions[0, 3, 0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        envs.step(actions[0])
    assert_same(envs.step(actions[1]), twin.step(actions[1]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"num_envs": 10**5}, "100000 environments"),
        ({"threads": 0}, "threads"),
        ({"autoreset_mode": "samestep"}, "SameStep"),
    ],
)
def test_a_bad_batch_is_refused(arguments, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        gym.make_vec("EdgeCache-v0", **arguments)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_sb3_adapter_equals_dummy_vec_env(mode):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from edgecache_agents import SB3VecEnv

    native, results = gym.make_vec("EdgeCache-Small-v0", 3, autoreset_mode=mode, slots=3), []
    for envs in (SB3VecEnv(native), vec_env.DummyVecEnv([lambda: gym.make("EdgeCache-Small-v0", slots=3)] * 3)):
        envs.seed(4)
        results.append([envs.reset(), *map(envs.step, random_actions(native, 8)), envs.reset()])
    assert_same(*results)


@pytest.mark.slow
def test_subprocesses_start_in_every_way_after_the_parent_used_threads(tmp_path):
    script = tmp_path / "main.py"
    script.write_text("""
import importlib.util, multiprocessing, gymnasium as gym, numpy as np
NAME = "edgecache_env:EdgeCache-v0"

def make():
    return gym.make(NAME)

def batched():
    envs = gym.make_vec(NAME, 2, threads=2)
    envs.reset(seed=0)
    return envs.step(np.ones((2, 8, 200), np.float32))[1]

if __name__ == "__main__":
    expected, action = batched(), np.ones((2, 8, 200), np.float32)
    for method in ("fork", "forkserver", "spawn"):
        envs = gym.vector.AsyncVectorEnv([make] * 2, context=method)
        envs.reset(seed=0)
        assert (envs.step(action)[1] == expected).all()
        envs.close()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert (pool.apply(batched) == expected).all()
    if importlib.util.find_spec("stable_baselines3"):
        from stable_baselines3.common.vec_env import SubprocVecEnv
        for method in ("fork", "forkserver", "spawn"):
            envs = SubprocVecEnv([make], start_method=method)
            envs.seed(0)
            envs.reset()
            assert np.allclose(envs.step(action[:1])[1], expected[:1])
            envs.close()
    print("done")
""")
    assert python(f"import subprocess, sys; subprocess.run([sys.executable, {str(script)!r}], check=True)") == "done\n"


@pytest.mark.slow
def test_it_works_with_no_writable_cache_folder():
    code = """
import tempfile
def refuse(*arguments, **keywords):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # How Numba tries a folder. Permissions would not stop root.
import gymnasium as gym
from edgecache_env.simulation import placement
env = gym.make("edgecache_env:EdgeCache-Single-v0")
env.reset(seed=0)
print(env.step(env.action_space.sample())[-1]["requests"], placement.choose.stats.cache_path)
"""
    assert python(code).split() == ["1", "None"]


def test_a_step_limit_and_the_seeds_equal_sync_vector_envs():
    results = []
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec("EdgeCache-Small-v0", 2, mode, max_episode_steps=3)
        results.append([envs.reset(seed=7), envs.np_random_seed, *map(envs.step, random_actions(envs, 9))])
    assert_same(*results)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_sb3_adapter_equals_dummy_vec_env_behind_wrappers_too(mode):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from edgecache_agents import SB3VecEnv

    settings, results = {"id": "EdgeCache-Small-v0", "slots": 2, "render_mode": "rgb_array"}, []
    batch = wrappers.vector.Flat(gym.make_vec(**settings, num_envs=2, autoreset_mode=mode))
    for envs in (
        SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(batch)),
        vec_env.DummyVecEnv([lambda: gym.wrappers.RecordEpisodeStatistics(wrappers.Flat(gym.make(**settings)))] * 2),
    ):
        envs.seed(4)
        first, infos = envs.reset(), list(envs.reset_infos)
        steps = list(map(envs.step, random_actions(batch, 5)))
        for info in (info for step in steps for info in step[3] if "episode" in info):
            info["episode"]["t"] = 0
        asked = envs.env_method("deliveries", indices=[1]), envs.get_attr("np_random_seed"), envs.render()
        results.append([first, infos, steps, asked, envs.get_attr("action_space")])
    assert results[0][2][1][3][0]["episode"]["l"] == 2
    assert_same(*results)
