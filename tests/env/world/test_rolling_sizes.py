"""The sizes under a rolling catalog come from the past, and are the same for yardsticks as for policies."""

import numpy as np
import pyarrow as pa
import pytest

from edgecache_env import evaluate, evaluate_yardstick
from helpers import make, snapshots

SINGLE = "EdgeCache-Single-v0"


def table(items, sizes):
    return pa.table({"item": [str(item) for item in items], "size": list(sizes)})


def sizes_met(env):
    return [size for view in snapshots(env) for size in view.size_bytes[view.requests.served_file].tolist()]


def test_a_request_without_a_size_has_the_last_one_given_or_else_the_mean():
    """The files' largest sizes are 90, 20 and 10, so the mean is 40. Every request finds its file forgotten."""
    trace = table("abcabcabca", [-1, 20, 10, 30, -1, -1, -1, 20, 10, 90])
    env = make(SINGLE, trace=trace, catalog="rolling", files=2, slots="all")
    assert sizes_met(env) == [40, 20, 10, 30, 20, 10, 30, 20, 10, 90]


def test_joined_traces_take_no_size_from_a_later_row_either(tmp_path):
    """The files' largest sizes are 90, 20 and 10 again."""
    (tmp_path / "east.csv").write_text("time,item,size\n1,a,-1\n2,b,20\n4,a,-1\n5,b,20\n7,a,90\n")
    (tmp_path / "west.csv").write_text("time,item,size\n3,c,10\n6,c,-1\n")
    traces = [tmp_path / "east.csv", tmp_path / "west.csv"]
    env = make(SINGLE, trace=traces, trace_cells=False, catalog="rolling", files=2, slots="all")
    assert sizes_met(env) == [40, 20, 10, 40, 20, 10, 90]


def test_a_file_that_comes_back_with_another_size_is_another_file_to_a_yardstick():
    """Policies meet `a` at 10 bytes three times, as it keeps its size until it is forgotten, and then twice at 50."""
    trace = table("aaabcaa", [10, 11, 12, 20, 30, 50, 51])
    scenario = {"trace": trace, "catalog": "rolling", "files": 2, "slots": "all", "objective": "byte-hits"}
    result = evaluate_yardstick("best-static", SINGLE, 1, **scenario, capacity_mb=60e-6)
    assert result.byte_hit_ratio == pytest.approx((30 + 100) / 180)


@pytest.mark.parametrize("name", ["best-static", "foresight"])
def test_a_yardstick_meets_the_bytes_that_policies_meet(name):
    rng = np.random.default_rng(0)
    sizes = np.where(rng.random(400) < 0.2, -1, rng.integers(1, 10, 400) * 100_000)
    scenario = {
        "base": "EdgeCache-Small-v0",
        "trace": table(rng.integers(25, size=400), sizes),
        "catalog": "rolling",
        "files": 8,
        "capacity": 3,
        "requests_per_slot": 4,
        "slots": 30,
        "servers": 3,
        "backhaul_spread": 0.5,
        "fetching": "queued",
        "backhaul_seconds": 30,
    }
    policy = evaluate("empty", scenario, 2).slot_table()
    yardstick = evaluate_yardstick(name, scenario, 2).slot_table()
    assert yardstick["requested_bytes"].tolist() == policy["requested_bytes"].tolist()
    assert yardstick["no_cache_delay"].tolist() == pytest.approx(policy["no_cache_delay"].tolist())
