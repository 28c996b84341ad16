"""The action wrappers."""

import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings

from edgecache_env import EdgeCacheError, evaluate, wrappers
from edgecache_env.wrappers import downloads
from helpers import assert_same, make, random_actions, scenarios

ACTION_WRAPPERS = [
    ("BinaryActions", {}),
    ("SwapActions", {}),
    ("SwapActions", {"continuous": True}),
    ("DiscreteActions", {}),
]


@pytest.mark.parametrize(("name", "options"), ACTION_WRAPPERS)
def test_a_wrapper_passes_the_checker_and_its_batched_form_equals_it(name, options):
    single = partial(getattr(wrappers, name), **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(single(gym.make("EdgeCache-Small-v0")), skip_render_check=True)
    assert [w for w in caught if "different from the unwrapped" not in str(w.message)] == []

    mode, results = {"autoreset_mode": AutoresetMode.SAME_STEP}, []
    native = getattr(wrappers.vector, name)(gym.make_vec("EdgeCache-Small-v0", 3, slots=6, **mode), **options)
    for envs in (native, gym.make_vec("EdgeCache-Small-v0", 3, "sync", mode, [single], slots=6)):
        envs.action_space.seed(0)
        steps = [envs.reset(seed=0), *(envs.step(envs.action_space.sample()) for _ in range(9))]
        steps[6][-1]["final_obs"] = list(steps[6][-1]["final_obs"])
        results.append(steps)
    assert_same(*results)


@settings(max_examples=40)
@given(scenarios())
def test_swap_observations_stay_in_their_space(scenario):
    env = wrappers.SwapActions(make(**scenario))
    seen = [env.reset(seed=0)[0], *(env.step(np.ones(scenario["cells"]))[0] for _ in range(4))]
    assert all(observation in env.observation_space for observation in seen)


def test_a_bit_swaps_one_file_in_its_cell_and_a_count_swaps_that_many_cells():
    for wrapper, warm_up, action in (
        (wrappers.SwapActions, [1] * 8, [0, 1, 0, 0, 1, 1, 0, 0]),
        (wrappers.DiscreteActions, 8, 3),
    ):
        placements = []
        spy = gym.wrappers.TransformObservation(
            make(), lambda seen, log=placements: log.append(seen["placement"]) or seen, None
        )
        env = wrapper(spy)
        env.reset(seed=0)
        for step in [warm_up] * 15 + [action]:
            env.step(step)
        changed = (placements[-1] != placements[-2]).sum(axis=1)
        assert placements[-1].sum(axis=1).tolist() == [10] * 8
        assert sorted(changed) == [0] * 5 + [2] * 3
        assert action == 3 or (changed == 2 * np.array(action)).all()


def test_flat_bits_are_the_placement():
    env = wrappers.BinaryActions(make(cells=2, files=3, capacity=2))
    env.reset(seed=0)
    assert env.step([0, 1, 1, 1, 0, 0])[0]["placement"].tolist() == [[0, 1, 1], [1, 0, 0]]


@pytest.mark.parametrize(
    ("algorithm", "wrapper", "options"),
    [
        ("PPO", wrappers.SwapActions, {"n_steps": 64}),
        ("PPO", wrappers.BinaryActions, {"n_steps": 64, "n_epochs": 1}),
        ("A2C", wrappers.SwapActions, {}),
        ("SAC", partial(wrappers.SwapActions, continuous=True), {"learning_starts": 55}),
        ("DQN", wrappers.DiscreteActions, {"learning_starts": 32}),
    ],
)
def test_stock_learners_train_through_a_wrapper_and_are_scored_without_it(algorithm, wrapper, options):
    sb3 = pytest.importorskip("stable_baselines3")
    env = wrapper(gym.make("EdgeCache-Small-v0", slots=20))
    model = getattr(sb3, algorithm)("MultiInputPolicy", env, seed=0, **options)
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()
    assert evaluate(model, "EdgeCache-Small-v0", 2, slots=20).delay_saved == evaluate(model, env, 2).delay_saved


def test_the_flat_form_is_gymnasiums_flattening_with_a_flat_action():
    flat, plain = wrappers.Flat(gym.make("EdgeCache-Small-v0")), gym.make("EdgeCache-Small-v0")
    assert (flat.action_space, flat.observation_space) == (gym.spaces.Box(-1, 1, (48,)), gym.spaces.Box(0, 1, (522,)))
    flat.reset(seed=0), plain.reset(seed=0)
    for action in random_actions(plain, 3):
        ours, theirs = flat.step(action.ravel()), plain.step(action)
        assert_same(ours, (gym.spaces.flatten(plain.observation_space, theirs[0]).astype(np.float32), *theirs[1:]))


QUEUED = {"id": "EdgeCache-Streets-v0", "slots": 12}


def test_download_actions_want_as_many_new_files_as_asked_and_show_the_queue():
    log = []
    spy = gym.wrappers.TransformObservation(
        gym.make(**QUEUED, capacity=400), lambda seen: log.append(seen) or seen, None
    )
    env = wrappers.DownloadActions(spy)
    env.reset(seed=0)
    for _ in range(5):
        env.step(-np.ones(9))
    assert not (log[-1]["wanted"] > log[-1]["placement"]).any()
    counts = np.arange(9) % 7
    shown = env.step(counts / 3 - 1)[0]["downloads"].reshape(9, 3)
    before, after = log[-2:]
    busy = before["link_rate"].any(axis=0)
    started = (after["wanted"] > before["wanted"] | before["free_to_keep"]).sum(axis=1)
    assert (started[busy] == counts[busy]).all()
    assert busy.sum() > 3
    np.testing.assert_allclose(5 * (shown[:, 0] + 1), (after["wanted"] - after["placement"]).sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(7 * (shown[:, 1] + 1), (after["link_rate"] > 0).sum(axis=0), atol=1e-5)


def test_an_offers_gain_is_its_value_less_that_of_the_file_it_pushes_out():
    values, kept = np.array([[[1, 9, 2, 5, 0, 3]]], np.float32), np.array([[[1, 0, 1, 0, 0, 0]]], np.int8)
    offered, gains = downloads._find_offers(values, kept, np.ones((1, 6)), np.array([[3.0]]))
    assert (offered.ravel().tolist(), gains.ravel().tolist()) == ([1, 3, 5, -1, -1, -1], [9, 4, 1, 0, 0, 0])


def test_batched_download_actions_equal_single_ones_and_need_a_queue():
    native = wrappers.vector.DownloadActions(gym.make_vec(**QUEUED, num_envs=2))
    looped = gym.make_vec(**QUEUED, num_envs=2, vectorization_mode="sync", wrappers=[wrappers.DownloadActions])
    ours, theirs = ([envs.reset(seed=0), *map(envs.step, random_actions(native, 15))] for envs in (native, looped))
    assert_same(ours, theirs)
    assert all(step[0] in native.observation_space for step in ours)
    with pytest.raises(EdgeCacheError, match="fetching='queued'"):
        wrappers.DownloadActions(make())


def test_a_model_trained_through_download_actions_is_scored_without_them():
    env = wrappers.DownloadActions(gym.make(**QUEUED))
    model = pytest.importorskip("stable_baselines3").PPO("MultiInputPolicy", env, seed=0)
    assert evaluate(model, QUEUED["id"], 1, slots=12).delay_saved == evaluate(model, env, 1).delay_saved > 0
