"""The claims that reproduce still do on fewer episodes, and verdicts follow from the data."""

import re
from collections import Counter

import numpy as np
import pytest

from edgecache_baselines.commands import PAPERS
from edgecache_baselines.reproductions.claims import across, equals, positive
from helpers import ROOT, read_csv

DOCS = ROOT / "docs" / "papers"
EPISODES = {"kharkan": 6, "hamidouche": 4, "amerimehr": 6, "chen": 6}


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_published_claims_reproduce_at_reduced_size(paper, edgecache, tmp_path):
    assert edgecache("reproduce", paper, "--seeds", EPISODES[paper], "--out", tmp_path)[0] == 0
    verdicts = {row["claim"]: row["verdict"] for row in read_csv(tmp_path / paper / "claims.csv")}
    published = read_csv(DOCS / paper / "claims.csv")
    expected = [row["claim"] for row in published if row["verdict"] == "reproduced"]
    assert list(verdicts) == [row["claim"] for row in published]
    assert len(expected) >= 3
    # A narrow lead may be unclear on so few episodes, but none may turn round.
    assert sum(verdicts[claim] == "reproduced" for claim in expected) >= len(expected) / 3
    rows = read_csv(tmp_path / paper / "readings.csv") + read_csv(tmp_path / paper / "claims.csv")
    assert [row for row in rows if row["claim"] in expected and row["reason"] == "we find the opposite"] == []
    assert {path.name for path in (tmp_path / paper).iterdir()} == {path.name for path in (DOCS / paper).iterdir()}


def test_verdicts_follow_from_the_samples():
    samples = np.array([9.0, 10, 11, 10])  # 10 ± 1.3
    assert equals("", 11, samples, 0).verdict == equals("", 12, samples, 2).verdict == "reproduced"
    assert equals("", 13, samples, 2).verdict == equals("", 13, samples, 1, ceiling=samples + 3).verdict == "differs"
    assert equals("", 15, samples, 1, ceiling=samples + 1).verdict == "impossible as stated"
    assert [positive("", samples - shift).verdict for shift in (8, 9, 20)] == ["reproduced", "differs", "differs"]
    assert [positive("", samples - shift, "why").verdict for shift in (8, 10)] == ["reproduced", "impossible as stated"]


def test_a_claim_differs_only_if_it_does_under_every_reading():
    samples = np.array([9.0, 10, 11, 10])
    holds, fails, fails_too = (positive("", samples - shift) for shift in (0, 20, 30))
    (mixed,) = across({("a", "x"): [holds], ("a", "y"): [holds], ("b", "x"): [fails], ("b", "y"): [fails]})
    assert (mixed.verdict, mixed.reason, list(mixed.readings)) == ("depends on the reading", "holds with a", ["a", "b"])
    assert across({("a",): [fails], ("b",): [fails_too]})[0].verdict == "differs"
    assert across({("a",): [holds], ("b",): [holds]}) == [holds]


def test_a_claim_that_cannot_fail_is_not_counted_as_reproduced():
    holds, fails = (positive("", np.array([9.0, 10, 11, 10]) - shift) for shift in (0, 20))
    assert [claim.calibrated("x").verdict for claim in (holds, fails)] == ["calibrated", "differs"]
    assert [claim.by_construction("x").verdict for claim in (holds, fails)] == ["holds by construction", "differs"]
    assert across({("a",): [holds], ("b",): [holds.calibrated("x")]})[0].verdict == "calibrated"


@pytest.mark.parametrize("paper", PAPERS)
def test_the_index_counts_the_published_verdicts(paper):
    verdicts = Counter(row["verdict"] for row in read_csv(DOCS / paper / "claims.csv"))
    row = next(line for line in (DOCS / "README.md").read_text("utf-8").splitlines() if f"({paper}.md)" in line)
    assert [int(count) for count in re.findall(r"\*\*(\d+)\*\*", row)] == [
        verdicts["reproduced"],
        verdicts["depends on the reading"],
        verdicts["differs"] + verdicts["impossible as stated"],
        verdicts["calibrated"] + verdicts["holds by construction"],
    ]
