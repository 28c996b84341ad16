"""Why a policy loses: by hand, and against the totals of the same episodes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from PIL import Image

from edgecache_env import EdgeCacheError, evaluate, evaluate_yardstick
from helpers import asking_for, make, scenarios, standing_at

SMALL = "EdgeCache-Small-v0"
CAUSES = ["out_of_reach", "never_held", "dropped_earlier", "still_downloading"]
# User 0 stands at the cell, and user 1 out of its reach. A file takes 1 s on the backhaul.
ONE_CELL = {
    **{"cell_positions": [[0, 0]], "users": 2, "reach_m": 100, "files": 5, "file_mb": 1, "backhaul_mbps": 8},
    **{"capacity": 3, "requests_per_slot": 3, "free_admission": False, "mobility": standing_at((10, 0), (300, 300))},
}


class Script:
    """Wants these files in each slot, the first most."""

    def __init__(self, *slots):
        self.slots = slots

    def reset(self, seed=None):
        self.left = list(self.slots)

    def act(self, observation):
        action = np.zeros((1, 5), np.float32)
        for place, file in enumerate(self.left.pop(0)):
            action[0, file] = 1 - place / 10
        return action


def row_of(evaluation, cell="all"):
    table = evaluation.explain().table()
    return table[table["cell"] == cell].iloc[0]


def test_instant_fetching_by_hand():
    demand = asking_for([(0, 0), (0, 2), (1, 0)], [(0, 0), (0, 1)], [(0, 4)])
    result = evaluate(Script([0, 1], [3], [3]), seeds=1, **ONE_CELL, slots=3, demand=demand)
    row = row_of(result)
    assert (row.requests, row.misses) == (6, 5)
    assert row[CAUSES].tolist() == [1, 2, 2, 0]
    assert (row.fetches, row.unused_fetches, row.cancelled_fetches) == (3, 2, 0)  # Files 1 and 3 served no one.
    assert np.isnan(row.idle_backhaul)
    assert (row_of(result, cell=0).requests, row_of(result, cell="none").out_of_reach) == (5, 1)


def test_queued_fetching_by_hand():
    """The slots have 2.5 s each. In the first, a miss takes 1 s, file 0 arrives, and half of file 1."""
    demand = asking_for([(0, 0)], [(0, 0)], [(0, 1)])
    queued = {"fetching": "queued", "backhaul_seconds": 2.5, "slots": 3, "demand": demand}
    row = row_of(evaluate(Script([0, 1], [0, 2], [0]), seeds=1, **ONE_CELL, **queued))
    assert row[CAUSES].tolist() == [0, 0, 1, 1]
    assert (row.fetches, row.unused_fetches, row.cancelled_fetches) == (3, 1, 1)
    assert row.idle_backhaul == pytest.approx((0 + 1.5 + 1.5) / 7.5)


def test_the_warm_up_is_remembered_but_not_counted():
    demand = asking_for([(0, 2)], [(0, 0)])
    row = row_of(evaluate(Script([0], []), seeds=1, **ONE_CELL, slots=2, warmup_slots=1, demand=demand))
    assert (row.requests, row.dropped_earlier, row.fetches, row.unused_fetches) == (1, 1, 0, 0)


@pytest.mark.filterwarnings("ignore:.*no cache can help")
def test_a_number_that_passes_to_another_file_was_never_held():
    trace = pd.DataFrame({"item": range(400)})
    settings = {"trace": trace, "catalog": "rolling", "files": 10, "capacity": 5, "slots": 100}
    row = row_of(evaluate("lru", "EdgeCache-Single-v0", seeds=1, **settings))
    assert row.never_held == row.misses == 100


@given(scenarios())
def test_the_causes_add_up_to_the_misses(scenario):
    assume(scenario["requests_per_slot"] != 0 and scenario["request_probability"] == 1)
    env = make(**scenario, prices={"fetches": 0})
    rng = np.random.default_rng(0)
    result = evaluate(lambda _: rng.uniform(-1, 1, env.action_space.shape), env, seeds=2)
    episodes = result.episode_table()
    table = result.explain().table()
    assert (table[CAUSES].sum(axis=1) == table.misses).all()
    assert (table.unused_fetches + table.cancelled_fetches <= table.fetches).all()
    for name in ("requests", "misses", "fetches"):
        assert table[name][0] == table[name][1:].sum() == episodes[name].sum()


def test_only_evaluations_of_the_same_episodes_stand_side_by_side():
    lru = evaluate("lru", SMALL, seeds=2, slots=5)
    with pytest.raises(EdgeCacheError, match="same seeds"):
        lru.explain({"other": evaluate("lru", SMALL, seeds=3, slots=5)})
    with pytest.raises(EdgeCacheError, match="a dict of other evaluations"):
        lru.explain(lru)
    streets = {"env": "EdgeCache-Streets-v0", "seeds": 1, "slots": 5}
    with pytest.raises(EdgeCacheError, match="Only a result of evaluate"):
        evaluate_yardstick("foresight", **streets).explain()


def test_the_command_prints_both_tables_and_draws_one_picture(edgecache, tmp_path):
    arguments = ["explain", "EdgeCache-Streets-v0", "--policy", "$x^$=lru", "--policy", "empty", "--set", "slots=10"]
    status, printed = edgecache(*arguments, "--seeds", 2, "--out", tmp_path / "why.png")
    assert status == 0
    lines = [line.split() for line in printed.splitlines()]
    assert ["empty", "100.0%", "0.0%", "100.0%", "0.0%", "0.0%"] in [line[:6] for line in lines]
    assert sum("$x^$" in line for line in lines) == 1 + 9
    with Image.open(tmp_path / "why.png") as picture:
        assert len(picture.getcolors(10**6)) > 20
    assert "should end in .png" in edgecache(*arguments, "--out", tmp_path / "why.txt")[1]
