"""Episodes without a scored request have no score."""

import numpy as np
import pytest

from edgecache_env import EdgeCacheError, evaluate, evaluate_yardstick
from helpers import make, read_csv

SMALL = "EdgeCache-Small-v0"
SEEDS = 8
# So few requests that some episodes have none after the warm-up.
SPARSE = {"slots": 12, "warmup_slots": 10, "request_probability": 0.02}


@pytest.fixture(scope="module")
def scores():
    """By seed, the delay saved by holding the first files, stepped by hand. Episodes without requests are missing."""
    env = make(SMALL, **SPARSE)
    by_seed = {}
    for seed in range(SEEDS):
        env.reset(seed=seed)
        infos = [env.step(first_files(None))[-1] for _ in range(12)][10:]
        no_cache_delay = sum(info["no_cache_delay"] for info in infos)
        if no_cache_delay:
            by_seed[seed] = 1 - sum(info["delay"] + info["fetch_delay"] for info in infos) / no_cache_delay
    assert 1 < len(by_seed) < SEEDS
    assert sum(by_seed.values()) > 0
    return by_seed


def first_files(observation):
    return np.ones((3, 16), np.float32)


@pytest.mark.parametrize("settings", [{"request_probability": 0}, {"requests_per_slot": 0}])
def test_evaluating_without_any_request_is_an_error(settings):
    with pytest.raises(EdgeCacheError, match="No episode of this scenario has a request"):
        evaluate("lru", SMALL, 2, slots=3, **settings)
    with pytest.raises(EdgeCacheError, match="No episode of this scenario has a request"):
        evaluate_yardstick("best-static", SMALL, 2, slots=3, **settings)


def test_evaluate_leaves_out_an_episode_without_scored_requests_and_says_so(scores):
    with pytest.warns(UserWarning, match=f"{SEEDS - len(scores)} of the {SEEDS} episodes"):
        result = evaluate(first_files, SMALL, SEEDS, **SPARSE)
    assert [episode.seed for episode in result.episodes] == list(scores)
    assert result.delay_saved == pytest.approx(np.mean(list(scores.values())))


def test_a_run_without_any_request_is_an_error_and_no_failure_of_a_policy(edgecache, tmp_path):
    settings = ["--set=slots=3", "--set=request_probability=0"]
    status, printed = edgecache("run", SMALL, *settings, "--policy=lru", "--bound", "--seeds=1", "--out", tmp_path)
    assert status == 2
    assert f"No episode of {SMALL} has a request" in printed
    assert "0.000" not in printed
    assert not any(row["failure"] for row in read_csv(tmp_path / "episodes.csv"))
    assert edgecache("report", tmp_path)[0] == 2
    assert edgecache("verify", tmp_path)[0] == 0


def test_a_run_leaves_out_an_episode_without_scored_requests_and_says_so(scores, edgecache, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "holding.py").write_text(
        "import numpy as np\n\ndef first_files(observation):\n    return np.ones((3, 16), np.float32)\n"
    )
    settings = [f"--set={name}={value}" for name, value in SPARSE.items()]
    status, printed = edgecache("run", SMALL, *settings, "--policy=holding:first_files", f"--seeds={SEEDS}")
    printed = " ".join(printed.split())
    assert status == 0
    assert f"{np.mean(list(scores.values())):.3f} ±" in printed
    assert f"intervals over {len(scores)} episodes" in printed
    assert f"{SEEDS - len(scores)} of the {SEEDS} episodes" in printed
