"""A paper's claims, and the rules that give each a verdict from our samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from edgecache_env import evaluate
from edgecache_env.benchmark.statistics import Estimate, mean_estimate
from edgecache_env.reports.curves import Curves
from edgecache_env.reports.tables import Table
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.text import write_csv

REPRODUCED, DIFFERS, IMPOSSIBLE = "reproduced", "differs", "impossible as stated"
DEPENDS, CALIBRATED, BY_CONSTRUCTION = "depends on the reading", "calibrated", "holds by construction"
_HOLDS = (REPRODUCED, CALIBRATED, BY_CONSTRUCTION)
_HEADER = ("claim", "paper", "reading", "ours (95% interval)", "verdict", "reason")

Reading = tuple[str, ...]  # one answer to each question that a paper leaves open


@dataclass(frozen=True)
class Claim:
    """With `readings`, the verdict is that of them all, and `ours` is from the first."""

    text: str
    paper: str
    ours: Estimate
    verdict: str
    reason: str
    readings: Mapping[str, "Claim"] = field(default_factory=dict)

    def calibrated(self, by: str) -> "Claim":
        """For a value that we chose a parameter to match. Matching it tests nothing."""
        return replace(self, verdict=CALIBRATED, reason=f"we chose {by} for it") if self.verdict in _HOLDS else self

    def by_construction(self, why: str) -> "Claim":
        """For what the model makes certain."""
        return replace(self, verdict=BY_CONSTRUCTION, reason=why) if self.verdict in _HOLDS else self

    def row(self) -> list[str]:
        value, low, high = (f"{number:.3g}" if abs(number) < 1000 else f"{number:.0f}" for number in self.ours)
        return [self.text, self.paper, f"{value} ({low} to {high})", self.verdict, self.reason]

    def rows(self) -> list[list[str]]:
        """One for the claim, and one for each reading."""
        if not self.readings:
            return [[self.text, self.paper, "", *self.row()[2:]]]
        under = [["", "", name, *each.row()[2:]] for name, each in self.readings.items()]
        return [[self.text, self.paper, "", "", self.verdict, self.reason], *under]


def equals(text: str, paper: float, samples: FloatArray, tolerance: float, ceiling: FloatArray | None = None) -> Claim:
    """Reproduced if our mean is within `tolerance` of the paper's value, or our interval holds it.

    Args:
        ceiling: samples of the most that any placement could give; a value beyond it is impossible.
    """
    ours = mean_estimate(samples)
    miss = abs(ours.value - paper)
    if miss <= tolerance + 1e-9:
        return Claim(text, f"{paper:g}", ours, REPRODUCED, f"within {tolerance:g}" if tolerance else "equal")
    if ours.low <= paper <= ours.high:
        return Claim(text, f"{paper:g}", ours, REPRODUCED, "inside our interval")
    if ceiling is not None and paper - tolerance > mean_estimate(ceiling).high:
        return Claim(text, f"{paper:g}", ours, IMPOSSIBLE, f"no placement can expect more than {ceiling.mean():.3g}")
    return Claim(text, f"{paper:g}", ours, DIFFERS, f"off by {miss:.2g}, with {tolerance:g} allowed")


def positive(text: str, differences: FloatArray, ruled_out_by: str = "") -> Claim:
    """Reproduced if the whole interval of these paired differences is above 0.

    Args:
        ruled_out_by: why the paper's own model makes the expected difference 0, if it does.
    """
    ours = mean_estimate(differences)
    if ours.low > 0:
        return Claim(text, "above 0", ours, REPRODUCED, "the interval is above 0")
    if ruled_out_by and ours.high >= 0:
        return Claim(text, "above 0", ours, IMPOSSIBLE, ruled_out_by)
    return Claim(
        text, "above 0", ours, DIFFERS, "we find the opposite" if ours.high < 0 else "we find no clear difference"
    )


def across(readings: Mapping[Reading, Sequence[Claim]]) -> list[Claim]:
    """The same claims under every reading, as one list. A claim differs only if it does under each."""
    return [_joined(dict(zip(readings, same, strict=True))) for same in zip(*readings.values(), strict=True)]


def _joined(found: Mapping[Reading, Claim]) -> Claim:
    first = next(iter(found.values()))
    questions = [index for index in range(len(next(iter(found)))) if _matters(found, index)]
    if not questions:
        return first
    named = {", ".join(reading[index] for index in questions): claim for reading, claim in found.items()}
    verdicts, holding = {c.verdict for c in named.values()}, [n for n, c in named.items() if c.verdict in _HOLDS]
    if len(holding) == len(named):
        verdict, reason = max(verdicts, key=_HOLDS.index), "under every reading"
    elif holding:
        verdict, reason = DEPENDS, "holds with " + "; or with ".join(holding)
    else:
        verdict, reason = IMPOSSIBLE if verdicts == {IMPOSSIBLE} else DIFFERS, "under every reading"
    return replace(first, verdict=verdict, reason=reason, readings=named)


def _matters(found: Mapping[Reading, Claim], question: int) -> bool:
    """Whether two readings that answer only this question differently give different results."""
    others = {(*reading[:question], *reading[question + 1 :]): claim for reading, claim in found.items()}
    return any(others[*reading[:question], *reading[question + 1 :]] != claim for reading, claim in found.items())


def weakest(differences: list[FloatArray]) -> FloatArray:
    """For a claim made of every point: the point whose interval reaches lowest."""
    return min(differences, key=lambda samples: mean_estimate(samples).low)


def measure(policy: Any, env_id: str, seeds: int, **settings: Any) -> dict[str, FloatArray]:
    """Per-episode figures. A planner solves in every slot, as in the papers; hit ratios are percentages."""
    options = {} if policy == "random" else {"period": 1} | settings.pop("options", {})
    episodes = evaluate(policy, env_id, seeds, options=options, **settings).episodes
    requests, local, neighbor, delay = np.array(
        [(e.requests, e.local_hits, e.neighbor_hits, e.delay) for e in episodes]
    ).T
    ratios = {"local": local, "neighbor": neighbor, "total": local + neighbor}
    return {name: 100 * hits / requests for name, hits in ratios.items()} | {
        "mean_delay": delay / requests,
        "slot_delay": delay / settings["slots"],
    }


@dataclass
class Reproduction:
    figures: dict[str, Curves] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)

    def figure(self, name: str, title: str, x_label: str, y_label: str) -> Curves:
        return self.figures.setdefault(name, Curves(title, x_label, y_label, of_policies=False))

    def table(self, paper: str) -> Table:
        return Table(f"Claims of {paper.title()}", _HEADER, [row for claim in self.claims for row in claim.rows()])

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, curves in self.figures.items():
            curves.save(folder / name)
        rows = [(c.text, c.paper, *c.ours, c.verdict, c.reason) for c in self.claims]
        write_csv(folder / "claims.csv", ("claim", "paper", "ours", "low", "high", "verdict", "reason"), rows)
        under = [(c.text, name, *r.ours, r.verdict, r.reason) for c in self.claims for name, r in c.readings.items()]
        write_csv(folder / "readings.csv", ("claim", "reading", "ours", "low", "high", "verdict", "reason"), under)
        (folder / "claims.md").write_text(self.table(folder.name).markdown(), "utf-8")
