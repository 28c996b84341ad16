"""Federated training: what is averaged, what stays in a cell, what is sent, and resuming."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from edgecache_env import EdgeCacheError, evaluate, make_policy
from edgecache_env.loading.sources import load_setup
from helpers import make, read_csv
from people import SIZES, ratings

torch = pytest.importorskip("torch")

from edgecache_agents import Learner, train  # noqa: E402
from edgecache_agents.federation import weights_by_cell  # noqa: E402
from edgecache_agents.weights import Weights  # noqa: E402

SMALL = "EdgeCache-Small-v0"
SHORT = {"checkpoints": 1, "validation_episodes": 1}


class Halfway(Learner):
    """One weight, which starts at 2. A step moves it halfway to the cell's own number: 10 for cell 0, 20 for cell 1."""

    def __init__(self, setup, seed, device, cell=None):
        self.goal = 10 * (cell + 1)
        self.network = torch.nn.Module()
        self.network.register_buffer("weight", torch.tensor(2.0))

    def learn(self, done, until, total, advance):
        for _ in range(done, until):
            self.network.weight += (self.goal - self.network.weight) / 2
        return until

    @staticmethod
    def policy(scenario, weights):
        """Every cell holds the file that the weight names."""
        action = np.zeros((scenario.cells, scenario.files))
        action[:, int(weights["weight"])] = 1
        return lambda observation: action


def halfway(folder, **keywords):
    train(Halfway, out=folder, slots=2, **SHORT | {"cells": 2} | keywords)
    return Weights.load(folder / "best.safetensors")


def test_two_cells_average_is_the_one_worked_out_by_hand(tmp_path):
    """From 2, two steps give 8 and 15.5, whose mean is 11.75. From there they give 10.4375 and 17.9375."""
    weights = halfway(tmp_path, federation="average", rounds=2, local_steps=2)
    assert weights.tensors["weight"] == 14.1875
    # 2 rounds, 2 cells, both ways, and 4 bytes
    assert weights.about["bytes_sent"] == json.loads((tmp_path / "settings.json").read_text())["bytes_sent"] == 32
    assert "--steps 4 " in weights.about["command"]
    assert "--federation average --rounds 2 --local-steps 2" in weights.about["command"]


def test_only_the_cells_that_take_part_count_and_send(tmp_path):
    weights = halfway(tmp_path, federation="average", rounds=1, local_steps=1, participation=0.5)
    assert (weights.tensors["weight"].item() in (6, 11), weights.about["bytes_sent"]) == (True, 8)


def test_cells_that_learn_alone_send_nothing_and_each_plays_its_own_weights(tmp_path):
    assert halfway(tmp_path, federation="none", steps=1).about["bytes_sent"] == 0
    env = make(cells=2)
    assert make_policy(tmp_path, env).act(env.reset(seed=0)[0]).argmax(axis=1).tolist() == [6, 11]
    with pytest.raises(EdgeCacheError, match="of 2 cells that learned alone, not of 8"):
        make_policy(tmp_path, make())


@pytest.mark.parametrize(
    ("agent", "steps", "settings"),
    [("dqn", 150, {"slots": 20}), ("sequence-net", 6, SIZES | {"trace": ratings()})],
    ids=["dqn", "sequence-net"],
)
def test_averaging_with_one_cell_equals_central_training(agent, steps, settings, tmp_path):
    def weights(name, **keywords):
        folder = train(agent, "EdgeCache-v0", out=tmp_path / name, cells=1, **SHORT, **settings, **keywords)
        return Weights.load(folder / "best.safetensors").tensors

    central = weights("central", steps=steps)
    torch.testing.assert_close(weights("average", steps=steps, federation="average", rounds=3), central, rtol=0, atol=0)
    assert not all(torch.equal(tensor, central[name]) for name, tensor in weights("untrained", steps=1).items())


def same_by_cell(one, other):
    """For each cell that learned alone, whether two runs gave it the same weights."""
    cells = (weights_by_cell(Weights.load(folder / "best.safetensors").tensors) for folder in (one, other))
    return [all(torch.equal(ours[name], theirs[name]) for name in ours) for ours, theirs in zip(*cells, strict=True)]


def test_under_none_one_places_requests_never_change_anothers_dqn(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"item": rng.integers(30, size=4000), "cell": ["a", "b"] * 2000})
    frame.loc[:29, "item"] = range(30)  # Both traces then number the files alike.
    changed = frame.assign(
        item=np.where((frame["cell"] == "b") & (frame.index >= 30), frame["item"] // 3, frame["item"])
    )
    settings = {"cells": 2, "users": 2, "requests_per_slot": 8, "slots": 20, "capacity": 3, "communities": "cells"}
    settings |= {"mobility": "at-cells", "association": "nearest", "radio": "fixed"}
    folders = [
        train(
            "dqn", "EdgeCache-v0", out=tmp_path / name, steps=120, federation="none", trace=trace, **SHORT, **settings
        )
        for name, trace in (("first", frame), ("changed", changed))
    ]
    assert same_by_cell(*folders) == [True, False]


def test_under_none_one_persons_history_changes_only_one_cells_sequence_net(tmp_path):
    frame = ratings()
    settings = SIZES | {"cells": 3}
    before = load_setup(trace=frame, **settings).histories
    for person in frame["user"].unique():  # The first training person's history is turned around.
        changed = frame.assign(time=np.where(frame["user"] == person, 3_000_000_000 - frame["time"], frame["time"]))
        after = load_setup(trace=changed, **settings).histories
        differing = [place for place in range(len(before)) if not np.array_equal(before[place], after[place])]
        if differing:
            break
    folders = [
        train("sequence-net", out=tmp_path / name, steps=25, federation="none", trace=trace, **SHORT, **settings)
        for name, trace in (("first", frame), ("changed", changed))
    ]
    assert same_by_cell(*folders) == [cell != differing[0] % 3 for cell in range(3)]
    assert evaluate(folders[0], seeds=1, trace=frame, **settings).hit_ratio > 0


@pytest.mark.slow
def test_federated_training_resumes_after_a_kill(edgecache, tmp_path):
    words = ["train", "dqn", "--env", SMALL, "--set", "slots=20", "--federation", "average", "--rounds", 24]
    words += ["--local-steps", 20, "--checkpoints", 12, "--validation-episodes", 1, "--out", tmp_path]
    process = subprocess.Popen([sys.executable, "-m", "edgecache_env", *map(str, words)])
    while not (tmp_path / "checkpoint.safetensors").exists():
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(signal.SIGKILL)
    process.wait()
    curve_before = Weights.load(tmp_path / "checkpoint.safetensors").about["curve"]
    assert len(curve_before) < 12

    assert edgecache(*words)[0] == 0
    about = Weights.load(tmp_path / "checkpoint.safetensors").about
    assert about["curve"][: len(curve_before)] == curve_before
    assert [row["steps"] for row in read_csv(tmp_path / "curve.csv")[:12]] == [str(40 * n) for n in range(1, 13)]
    network_bytes = sum(tensor.nbytes for tensor in Weights.load(tmp_path / "best.safetensors").tensors.values())
    assert about["bytes_sent"] == 24 * 3 * 2 * network_bytes
    assert "another federation" in edgecache(*words, "--participation", 0.5)[1]


def test_a_resumed_run_goes_on_from_the_servers_weights(tmp_path, monkeypatch):
    learn = Halfway.learn

    def until_the_second_round(self, done, until, total, advance):
        if done:
            raise KeyboardInterrupt
        return learn(self, done, until, total, advance)

    schedule = {"federation": "average", "rounds": 2, "local_steps": 2, "checkpoints": 2}
    with monkeypatch.context() as patch:
        patch.setattr(Halfway, "learn", until_the_second_round)
        with pytest.raises(KeyboardInterrupt):
            halfway(tmp_path, **schedule)
    halfway(tmp_path, **schedule)
    checkpoint = Weights.load(tmp_path / "checkpoint.safetensors")
    assert (checkpoint.tensors["server/weight"], checkpoint.about["bytes_sent"]) == (14.1875, 32)


@pytest.mark.parametrize(
    ("agent", "keywords", "cause"),
    [
        ("mappo", {"federation": "average"}, "mappo trains only centrally"),
        ("dqn", {"federation": "averge"}, "Did you mean 'average'"),
        ("dqn", {"federation": "none", "env": None}, "give one --env"),
        ("dqn", {"rounds": 3}, "only with federation='average'"),
        ("dqn", {"federation": "average", "participation": 0}, "above 0 and at most 1"),
        ("dqn", {"federation": "average", "rounds": 0}, "1 or more"),
        ("dqn", {"federation": "average", "rounds": 2, "local_steps": 3, "steps": 7}, "are not steps=7"),
    ],
)
def test_a_bad_federation_is_a_clear_error(agent, keywords, cause, tmp_path):
    with pytest.raises(EdgeCacheError, match=cause):
        train(agent, out=tmp_path, **{"env": SMALL} | keywords)
