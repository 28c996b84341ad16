"""The -v0 ids are frozen. A change that moves one of these needs a new id, unless it corrects a wrong result."""

import hashlib
import json

import numpy as np
import pytest

from edgecache_env import IDS, SHIFT_IDS, TRACE_IDS, Snapshot, Twist, make_policy
from helpers import ROOT, make

FINGERPRINTS = ROOT / "tests" / "fingerprints.json"


def fingerprint(env_id, **settings):
    """A hash of one episode's requests and spaces, and its totals under LRU with a few random changes."""
    env, digest, rng = make(env_id, **settings), hashlib.sha256(), np.random.default_rng(0)
    # The policy knows of no twist, or it would take the copies that our changes push out for a twist's doing.
    policy = make_policy("lru", make(env_id))
    totals = {"reward": 0.0}
    observation, _ = env.reset(seed=2026)
    for _ in range(env.scenario.slots):
        action = policy.act(observation)
        action[rng.integers(env.scenario.cells), rng.integers(env.scenario.files)] = 2
        observation, reward, *_, info = env.step(action)
        requests = Snapshot(env.scenario, observation).requests
        digest.update(np.column_stack([requests.user, requests.files]).astype("<i8").tobytes())
        totals = {name: totals.get(name, 0) + value for name, value in (info | {"reward": reward}).items()}
    return {
        "requests": digest.hexdigest(),
        "shapes": {name: "x".join(map(str, array.shape)) for name, array in observation.items()},
        "scores": totals | {"delay_saved": 1 - (totals["delay"] + totals["fetch_delay"]) / totals["no_cache_delay"]},
        "last_observation": {name: float(array.sum(dtype=float)) for name, array in observation.items()},
    }


class Idle(Twist):
    def before_slot(self, slot):
        slot.attach(np.full(self.scenario.users, -1))

    def after_slot(self, slot):
        slot.drop(np.zeros_like(slot.snapshot.placement))


@pytest.mark.parametrize("twists", [(), pytest.param([Idle], marks=pytest.mark.slow)], ids=["plain", "idle twist"])
@pytest.mark.parametrize("env_id", IDS + TRACE_IDS + SHIFT_IDS)
def test_an_id_keeps_its_fingerprint(env_id, twists, request):
    if env_id in TRACE_IDS:
        request.getfixturevalue("data")
    frozen, now = json.loads(FINGERPRINTS.read_text())[env_id], fingerprint(env_id, twists=twists)
    assert (now["requests"], now["shapes"]) == (frozen["requests"], frozen["shapes"])
    assert now["scores"] == pytest.approx(frozen["scores"], rel=1e-6)
    assert now["last_observation"] == pytest.approx(frozen["last_observation"], rel=1e-5)
