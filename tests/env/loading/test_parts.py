"""Training, validation and testing never share a trace's windows in silence."""

import numpy as np
import pytest

from edgecache_baselines.tuning import search
from edgecache_env import EdgeCacheError, evaluate
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.errors import DataWarning
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import load_setup
from edgecache_env.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from helpers import make

SINGLE = "EdgeCache-Single-v0"


def trace_file(path, seed=0):
    """200 requests. The first 100 come a second apart, and the others a tenth of a second apart."""
    items = np.random.default_rng(seed).integers(12, size=200)
    times = [*range(100), *(100 + np.arange(100) / 10)]
    path.write_text("time,item\n" + "".join(f"{time},f{item}\n" for time, item in zip(times, items, strict=True)))
    return str(path)


@pytest.fixture
def scenario(tmp_path):
    """Each half has 10 windows of 10 requests."""
    return {"base": SINGLE, "trace": trace_file(tmp_path / "trace.csv"), "slots": 10, "capacity": 3}


@pytest.fixture
def first_rows(monkeypatch):
    """The first row of each window that is played, for validation seeds and for the others."""
    played = {"validation": set(), "other": set()}
    row_borders = Setup.row_borders

    def recording(setup, seed):
        borders = row_borders(setup, seed)
        played["validation" if seed in VALIDATION_SEEDS else "other"].add(int(borders[0]))
        return borders

    monkeypatch.setattr(Setup, "row_borders", recording)
    return played


def train(scenario, folder, **settings):
    pytest.importorskip("torch")
    import edgecache_agents

    return edgecache_agents.train(
        "forecast", scenario, out=folder, steps=200, checkpoints=1, validation_episodes=2, **settings
    )


def test_seeds_that_a_library_draws_play_the_training_part(scenario):
    setup = load_setup(scenario, trace_split="auto")
    drawn = np.random.default_rng(0).integers(2**32, size=5000).tolist()
    assert {setup.part(seed) for seed in drawn} == {"train"}


def test_every_seed_of_every_suite_plays_the_test_part(scenario):
    setup = load_setup(scenario, trace_split="auto")
    seeds = {seed for suite in SUITES.values() for env_id in suite.episodes for seed in suite.seeds(env_id)}
    assert {setup.part(seed) for seed in seeds} == {"test"}


def test_a_lone_window_is_not_called_validation(scenario):
    env = make(SINGLE, scenario=scenario, trace_split="auto", slots=60)
    with pytest.warns(DataWarning, match="validation replays training"):
        assert evaluate("lru", env, VALIDATION_SEEDS[:1]).part == "train"
    assert evaluate("lru", env, TRAINING_SEEDS[:1]).part == "train"


@pytest.mark.parametrize("split", ["all", "train"])
def test_training_on_ones_own_trace_validates_on_windows_of_its_own(scenario, first_rows, tmp_path, split):
    train(scenario, tmp_path / "agent", trace_split=split)
    assert max(first_rows["other"]) < 80
    assert first_rows["validation"] == {80, 90}


def test_tuning_does_too(scenario, first_rows):
    search.tune_one(SINGLE, "qlru-delta", {}, **scenario, trace_split="train")
    assert max(first_rows["other"]) < 80
    assert first_rows["validation"] == {80, 90}


@pytest.mark.parametrize("stores_its_rows", [True, False], ids=["today's weights", "earlier weights"])
def test_an_agent_is_refused_on_the_requests_that_it_used(scenario, tmp_path, edgecache, stores_its_rows):
    """It uses the first 140 requests."""
    folder = train(scenario, tmp_path / "agent", trace_train_share=0.7)
    if not stores_its_rows:
        from edgecache_agents.weights import Weights

        weights = Weights.load(folder / "best.safetensors")
        del weights.about["used_rows"]
        weights.save(folder / "best.safetensors")

    test_part = scenario | {"trace_split": "test"}
    assert evaluate(folder, test_part, 1, trace_train_share=0.7).part == "test"
    assert evaluate(folder, test_part, 1, trace=trace_file(tmp_path / "other.csv", seed=1)).part == "test"
    with pytest.raises(EdgeCacheError, match="first 140 requests, and 40 of them"):
        evaluate(folder, test_part, 1)
    with pytest.raises(EdgeCacheError, match="and 40 of them"):
        evaluate(folder, test_part, 1, trace=trace_file(tmp_path / "copy.csv"), files=5)
    with pytest.raises(EdgeCacheError, match="and 63 of them"):  # Seven tenths of the time have passed at request 77.
        evaluate(folder, test_part, 1, trace_train_share=0.7, slot_seconds=1)
    with pytest.raises(EdgeCacheError, match=r"to be scored \(train\)"):
        evaluate(folder, make(SINGLE, scenario=scenario, trace_split="auto"), 1)
    status, text = edgecache("run", SINGLE, *(f"--set={k}={v}" for k, v in test_part.items()), "--policy", folder)
    assert (status, "40 of them" in text) == (2, True)


def test_the_shipped_generalist_is_refused_on_its_training_half_under_any_id(data):
    pytest.importorskip("torch")
    web = {"base": SINGLE, "trace": data / "web12/trace-mt-20121220.trc.bin.gz", "catalog": "rolling", "slots": 3}
    for changes in ({}, {"trace_split": "train"}, {"trace_split": "test", "trace_train_share": 0.2}):
        with pytest.raises(EdgeCacheError, match="generalist was trained"):
            evaluate("generalist,run=1", web, 1, **changes)
    assert evaluate("generalist", web, 1, trace_split="test").part == "test"
    assert evaluate("generalist,untrained=true", web, 1).part == "all"


def test_validation_scores_by_the_objective(scenario, tmp_path):
    folder = train(scenario, tmp_path / "agent", trace_split="auto", objective="hits")
    from edgecache_agents.weights import Weights

    env = make(SINGLE, scenario=scenario, trace_split="auto", objective="hits")
    episodes = evaluate(folder, env, VALIDATION_SEEDS[:2]).episodes
    (point,) = Weights.load(folder / "checkpoint.safetensors").about["curve"]
    assert point["value"] == pytest.approx(sum(episode.local_hits for episode in episodes) / 20)
