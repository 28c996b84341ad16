"""The agents learn, carry across sizes, and are stored safely."""

import json
import shutil
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import edgecache_agents
from edgecache_agents import policies
from edgecache_env import IDS, EdgeCacheError, Requests, evaluate, make_policy, wrappers
from edgecache_env.seeds import TRAINING_SEEDS
from helpers import make, python, read_csv, snapshots

torch = pytest.importorskip("torch")
sb3 = pytest.importorskip("stable_baselines3")
safetensors = pytest.importorskip("safetensors.torch")

SHIPPED = ["ppo", "forecast"]
# One cell with room for one of six files, and a clear favorite to find, fetch once and keep.
TINY = {"base": "EdgeCache-Single-v0", "files": 6, "capacity": 1, "zipf": 1.5, "requests_per_slot": 4, "slots": 40}
QUICK = {"checkpoints": 2, "validation_episodes": 2}


@pytest.mark.parametrize(
    ("agent", "steps"),
    [
        ("ppo", 6000),
        ("sb3-ppo", 16_000),
        ("sb3-ppo-bare", 30_000),
        ("sb3-a2c", 16_000),
        ("sb3-sac", 10_000),
        ("sb3-dqn", 12_000),
    ],
)
@pytest.mark.slow
def test_an_agent_learns_to_find_the_favorite(agent, steps, tmp_path):
    """The favorite has 55% of the requests and a hit saves 78% of a miss: 0.43 at best, and 0.13 for a random file."""
    folder = edgecache_agents.train(agent, TINY, out=tmp_path, steps=steps, **QUICK)
    assert evaluate(folder, TINY, seeds=10).delay_saved > 0.33


def test_the_forecaster_learns_to_predict_better_than_it_started(tmp_path):
    from edgecache_agents.forecast import Forecaster
    from edgecache_agents.history import DemandHistory, as_batch
    from edgecache_agents.networks import frozen
    from edgecache_agents.weights import Weights

    def error(folder):
        weights, env = Weights.load(folder / "best.safetensors"), make(scenario=TINY, reveal_popularity=True)
        half_lives = weights.about["settings"]["half_lives"]
        network, history = (
            frozen(lambda: Forecaster(len(half_lives)), weights),
            DemandHistory(env.scenario, 1, half_lives),
        )
        errors = []
        for view in snapshots(env):
            history.update(as_batch(env.scenario, view.observation))
            forecast = network(torch.from_numpy(history.counts).double())[0].numpy()
            errors.append(np.abs(forecast - view.observation["popularity"]).sum())
        return np.mean(errors[10:])

    barely, well = (
        edgecache_agents.train("forecast", TINY, out=tmp_path / str(n), steps=n, checkpoints=1) for n in (1, 3000)
    )
    assert error(well) < 0.9 * error(barely)
    assert evaluate(well, TINY, seeds=10).delay_saved > 0.38


@pytest.mark.parametrize("agent", SHIPPED)
def test_relabelling_files_relabels_the_action(agent):
    def placements(number):
        class Relabelled:
            def __init__(self, scenario, site, rng):
                self.rng = rng

            def requests(self, slots):
                files = (12 * self.rng.random((slots, 400, 1)) ** 2).astype(
                    int
                )  # enough requests that no two files tie
                return Requests(np.tile(np.arange(400) % 24, (slots, 1)), number[files])

        env = make("EdgeCache-Small-v0", files=12, requests_per_slot=400, slots=8, demand=Relabelled)
        policy = make_policy(agent, env)
        return np.array([policy.act(view.observation) for view in snapshots(env)][2:])

    number = np.random.default_rng(0).permutation(12)
    plain = placements(np.arange(12))
    assert np.ptp(plain) > 0.5
    np.testing.assert_allclose(placements(number)[..., number], plain, atol=1e-5)


@pytest.mark.parametrize("agent", [*SHIPPED, "generalist", "graph-net", "mappo"])
def test_one_set_of_weights_runs_on_every_id(agent):
    for env_id in IDS:
        env = make(env_id, slots=3)
        assert list(snapshots(env, policy=make_policy(agent, env)))[-1].placement.any(), env_id


@pytest.mark.parametrize("agent", SHIPPED)
@pytest.mark.parametrize("run", range(3))
def test_shipped_weights_are_small_say_how_they_were_made_and_beat_lru(agent, run):
    from edgecache_agents.weights import Weights

    path = getattr(policies, agent).weights_file(run)
    about = Weights.load(path).about
    assert path.stat().st_size < 1e6
    assert about["command"].startswith(f"edgecache train {agent} --env EdgeCache-v0 --seed {run} ")
    assert evaluate(f"{agent},run={run}", seeds=3, slots=60).minus(evaluate("lru", seeds=3, slots=60)).low > 0


def test_weights_reloaded_in_a_new_process_give_the_same_score_without_unpickling():
    code = """
import pickle, torch, edgecache_env
from unittest.mock import patch
from edgecache_agents.weights import Weights
torch.load, load = None, Weights.load
def guarded(path):
    with patch.multiple(pickle, load=None, loads=None, Unpickler=None):
        return load(path)
Weights.load = guarded
print([edgecache_env.evaluate(name, seeds=1, slots=30).delay_saved for name in ("ppo", "forecast")])
"""
    assert json.loads(python(code)) == [evaluate(name, seeds=1, slots=30).delay_saved for name in SHIPPED]


def test_a_cut_or_foreign_weights_file_gets_a_clear_error(tmp_path):
    good, path = policies.ppo.weights_file().read_bytes(), tmp_path / "weights.safetensors"
    tensors = {"weight": torch.zeros(2)}

    def described(**about):
        return safetensors.save(tensors, {"edgecache": json.dumps(about)})

    for data, cause in [
        (good[:-100], "cut short"),
        (b"", "cut short"),
        (safetensors.save(tensors), "did not make"),
        (described(agent="ppo", format_version=2), "format version 2"),
        (described(agent="ppo", format_version=1), "did not make"),
        (described(agent="ppo", format_version=1, settings={"half_lives": [1]}), "do not fit"),
    ]:
        path.write_bytes(data)
        with pytest.raises(EdgeCacheError, match=cause):
            make_policy(path, make())
    shutil.move(path, tmp_path / "model.zip")
    for name, cause in (
        ("model.zip", "not a Stable-Baselines3 model"),
        ("", "does not exist"),
        ("gone", "does not exist"),
    ):
        with pytest.raises(EdgeCacheError, match=cause):
            make_policy(tmp_path / name, make())


def test_an_sb3_zip_is_a_policy(tmp_path):
    model = sb3.DQN("MultiInputPolicy", wrappers.DiscreteActions(gym.make("EdgeCache-Small-v0")), seed=1)
    model.save(tmp_path / "model.zip")
    saved, live = (
        evaluate(policy, "EdgeCache-Small-v0", 1, slots=30).delay_saved for policy in (tmp_path / "model.zip", model)
    )
    assert saved == live != 0


@pytest.mark.slow
def test_training_killed_resumes_from_its_last_checkpoint_and_is_then_scored(tmp_path, edgecache):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    from edgecache_agents.weights import Weights

    scenario = ["--set", "slots=20"]
    arguments = [
        "train",
        "ppo",
        "--env",
        "EdgeCache-Small-v0",
        *scenario,
        "--steps",
        "3840",
        "--checkpoints",
        "6",
        "--out",
        str(tmp_path),
    ]
    with subprocess.Popen([sys.executable, "-m", "edgecache_env", *arguments]) as process:
        while not (tmp_path / "checkpoint.safetensors").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    time.sleep(1)  # TensorBoard orders its files by the second in which they were made.
    before = Weights.load(tmp_path / "checkpoint.safetensors")
    assert edgecache(*arguments)[0] == 0
    after = Weights.load(tmp_path / "checkpoint.safetensors")
    curve = after.about["curve"]
    assert 1 <= len(before.about["curve"]) < 6
    assert curve[: len(before.about["curve"])] == before.about["curve"]
    assert [point["step"] for point in curve] == [640, 1280, 1920, 2560, 3200, 3840]
    assert after.tensors["optimizer0/0/step"] == 3840 / 16 * 2  # Adam went on counting: 16 slots a batch, 2 epochs.
    assert (
        Weights.load(tmp_path / "best.safetensors").about["step"]
        == max(curve, key=lambda point: point["value"])["step"]
    )
    assert {row["series"] for row in read_csv(tmp_path / "curve.csv")} >= {"ppo", "lru", "fetch-aware-greedy"}
    assert EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("validation/delay_saved")[-1].step == 3840
    assert json.loads((tmp_path / "settings.json").read_text())["versions"]["torch"] == torch.__version__

    status, text = edgecache("run", "EdgeCache-Small-v0", *scenario, "--policy", tmp_path, "--seeds", 2)
    assert (status, str(evaluate(tmp_path, "EdgeCache-Small-v0", 2, slots=20).score) in text) == (0, True)
    assert edgecache(*arguments, "--seed", 1) == (
        2,
        f"Error: {tmp_path} holds a run with another seed; choose another folder.\n",
    )


@pytest.mark.parametrize("agent", ["ppo", "forecast", "sb3-dqn", "generalist", "mappo"])
def test_training_meets_no_test_seed(agent, tmp_path, monkeypatch):
    from edgecache_env.seeds import VALIDATION_SEEDS
    from edgecache_env.simulation import simulator

    seeds, world = [], simulator.World
    monkeypatch.setattr(simulator, "World", lambda setup, seed: seeds.append(seed) or world(setup, seed))
    edgecache_agents.train(agent, TINY, out=tmp_path, seed=9999, steps=1500, **QUICK)
    assert len(seeds) > 30
    assert max(seeds) >= 2**62 if agent in ("generalist", "mappo") else min(seeds) in TRAINING_SEEDS
    named = [seed for seed in seeds if seed < 2**62]  # The others are resets without a seed.
    assert [seed for seed in named if seed not in TRAINING_SEEDS and seed not in VALIDATION_SEEDS] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["pop"], "Did you mean 'ppo'"),
        (["ppo", "--device", "gpu"], "device 'gpu'"),
        (["ppo", "--seed", "10000"], "seed"),
    ],
)
def test_a_bad_training_command_is_named(edgecache, tmp_path, arguments, cause):
    status, text = edgecache("train", *arguments, "--out", tmp_path)
    assert (status, cause in text) == (2, True)


def test_ppo_values_what_is_held_past_an_episodes_end():
    from edgecache_agents.ppo import ppo_learner
    from edgecache_env.loading.sources import load_setup

    def rewards(value):
        model = ppo_learner(load_setup(TINY, slots=20), 10**9, "cpu").model
        model.policy.predict_values = lambda features: torch.full((len(features), 1), value)
        model.train = lambda: None
        return model.learn(1).rollout_buffer.rewards

    gained = rewards(10.0) - rewards(0.0)
    np.testing.assert_allclose(gained[[19, 39]], 0.85 * 10, atol=1e-4)
    assert not np.delete(gained, [19, 39], axis=0).any()


def test_listing_the_agents_imports_no_torch():
    code = """
import sys
import edgecache_agents.commands, edgecache_agents.policies
print("torch" in sys.modules)
"""
    assert python(code).strip() == "False"


def test_a_recipe_can_be_made_and_changed_as_in_earlier_releases():
    from dataclasses import replace

    from stable_baselines3 import A2C, PPO

    from edgecache_agents.recipes import RECIPES, Recipe

    assert Recipe(algorithm=A2C, form=None, copies=2, settings={}).algorithm is A2C
    changed = replace(RECIPES["sb3-ppo"], copies=4)
    assert (changed.algorithm, changed.copies) == (PPO, 4)
