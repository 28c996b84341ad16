"""Traces are replayed whole, in order, and without giving anything away."""

import gzip

import numpy as np
import pytest

from edgecache_env import EdgeCacheError, evaluate, load_scenario
from helpers import make, pattern, snapshots

# libCacheSim 0.3.5: hits of LRU and FIFO by trace and capacity.
LIBCACHESIM = {
    ("movietweetings-100k/ratings.dat", 100): (31_161, 27_546),
    ("movietweetings-100k/ratings.dat", 1000): (63_765, 59_091),
    ("ml-latest-small/ratings.csv", 100): (6_983, 6_708),
    ("ml-latest-small/ratings.csv", 1000): (53_947, 48_859),
    ("web12/trace-mt-20121220.trc.bin.gz", 100): (34_631, 33_007),
    ("web12/trace-mt-20121220.trc.bin.gz", 1000): (61_882, 58_152),
}


@pytest.mark.parametrize(
    ("name", "capacity"),
    [pytest.param(*case, marks=[pytest.mark.slow] * (number < 5)) for number, case in enumerate(LIBCACHESIM)],
)
@pytest.mark.parametrize("policy", ["lru", "fifo"])
def test_hit_counts_equal_libcachesims(data, tmp_path, name, capacity, policy):
    trace = data / name
    if name.startswith("web12"):
        ids = np.frombuffer(gzip.decompress(trace.read_bytes()), ">i4")
        np.savetxt(trace := tmp_path / "ids.txt", ids, fmt="%d")
    (episode,) = evaluate(policy, "EdgeCache-Single-v0", seeds=1, trace=trace, slots="all", capacity=capacity).episodes
    assert episode.local_hits == LIBCACHESIM[name, capacity][policy == "fifo"]


def replayed(seed=0, **settings):
    asked = [view.requests for view in snapshots(make(**settings), seed)]
    return np.concatenate([r.user for r in asked]).tolist(), np.concatenate([r.served_file for r in asked]).tolist()


@pytest.fixture
def ratings(tmp_path):
    """In time order, with ties in file order: items a b a c a d, by users 1 2 3 1 2 3."""
    path = tmp_path / "ratings.dat"
    path.write_text("3::d::5::60\n1::a::5::10\n2::b::5::20\n3::a::5::20\n2::a::5::50\n1::c::5::40\n")
    return path


def test_the_whole_trace_is_replayed_stably_sorted_with_steady_users(ratings):
    users, files = replayed(trace=ratings, slots="all", users=2, requests_per_slot=4)
    assert (users, pattern(files)) == ([0, 1, 0, 0, 1, 0], [0, 1, 0, 2, 0, 3])


def test_the_seed_picks_a_window(ratings):
    windows = [pattern(replayed(seed, trace=ratings, slots=3, requests_per_slot=1)[1]) for seed in range(3)]
    assert windows == [[0, 1, 0], [0, 1, 2], [0, 1, 0]]


def test_file_numbers_are_shuffled(ratings):
    assert {replayed(seed, trace=ratings, slots="all")[1][0] for seed in range(20)} == {0, 1, 2, 3}


def test_requests_outside_the_catalog_are_misses(ratings):
    assert (load_scenario(trace=ratings).files, load_scenario(trace=ratings, files=1).files) == (4, 1)
    (episode,) = evaluate(lambda observation: [[1]], "EdgeCache-Single-v0", 1, trace=ratings, files=1).episodes
    assert (episode.requests, episode.local_hits, episode.misses) == (6, 3, 3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"slots": 2}, "fills only 1 slots"),
        ({"reveal_popularity": True}, "no true popularity"),
        ({"demand": "social"}, "the trace makes it"),
    ],
)
def test_what_a_trace_cannot_give_is_refused(ratings, settings, cause):
    with pytest.raises(EdgeCacheError, match=cause):
        load_scenario(trace=ratings, **settings)
