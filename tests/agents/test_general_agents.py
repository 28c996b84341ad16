"""`generalist`, `graph-net` and `mappo`: what they learn, what they may know, and training on several scenarios."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import edgecache_agents
from edgecache_agents import policies
from edgecache_agents.catalog import find_agent
from edgecache_env import SHIFT_IDS, EdgeCacheError, Snapshot, evaluate, load_scenario, make_policy
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.wrappers.local import LocalViews
from helpers import assert_same, make, snapshots

torch = pytest.importorskip("torch")

from edgecache_agents.generalist.knowledge import with_fitted_zipf, with_observed_platoons, without_hidden_settings  # noqa: E402
from edgecache_agents.mappo.features import CellMemory  # noqa: E402
from edgecache_agents.weights import Weights  # noqa: E402

AGENTS = ["generalist", "graph-net", "mappo"]
# Three viewers watch long titles to the end. A part is asked for once, so only a download ahead of time can be a hit.
AHEAD = {
    **{"base": "EdgeCache-Single-v0", "users": 3, "requests_per_slot": None, "files": 160, "title_parts": 40},
    **{"demand": "sessions", "go_on_range": (1, 1), "zipf": 0, "capacity": 6, "slots": 30},
    **{"fetching": "queued", "fetch_cost": 0, "backhaul_seconds": 20},
}
QUICK = {"checkpoints": 2, "validation_episodes": 2}


@pytest.mark.parametrize(
    ("agent", "steps"), [("generalist", 20_000), ("graph-net", 8000), ("mappo", 3000), ("sb3-ppo-downloads", 30_000)]
)
def test_an_agent_learns_to_download_ahead_of_time(agent, steps, tmp_path):
    folder = edgecache_agents.train(agent, AHEAD, out=tmp_path, steps=steps, **QUICK)
    assert evaluate("decayed-lfu", AHEAD, 10).hit_ratio < 0.2
    trained = evaluate(folder, AHEAD, 10)
    assert trained.hit_ratio > 0.7
    if agent == "generalist":  # Its planner looks ahead from the start.
        assert trained.minus(evaluate("generalist,untrained=true", AHEAD, 10)).low > 0


def relabeled(observation, files, cells):
    """The observation in which new file f is old file `files[f]`, and new cell c is old cell `cells[c]`."""
    out = dict(observation)
    for name in ("placement", "free_to_keep", "cell_demand", "wanted", "download_progress"):
        if name in out:
            out[name] = out[name][np.ix_(cells, files)]
    out |= {name: out[name][..., files] for name in ("community_demand", "file_size", "file_server")}
    out |= {name: out[name][cells] for name in ("cell_positions", "cell_cluster", "cell_bandwidth", "capacity")}
    out |= {name: out[name][:, cells] for name in ("link_rate", "backhaul_rate")}
    for name, order in (("request_files", files), ("served_file", files), ("served_cell", cells)):
        shown = np.append(0, np.argsort(order) + 1) / len(order)
        out[name] = shown[np.rint(out[name] * len(order)).astype(int)].astype(np.float32)
    return {name: np.ascontiguousarray(array) for name, array in out.items()}


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("fetching", [{}, {"fetching": "queued", "fetch_cost": 0}])
def test_relabeling_files_and_cells_relabels_the_action(agent, fetching):
    env = make("EdgeCache-Small-v0", requests_per_slot=300, capacity=4, slots=12, **fetching)  # so that no files tie
    files, cells = np.random.default_rng(0).permutation(16), np.array([2, 0, 1])
    plain, other = make_policy(agent, env), make_policy(agent, env)
    observation, actions = env.reset(seed=0)[0], []
    for _ in range(12):
        actions.append((plain.act(observation), other.act(relabeled(observation, files, cells))))
        observation = env.step(actions[-1][0])[0]
    ours, theirs = np.array(actions[3:]).swapaxes(0, 1)
    assert np.ptp(ours) > 0.5
    np.testing.assert_allclose(theirs, ours[:, cells][..., files], atol=1e-4)


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize(
    "env_id", ["EdgeCache-v0", "EdgeCache-Streets-v0", "EdgeCache-Flexible-v0", "EdgeCache-Social-v0"]
)
def test_an_agent_plays_the_same_whatever_it_is_told_of_the_id_and_the_models(agent, env_id):
    env = make(env_id, slots=5, **({"cells": 6, "users": 20} if "Social" in env_id else {}))
    lies = {"base": "EdgeCache-Large-v0", "zipf": 3.0, "trend_share": 1.0, "trends": 1, "social_share": 0.0}
    lies |= {"platoon_size": 1, "go_on_range": (0.0, 0.1), "turn_skew": 9.0, "dwell_slots": 1, "taste": 5.0}
    honest, misled = (make_policy(agent, each) for each in (env, make(scenario=env.scenario.model_copy(update=lies))))
    honest.reset(0), misled.reset(0)
    for view in snapshots(env, policy=make_policy("lru", env)):
        assert_same(honest.act(view.observation), misled.act(view.observation))


def test_the_generalist_works_out_the_platoons_and_the_flexible_law():
    for size in (1, 3, 8):
        env = make("EdgeCache-Streets-v0", platoon_size=size)
        assert (
            with_observed_platoons(Snapshot(without_hidden_settings(env.scenario), env.reset(seed=0)[0])).platoon_size
            == size
        )
    env = make("EdgeCache-Flexible-v0", zipf=1.25)
    assert with_fitted_zipf(without_hidden_settings(env.scenario), env.reset(seed=0)[0]["popularity"]).zipf == 1.25


def test_a_cell_recovers_its_own_requests_from_its_local_observations():
    env = make(slots=30)
    memory, views, expected = CellMemory(env.scenario, 8), LocalViews(env.scenario), np.zeros((8, 200))
    last = None
    for view in snapshots(env):
        memory.observe(views.stacked(view.observation))
        expected *= 0.5 ** (1 / 100)
        if last:
            cell, file = last.fastest_cell[view.requests.user], view.requests.files[:, 0]
            np.add.at(expected, (cell[cell >= 0], file[cell >= 0]), 1)
        last = view
    # A slot in which every file asked for was asked for twice reads as half as many.
    assert np.abs(memory._counts[:, -1] - expected).sum() < 0.02 * expected.sum()


def test_a_mappo_cell_acts_on_nothing_but_its_own_observation():
    pytest.importorskip("pettingzoo")
    from edgecache_env import parallel_env

    cells = policies.mappo(load_scenario(slots=15))
    assert (
        evaluate(cells, parallel_env(slots=15), 1).delay_saved == evaluate("mappo", seeds=1, slots=15).delay_saved > 0
    )


def test_untrained_the_generalist_is_worse_on_the_flagship():
    seeds = range(2 * 10**9, 2 * 10**9 + 4)
    assert evaluate("generalist", seeds=seeds).minus(evaluate("generalist,untrained=true", seeds=seeds)).low > 0


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("run", range(3))
def test_shipped_weights_are_small_and_met_no_scenario_of_the_shift_suite(agent, run):
    path = getattr(policies, agent.replace("-", "_")).weights_file(run)
    about = Weights.load(path).about
    assert path.stat().st_size < 1e6
    assert about["command"].startswith(f"edgecache train {agent} --seed {run} ")
    trained = [about["scenario"], *about["others"]]
    assert len(trained) == len(find_agent(agent).scenario_mix)
    assert {(each["trace"], each["trace_split"]) for each in trained} <= {(None, "all"), (None, "auto")}
    assert set(SHIFT_IDS) < set(SUITES["shift-v1"].episodes)
    for shifted in map(load_scenario, SHIFT_IDS):
        assert all(is_beyond(shifted, type(shifted)(**each)) for each in trained), shifted.base


def is_beyond(shifted, trained):
    """Whether some setting, the length of an episode aside, has a value that no episode of `trained` has."""

    def within(value, ends):
        return (
            ends[0] <= value <= ends[-1]
            if all(type(v) in (int, float) for v in (value, *ends))
            else np.any([np.array_equal(value, end) for end in ends])
        )

    return not all(
        within(value, trained.ends(name)) for name, value in shifted if name not in ("base", "slots", "vary")
    )


@pytest.mark.parametrize(("agent", "steps"), [("generalist", 12_000), ("graph-net", 4000), ("mappo", 3000)])
def test_training_on_two_scenarios_resumes_after_a_kill(agent, steps, tmp_path, edgecache):
    (queued := tmp_path / "queued.toml").write_text(
        'base = "EdgeCache-Small-v0"\nfetching = "queued"\n[vary]\nzipf = [0.5, 1]\n'
    )
    out, checkpoint = tmp_path / "run", tmp_path / "run" / "checkpoint.safetensors"
    arguments = ["train", agent, "--env", "EdgeCache-Small-v0", "--env", str(queued), "--set", "slots=15"]
    arguments += ["--steps", str(steps), "--checkpoints", "6", "--validation-episodes", "2", "--out", str(out)]
    with subprocess.Popen([sys.executable, "-m", "edgecache_env", *arguments]) as process:
        while not (checkpoint.exists() and Weights.load(checkpoint).about["curve"][-1]["step"]):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    before = Weights.load(checkpoint)
    assert edgecache(*arguments)[0] == 0
    after = Weights.load(checkpoint)
    earlier, curve = before.about["curve"], after.about["curve"]
    assert curve[: len(earlier)] == earlier != curve
    assert (curve[-1]["step"] >= steps, curve[0]["step"] == 0) == (True, agent == "generalist")
    counters = [name for name in before.tensors if name.endswith("/step")]
    assert all(after.tensors[name] > before.tensors[name] for name in counters)
    assert f"--env EdgeCache-Small-v0 --env {queued} " in json.loads((out / "settings.json").read_text())["command"]
    assert "another scenario" in edgecache(*arguments, "--env", "EdgeCache-v0")[1]


@pytest.mark.parametrize(
    ("agent", "envs", "cause"),
    [
        ("ppo", ["EdgeCache-v0", "EdgeCache-Small-v0"], "ppo trains on one scenario"),
        ("generalist", ["EdgeCache-Cluster-v0"], "nothing to learn"),
        ("mappo", ["EdgeCache-v0", {"objective": "hits"}], "one objective"),
    ],
)
def test_scenarios_that_an_agent_cannot_train_on_are_refused(agent, envs, cause, tmp_path):
    with pytest.raises(EdgeCacheError, match=cause):
        edgecache_agents.train(agent, envs, out=tmp_path)
