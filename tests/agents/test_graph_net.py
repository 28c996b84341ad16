"""What `graph-net` is made of, and the errors for a user's own `Learner`. test_general_agents.py has more."""

import ast
from importlib import import_module

import numpy as np
import pytest

import edgecache_agents
from edgecache_env import EdgeCacheError, make_policy
from edgecache_env.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from edgecache_env.simulation import simulator
from helpers import ROOT, make

torch = pytest.importorskip("torch")

from edgecache_agents import Learner  # noqa: E402


@pytest.mark.parametrize("name", ["network", "learning"])
def test_it_imports_only_public_names(name):
    tree = ast.parse((ROOT / f"agents/edgecache_agents/graph_net/{name}.py").read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and "edgecache" in node.module]
    assert imports
    for node in imports:
        if not node.module.startswith("edgecache_agents.graph_net"):
            assert node.module in ("edgecache_agents", "edgecache_env", "edgecache_env.wrappers")
            assert {alias.name for alias in node.names} <= set(import_module(node.module).__all__)


def renumbered(shown, order):
    """An entry that shows number n as (n + 1) ÷ count, where new number n is old number `order[n]`."""
    new_values = np.append(0, np.argsort(order) + 1) / len(order)
    return new_values[np.rint(shown * len(order)).astype(int)].astype(np.float32)


def relabeled(observation, users, cells, files):
    """The observation in which new user u is old user `users[u]`, and likewise for cells and files."""
    axes = {
        **dict.fromkeys(("placement", "free_to_keep", "cell_demand", "wanted", "download_progress"), (cells, files)),
        **dict.fromkeys(("file_size", "file_server", "file_successor", "file_title"), (files,)),
        **dict.fromkeys(("cell_positions", "cell_cluster", "cell_bandwidth", "capacity"), (cells,)),
        **dict.fromkeys(("user_positions", "user_velocity", "user_community", "macro_rate"), (users,)),
        "link_rate": (users, cells),
        "community_demand": (None, files),
        "backhaul_rate": (None, cells),
    }
    numbers = {"request_user": users, "served_cell": cells}
    numbers |= dict.fromkeys(("request_files", "served_file", "file_successor"), files)
    result = {}
    for name, array in observation.items():
        assert name in axes or name in numbers
        result[name] = renumbered(array, numbers[name]) if name in numbers else array
        for axis, order in enumerate(axes.get(name, ())):
            if order is not None:
                result[name] = result[name].take(order, axis=axis)
    return result


@pytest.mark.parametrize("env_id", ["EdgeCache-v0", "EdgeCache-Streets-v0"])
def test_relabeling_users_cells_and_files_relabels_the_action(env_id):
    env = make(env_id, slots=15)
    rng = np.random.default_rng(0)
    users, cells, files = (rng.permutation(getattr(env.scenario, name)) for name in ("users", "cells", "files"))
    plain = make_policy("graph-net", env)
    other = make_policy("graph-net", env)
    observation, _ = env.reset(seed=0)
    for _ in range(15):
        action = plain.act(observation)
        relabeled_action = other.act(relabeled(observation, users, cells, files))
        np.testing.assert_allclose(relabeled_action, action[np.ix_(cells, files)], atol=1e-4)
        observation, *_ = env.step(action)
    assert np.ptp(action) > 0.5


def test_its_training_meets_no_test_seed(tmp_path, monkeypatch):
    seeds = []
    world = simulator.World
    monkeypatch.setattr(simulator, "World", lambda setup, seed: seeds.append(seed) or world(setup, seed))
    schedule = {"steps": 300, "checkpoints": 1, "validation_episodes": 1}
    edgecache_agents.train("graph-net", "EdgeCache-Small-v0", out=tmp_path, slots=10, **schedule)
    assert len(seeds) > 30
    assert all(seed >= 2**62 or seed in TRAINING_SEEDS or seed in VALIDATION_SEEDS for seed in seeds)


class WithoutPolicy(Learner):
    def learn(self, done, until, total, advance):
        return until


class WithoutNetwork(WithoutPolicy):
    def __init__(self, setup, seed, device):
        pass

    @staticmethod
    def policy(scenario, weights):
        return lambda observation: observation["cell_demand"]


class StandingStill(WithoutNetwork):
    def __init__(self, setup, seed, device):
        self.network = torch.nn.Linear(1, 1)

    def learn(self, done, until, total, advance):
        pass


@pytest.mark.parametrize(
    ("learner", "cause"),
    [
        ("json:JSONDecoder", "not a subclass of edgecache_agents.Learner"),
        (WithoutPolicy, "needs the methods"),
        (WithoutNetwork, "should set self.network"),
        (StandingStill, "should return the step that it reached"),
    ],
)
def test_a_learner_that_lacks_something_is_told_what(learner, cause, tmp_path):
    with pytest.raises(EdgeCacheError, match=cause):
        edgecache_agents.train(learner, "EdgeCache-Small-v0", out=tmp_path, slots=3, validation_episodes=1)
