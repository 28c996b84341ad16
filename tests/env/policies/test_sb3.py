"""A model scores what it scores in the very VecEnv that it was trained in, or the error says what is missing."""

import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as W

from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.wrappers import DiscreteActions, Flat, SwapActions
from helpers import python, read_csv

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")
vec = pytest.importorskip("stable_baselines3.common.vec_env")
torch = pytest.importorskip("torch")

SMALL, SEED = {"base": "EdgeCache-Small-v0", "slots": 30}, 5
Swap = partial(SwapActions, continuous=True)
Stack, VecStack = partial(W.FrameStackObservation, stack_size=3), partial(vec.VecFrameStack, n_stack=3)
Normalize = vec.VecNormalize


def wrapped(*wrappers):
    env = gym.make("EdgeCache-v0", scenario=SMALL)
    for wrapper in wrappers:
        env = wrapper(env)
    return env


def trained(inner=(), outer=(), algorithm=None, policy="Policy", kind=vec.DummyVecEnv, **settings):
    """Briefly trained and then shaken, so that its actions depend strongly on what it sees."""
    envs = kind([partial(wrapped, *inner)])
    for wrapper in outer:
        envs = wrapper(envs)
    name = ("MultiInput" if isinstance(envs.observation_space, gym.spaces.Dict) else "Mlp") + policy
    model = (algorithm or sb3.A2C)(name, envs, seed=0, **settings).learn(40)
    generator = torch.Generator().manual_seed(0)
    for weights in model.policy.parameters():
        weights.data += 0.3 * torch.randn(weights.shape, generator=generator) * (weights.ndim > 1)
    return model


def by_hand(model, **keywords):
    """SB3's own loop, on SB3's own wrappers."""
    envs, state, sums, done = model.get_env(), None, np.zeros(2), np.array([True])
    normalizer = model.get_vec_normalize_env()
    if normalizer:
        normalizer.training = False
    envs.seed(SEED)
    observation = envs.reset()
    for _ in range(SMALL["slots"]):
        action, state = model.predict(observation, state, done, deterministic=True, **keywords)
        observation, _, done, (info,) = envs.step(action)
        sums += info["delay"] + info["fetch_delay"], info["no_cache_delay"]
    if normalizer:
        normalizer.training = True
    assert sums[0] != sums[1]
    return pytest.approx(1 - sums[0] / sums[1], abs=1e-9)


def score(policy, env=SMALL, **options):
    return evaluate(policy, env, [SEED], options=options).delay_saved


def saved(model, folder, statistics="model_vecnormalize.pkl"):
    folder.mkdir(exist_ok=True)
    model.save(folder / "model.zip")
    if statistics and model.get_vec_normalize_env():
        model.get_vec_normalize_env().save(folder / statistics)
    return folder / "model.zip"


F, G, V = "FlattenObservation", "FrameStackObservation", "VecFrameStack"
CHAINS = {
    "normalized": ([Swap], [Normalize], {}),
    "bare, normalized": ([], [Normalize], {}),
    "rewards normalized": ([Swap], [partial(Normalize, norm_obs=False)], {}),
    "flattened": ([Swap, W.FlattenObservation], [], {}),
    "flat": ([Flat], [], {}),
    "stacked": ([Swap], [VecStack], {}),
    "bare, stacked": ([], [VecStack], {}),
    "bare, stacked first": ([], [partial(VecStack, channels_order="first")], {}),
    "normalized, stacked": ([Swap], [Normalize, VecStack], {}),
    "stacked, normalized": ([Swap], [VecStack, Normalize], {}),
    "frames": ([Swap, Stack], [], {"padding": "reset"}),
    "flat frames of zeros": ([Flat, partial(Stack, padding_type="zero")], [], {"padding": "zero"}),
    "flat, stacked": ([Flat], [VecStack], {"wrappers": f"{F}+{V}"}),
    "frames, flat": ([Stack, Flat], [], {"wrappers": f"{G}+{F}", "padding": "reset"}),
    "flat, frames, flat": ([Flat, Stack, Flat], [], {"wrappers": f"{F}+{G}+{F}", "padding": "reset"}),
}


@pytest.mark.filterwarnings("error:The model")
@pytest.mark.parametrize(("inner", "outer", "options"), CHAINS.values(), ids=CHAINS)
def test_a_model_and_its_zip_score_as_trained(inner, outer, options, tmp_path):
    model = trained(inner, outer)
    right = by_hand(model)
    assert score(model) == score(model, model.get_env()) == score(model, wrapped(*inner)) == right
    assert score(saved(model, tmp_path), **options) == right


def test_a_zip_that_does_not_show_how_it_was_stacked_asks_or_warns(tmp_path):
    with pytest.raises(EdgeCacheError, match=r"wrappers=FlattenObservation\+VecFrameStack"):
        score(saved(trained([Flat], [VecStack]), tmp_path))
    with pytest.warns(UserWarning, match="padding=zero"):
        score(saved(trained([Swap, Stack]), tmp_path))


@pytest.mark.parametrize("algorithm", ["A2C", "SAC"])
@pytest.mark.parametrize("inner", [[Swap], []], ids=["swaps", "bare"])
def test_a_normalized_zip_without_its_statistics_is_refused(inner, algorithm, tmp_path):
    model = trained(inner, [Normalize], getattr(sb3, algorithm), **{"buffer_size": 50} if algorithm == "SAC" else {})
    path = saved(model, tmp_path, "elsewhere.pkl")
    for policy in (path, type(model).load(path)):
        with pytest.raises(EdgeCacheError, match="statistics=FILE"):
            score(policy)
        assert (
            score(policy, statistics=tmp_path / "elsewhere.pkl") == by_hand(model) != score(policy, statistics="none")
        )


def test_statistics_with_a_general_name_count_only_beside_one_normalized_zip(tmp_path):
    model, plain = trained([Swap], [Normalize]), trained([Swap])
    path = saved(model, tmp_path, "vec_normalize.pkl")
    assert score(path) == by_hand(model)
    plain.save(tmp_path / "plain.zip")
    assert score(tmp_path / "plain.zip") == by_hand(plain)
    with pytest.raises(EdgeCacheError, match="statistics are missing"):
        score(path)


def test_bad_statistics_are_named(tmp_path):
    model = trained([Swap], [Normalize])
    (tmp_path / "text.pkl").write_text("words")
    for statistics, cause in [
        (tmp_path / "gone.pkl", "does not exist"),
        (tmp_path / "text.pkl", "not a file that VecNormalize.save wrote"),
        (trained([], [Normalize]).get_env(), "other observations"),
        (Normalize(vec.DummyVecEnv([partial(wrapped, Swap)])), "has seen no observation"),
    ]:
        with pytest.raises(EdgeCacheError, match=cause):
            score(model, statistics=statistics)


def test_scoring_leaves_the_statistics_as_they_were():
    model = trained([Swap], [Normalize])
    count = model.get_env().obs_rms["swaps"].count
    score(model, model.get_env())
    assert (model.get_env().obs_rms["swaps"].count, model.get_env().training) == (count, True)


@pytest.mark.slow
def test_a_run_records_the_statistics_and_notices_a_change(edgecache, tmp_path):
    model = trained([Swap], [Normalize])
    run = ["run", SMALL["base"], "--set", "slots=30", "--seeds", SEED + 1, "--out", tmp_path / "run"]
    assert edgecache(*run, "--policy", saved(model, tmp_path))[0] == 0
    assert float(read_csv(tmp_path / "run/episodes.csv")[SEED]["delay_saved"]) == by_hand(model)
    model.learn(20).get_env().save(tmp_path / "model_vecnormalize.pkl")
    status, text = edgecache("verify", tmp_path / "run")
    assert (status, "model_vecnormalize.pkl has changed" in text) == (1, True)


def test_recurrent_state_runs_through_an_episode_and_no_further(tmp_path):
    settings = {"n_steps": 20, "batch_size": 20, "n_epochs": 1, "policy_kwargs": {"lstm_hidden_size": 8}}
    model = trained([Swap], [], contrib.RecurrentPPO, "LstmPolicy", **settings)
    right = by_hand(model)
    assert evaluate(model, SMALL, [0, SEED]).episodes[1].delay_saved == score(saved(model, tmp_path)) == right
    assert score(lambda seen: model.predict(seen, deterministic=True)[0], wrapped(Swap)) != right


def one_swap(_):
    return np.arange(4) == 1


def test_masks_are_passed_or_asked_for(tmp_path):
    masker = partial(pytest.importorskip("sb3_contrib.common.wrappers").ActionMasker, action_mask_fn=one_swap)
    model = trained([DiscreteActions, masker], [], contrib.MaskablePPO, n_steps=20, batch_size=20, n_epochs=1)
    right, path = by_hand(model, action_masks=one_swap(None)), saved(model, tmp_path)
    assert score(model) == score(path, wrapped(DiscreteActions, masker)) == right
    assert score(path, masks="test_sb3:one_swap") == right != score(path, masks="none")
    with pytest.raises(EdgeCacheError, match="masks=module:function"):
        score(path)


OFF = {"buffer_size": 50}
ALGORITHMS = {
    "PPO": {"n_steps": 20, "batch_size": 20, "use_sde": True},
    "TRPO": {"n_steps": 20, "batch_size": 20},
    "ARS": {"n_delta": 1},
    **dict.fromkeys(("DQN", "QRDQN", "TD3", "DDPG", "TQC", "CrossQ"), OFF),
}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithms_zip_is_a_policy(name, tmp_path):
    algorithm, settings = getattr(sb3, name, None) or getattr(contrib, name), ALGORITHMS[name]
    small = {} if name == "ARS" else {"policy_kwargs": {"net_arch": [16]}}
    model = trained([DiscreteActions if "DQN" in name else Swap, Flat], [], algorithm, **settings, **small)
    path, state = saved(model, tmp_path), torch.random.get_rng_state()
    assert score(path) == by_hand(model)
    assert (torch.random.get_rng_state() == state).all()


@pytest.mark.slow
def test_a_contrib_zip_without_contrib_says_what_to_install(tmp_path):
    path = saved(trained([DiscreteActions], [], contrib.QRDQN, **OFF), tmp_path)
    code = f"""
import sys, edgecache_env
sys.modules["sb3_contrib"] = None
try:
    edgecache_env.evaluate({str(path)!r}, {SMALL!r})
except edgecache_env.EdgeCacheError as error:
    print(error)"""
    assert "pip install sb3-contrib" in python(code)


class Mirrored(gym.Wrapper):
    def step(self, action):
        return self.env.step(-action)


def test_wrappers_that_spaces_do_not_show_come_along_or_are_named(tmp_path):
    model = trained([Swap, Flat, W.NormalizeObservation, Mirrored])
    found = score(model)
    model.get_env().env_method("set_wrapper_attr", "update_running_mean", False)
    assert found == by_hand(model)
    with pytest.raises(EdgeCacheError, match="trained behind NormalizeObservation, Mirrored"):
        make_policy(model, wrapped(Swap, Flat))
    with pytest.raises(EdgeCacheError, match="as behind NormalizeObservation"):
        score(saved(model, tmp_path))
    with pytest.warns(UserWarning, match="trained behind Mirrored"):
        make_policy(trained([Swap, Mirrored]), wrapped())


@pytest.mark.skipif(sys.platform == "win32", reason="forks")
def test_a_model_trained_in_subprocesses_scores_as_trained_or_names_its_wrapper():
    kind = partial(vec.SubprocVecEnv, start_method="fork")
    model = trained([Flat], [VecStack, Normalize], kind=kind)
    sticky = trained([Swap, partial(W.StickyAction, repeat_action_probability=0.5)], kind=kind)
    assert score(model) == score(model, model.get_env()) == by_hand(model)
    with pytest.raises(EdgeCacheError, match="trained behind StickyAction"):
        score(sticky)
    for each in (model, sticky):
        each.get_env().close()


def test_a_model_for_other_settings_is_refused():
    with pytest.raises(EdgeCacheError, match="other spaces"):
        score(trained([Swap]), SMALL | {"cells": 6})


def test_other_signs_of_a_lost_normalizer_are_heeded(tmp_path):
    plain = wrapped(Swap)
    path = saved(trained([Swap], [Normalize]), tmp_path, None)
    constants = saved(trained([], [partial(Normalize, norm_obs_keys=["file_size"])]), tmp_path / "b", None)
    for policy, env in ((sb3.A2C.load(path, env=plain), SMALL), (path, wrapped(Swap, gym.Wrapper)), (constants, SMALL)):
        with pytest.raises(EdgeCacheError, match="statistics are missing"):
            score(policy, env)


def test_statistics_from_another_training_are_left_alone_or_warned_of(tmp_path):
    model, plain = trained([Swap], [Normalize]), trained([Swap])
    saved(model, tmp_path)
    assert score(saved(plain, tmp_path)) == by_hand(plain)
    model.learn(100, reset_num_timesteps=False).save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="another time in its training"):
        score(tmp_path / "model.zip")


def test_a_models_own_training_counts_before_the_environment_given():
    model, fresh = trained([Swap, Mirrored], [Normalize]), Normalize(vec.DummyVecEnv([partial(wrapped, Swap)]))
    fresh.reset()
    assert score(model, fresh) == score(model, wrapped(Swap)) == by_hand(model)


def mirrored_model():
    return trained([Swap, Mirrored])


def loaded_model(scenario, path):
    return sb3.A2C.load(path)


@pytest.mark.slow
def test_a_run_scores_the_model_that_a_function_returns_as_trained(edgecache, tmp_path):
    model = trained([Swap], [Normalize])
    loaded = f"test_sb3:loaded_model,path={saved(model, tmp_path, 'x.pkl')},statistics={tmp_path / 'x.pkl'}"
    run = ["run", SMALL["base"], "--set", "slots=30", "--seeds", SEED + 1, "--out", tmp_path / "run"]
    assert edgecache(*run, "--policy", "test_sb3:mirrored_model", "--policy", loaded)[0] == 0
    rows = read_csv(tmp_path / "run/episodes.csv")[SEED :: SEED + 1]
    assert [float(row["delay_saved"]) for row in rows] == [by_hand(mirrored_model()), by_hand(model)]
