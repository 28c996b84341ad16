"""What release 0.1.0 stored still opens, resumes and verifies, and a program written for it gives the same figures."""

import json
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from edgecache_env import evaluate
from helpers import read_csv

RELEASE = Path(__file__).with_name("0.1.0")
POLICIES = [
    *("lru", "entrant:Favorites,loyalty=2", "ppo", "forecast", "mine=training/forecast"),
    *("fetch-aware-greedy", "most-popular", "ftpl", "online-gradient"),
]
RUN = [
    *("run", "scenario.toml", "EdgeCache-Small-v0", "--set", "slots=10", "--seeds", 2, "--bound", "--out", "run"),
    *(f"--policy={name}" for name in POLICIES),
]
needs_torch = pytest.mark.skipif(not find_spec("torch"), reason="needs the agents extra")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A copy of the release's files, as if they had been made here."""
    folder = shutil.copytree(RELEASE, tmp_path / "study")
    manifest = folder / "run" / "manifest.json"
    manifest.write_text(manifest.read_text().replace("/tmp/study", str(folder)))
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    yield folder
    sys.modules.pop("entrant", None)


def test_a_program_gives_the_same_figures(study):
    done = subprocess.run([sys.executable, "program.py", "now.json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    then, now = (json.loads(Path(name).read_text()) for name in ("figures.json", "now.json"))
    assert set(now) == set(then) or not (find_spec("torch") and find_spec("pettingzoo"))
    for name, figures in now.items():
        assert figures == pytest.approx(then[name], rel=1e-6), name


@needs_torch
@pytest.mark.slow
def test_a_run_verifies_and_is_reported(study, edgecache):
    assert edgecache("verify", "run") == (0, "Verified: replayed 40 of 40 rows; checked all inputs and sums.\n")
    assert edgecache("report", "run")[0] == 0
    assert "| entrant:Favorites,loyalty=2 | 0.351 ± 0.181 |" in Path("run/report.md").read_text()


@needs_torch
@pytest.mark.slow
def test_a_run_that_was_cut_short_resumes_to_the_same_scores(study, edgecache):
    path = Path("run/episodes.csv")
    whole = read_csv(path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:4]))
    assert edgecache(*RUN)[0] == 0
    resumed = read_csv(path)
    assert [row["decision_ms"] for row in resumed[:3]] == [row["decision_ms"] for row in whole[:3]]
    assert [(row["policy"], float(row["delay_saved"])) for row in resumed] == [
        (row["policy"], pytest.approx(float(row["delay_saved"]), rel=1e-6)) for row in whole
    ]


@needs_torch
@pytest.mark.parametrize(("agent", "steps"), [("ppo", 9600), ("forecast", 4800), ("sb3-ppo", 24_576)])
@pytest.mark.slow
def test_a_checkpoint_resumes_and_finishes(study, edgecache, agent, steps):
    folder, schedule = Path("training", agent), ["--steps", steps, "--checkpoints", 3, "--validation-episodes", 2]
    command = ["train", agent, "--env", "EdgeCache-Small-v0", "--set", "slots=20", "--seed", 1, "--device", "cpu"]
    from edgecache_agents.weights import Weights

    (first,) = Weights.load(folder / "checkpoint.safetensors").about["curve"]
    assert edgecache(*command, *schedule, "--out", folder)[0] == 0
    curve = Weights.load(folder / "checkpoint.safetensors").about["curve"]
    assert (curve[0], len(curve), curve[-1]["step"]) == (first, 3, steps)
    assert evaluate(folder, "EdgeCache-Small-v0", 2, slots=20).delay_saved > 0.2


NAMES = {
    "edgecache_env": "IDS EdgeCacheEnv EdgeCacheError Evaluation Policy Requests Scenario Site Snapshot __version__ "
    "evaluate load_scenario make_policy parallel_env read_trace wrappers",
    "edgecache_env.cli": "main",
    "edgecache_env.env": "EdgeCacheEnv",
    "edgecache_env.vector": "EdgeCacheVectorEnv",
    "edgecache_env.seeds": "TRAINING_SEEDS VALIDATION_SEEDS TEST_SEEDS",
    "edgecache_env.benchmark.statistics": "Estimate mean_estimate paired_estimate",
    "edgecache_env.wrappers": "BinaryActions DiscreteActions SwapActions vector",
    "edgecache_env.wrappers.vector": "BinaryActions DiscreteActions SwapActions",
    "edgecache_baselines": "blocking_pairs bound deferred_acceptance flexible_greedy restaurant_game round_select "
    "social_matching",
    "edgecache_baselines.base": "Follower Planner",
    "edgecache_baselines.kharkan": "DeferredAcceptance",
    "edgecache_baselines.hamidouche": "SocialMatching",
    "edgecache_baselines.amerimehr": "FlexibleGreedy",
    "edgecache_baselines.chen": "RestaurantGame RoundSelect",
    "edgecache_baselines.simple": "Empty Random MostPopular",
    "edgecache_baselines.classic": "LRU LFU FIFO",
    "edgecache_baselines.multi_lru": "MultiLRU",
    "edgecache_baselines.qlru_delta": "QLRUDelta",
    "edgecache_baselines.ftpl": "FollowPerturbedLeader",
    "edgecache_baselines.online_gradient": "OnlineGradient",
    "edgecache_baselines.fetch_aware": "FetchAwareGreedy",
    "edgecache_baselines.exhaustive": "Exhaustive",
    "edgecache_baselines.optimal": "Optimal",
    "edgecache_baselines.bounds": "episode_bound",
    "edgecache_baselines.commands": "reproduce tune",
    "edgecache_agents.commands": "train",
    "edgecache_agents.policies": "Trained forecast ppo",
}
NAMES_WITH_TORCH = {"edgecache_agents": "SB3VecEnv train", "edgecache_agents.recipes": "RECIPES"}


@pytest.mark.parametrize("path", [*NAMES, *(pytest.param(path, marks=needs_torch) for path in NAMES_WITH_TORCH)])
def test_a_module_that_the_release_named_still_has_its_names(path):
    module = import_module(path)
    assert [name for name in (NAMES | NAMES_WITH_TORCH)[path].split() if not hasattr(module, name)] == []
