"""SIEVE, S3-FIFO, ARC and GDSF against libCacheSim's counts."""

import numpy as np
import pytest

from edgecache_baselines.online.arc import ARC
from edgecache_baselines.online.gdsf import GDSF
from edgecache_baselines.online.s3_fifo import S3FIFO
from edgecache_baselines.online.sieve import Sieve
from edgecache_env import evaluate, read_trace

POLICIES = {"sieve": Sieve, "s3-fifo": S3FIFO, "arc": ARC, "gdsf": GDSF}
# libCacheSim 0.3.5, in the order above.
COUNTS = {
    ("movietweetings-100k/ratings.dat", 100): (41_790, 42_792, 41_472, 39_927),
    ("movietweetings-100k/ratings.dat", 1000): (69_616, 70_115, 69_187, 68_397),
    ("web12/trace-mt-20121220.trc.bin.gz", 100): (34_287, 34_669, 35_412, 37_448),
    ("web12/trace-mt-20121220.trc.bin.gz", 1000): (65_237, 65_971, 64_475, 66_084),
    ("iqiyi/A.csv", 100): (36_935, 38_519, 37_152, 37_868),
    ("iqiyi/A.csv", 1000): (59_867, 60_641, 60_514, 61_200),
}


def hits(name, files, capacity, sizes=None):
    """The algorithm alone, which is far quicker than the whole environment."""
    held, count = np.zeros(max(files) + 1, np.bool_), 0
    one = POLICIES[name].cache(capacity, held)
    for file in files:
        count += held[file]
        one.request(file, 1 if sizes is None else sizes[file])
        assert sizes is None or held @ sizes <= capacity
    return count


@pytest.mark.parametrize(("trace", "capacity"), COUNTS)
def test_hit_counts_agree_with_libcachesims(data, trace, capacity):
    files = read_trace(data / trace).file.tolist()
    ours, theirs = [hits(name, files, capacity) for name in POLICIES], COUNTS[trace, capacity]
    assert ours == [theirs[0], pytest.approx(theirs[1], rel=0.002), *theirs[2:]]


@pytest.mark.slow
def test_sieve_gives_the_same_count_in_the_environment(data):
    scenario = {"trace": data / "web12/trace-mt-20121220.trc.bin.gz", "slots": "all", "capacity": 100}
    assert evaluate("sieve", "EdgeCache-Single-v0", 1, **scenario).episodes[0].local_hits == 34_287


@pytest.mark.parametrize("name", POLICIES)
def test_at_unequal_sizes_none_overfills_and_the_environment_plays_the_algorithm(name, tmp_path):
    rng = np.random.default_rng(0)
    files, sizes = (80 * rng.random(1500) ** 2).astype(int).tolist(), rng.integers(1, 40, 80)
    sizes = sizes[: max(files) + 1]
    (tmp_path / "trace.txt").write_text("".join(f"{time} {file} {sizes[file]}\n" for time, file in enumerate(files)))
    (episode,) = evaluate(
        name, "EdgeCache-Single-v0", 1, trace=tmp_path / "trace.txt", slots="all", capacity_mb=2e-4
    ).episodes
    assert (episode.local_hits, episode.fetch_delay) == (hits(name, files, 200, sizes), 0)


def test_gdsf_gives_up_the_large_file_first():
    assert hits("gdsf", [0, 1, 2, 0], 10, np.array([2, 6, 3])) == 1
