"""A paper's claims, and the rules that give each a verdict from our samples.

*Samples* are one figure for each episode. Where a paper leaves a question open, each fair answer is run, and a claim
is judged under every *interpretation*: one answer to each such question. The reports call these *readings*.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgecache_env import evaluate
from edgecache_env.benchmark.statistics import Estimate, mean_estimate
from edgecache_env.reports.curves import Curves
from edgecache_env.support.arrays import FloatArray
from edgecache_env.support.tables import Table
from edgecache_env.support.text import write_csv

# The verdicts.
REPRODUCED = "reproduced"
DIFFERS = "differs"
IMPOSSIBLE = "impossible as stated"
DEPENDS = "depends on the reading"
CALIBRATED = "calibrated"
BY_CONSTRUCTION = "holds by construction"
_HOLDS = (REPRODUCED, CALIBRATED, BY_CONSTRUCTION)  # from the strongest evidence to the weakest

_HEADER = ("claim", "paper", "reading", "ours (95% interval)", "verdict", "reason")
_RESULT_COLUMNS = ("ours", "low", "high", "verdict", "reason")  # that both CSV files end with
_ROUNDING = 1e-9  # allowed beyond a tolerance

Interpretation = tuple[str, ...]  # one answer to each question that a paper leaves open


@dataclass(frozen=True)
class Claim:
    """One statement of a paper, with our verdict on it.

    Attributes:
        text: the statement, or the quantity that it is about.
        paper: the paper's value, as text.
        ours: our value.
        reason: for the verdict.
        readings: the same claim under each interpretation, by name, if they give different results. The verdict is
            then that of them all, and `ours` is from the first.
    """

    text: str
    paper: str
    ours: Estimate
    verdict: str
    reason: str
    readings: Mapping[str, "Claim"] = field(default_factory=dict)

    @property
    def holds(self) -> bool:
        return self.verdict in _HOLDS

    def calibrated(self, by: str) -> "Claim":
        """The claim, marked as one that holds because we chose the parameter `by` to match. That tests nothing."""
        return replace(self, verdict=CALIBRATED, reason=f"we chose {by} for it") if self.holds else self

    def by_construction(self, why: str) -> "Claim":
        """The claim, marked as one that the model makes certain."""
        return replace(self, verdict=BY_CONSTRUCTION, reason=why) if self.holds else self

    def rows(self) -> list[list[str]]:
        """Its rows in the table of claims: one for the claim, and one for each reading."""
        if not self.readings:
            return [[self.text, self.paper, "", _estimate_text(self.ours), self.verdict, self.reason]]
        rows = [[self.text, self.paper, "", "", self.verdict, self.reason]]
        for name, claim in self.readings.items():
            rows.append(["", "", name, _estimate_text(claim.ours), claim.verdict, claim.reason])
        return rows

    def result(self) -> tuple[float, float, float, str, str]:
        """Its values for `_RESULT_COLUMNS`."""
        return self.ours.value, self.ours.low, self.ours.high, self.verdict, self.reason


def _estimate_text(estimate: Estimate) -> str:
    value, low, high = (f"{number:.3g}" if abs(number) < 1000 else f"{number:.0f}" for number in estimate)
    return f"{value} ({low} to {high})"


def equals(text: str, paper: float, samples: FloatArray, tolerance: float, ceiling: FloatArray | None = None) -> Claim:
    """The claim that a quantity has the value `paper`.

    It is reproduced if our mean is within `tolerance` of that value, or if our interval holds it.

    Args:
        ceiling: samples of the most that any placement could give; a value beyond it is impossible.
    """
    ours = mean_estimate(samples)
    miss = abs(ours.value - paper)
    if miss <= tolerance + _ROUNDING:
        return Claim(text, f"{paper:g}", ours, REPRODUCED, f"within {tolerance:g}" if tolerance else "equal")
    if ours.low <= paper <= ours.high:
        return Claim(text, f"{paper:g}", ours, REPRODUCED, "inside our interval")
    if ceiling is not None and paper - tolerance > mean_estimate(ceiling).high:
        return Claim(text, f"{paper:g}", ours, IMPOSSIBLE, f"no placement can expect more than {ceiling.mean():.3g}")
    return Claim(text, f"{paper:g}", ours, DIFFERS, f"off by {miss:.2g}, with {tolerance:g} allowed")


def positive(text: str, differences: FloatArray, ruled_out_by: str = "") -> Claim:
    """The claim that paired differences are above 0 on average. It is reproduced if their whole interval is.

    Args:
        ruled_out_by: why the paper's own model makes the expected difference 0, if it does.
    """
    ours = mean_estimate(differences)
    if ours.low > 0:
        return Claim(text, "above 0", ours, REPRODUCED, "the interval is above 0")
    if ruled_out_by and ours.high >= 0:
        return Claim(text, "above 0", ours, IMPOSSIBLE, ruled_out_by)
    reason = "we find the opposite" if ours.high < 0 else "we find no clear difference"
    return Claim(text, "above 0", ours, DIFFERS, reason)


def across(claims: Mapping[Interpretation, Sequence[Claim]]) -> list[Claim]:
    """One list of claims, from the same list as judged under each interpretation.

    A claim differs from the paper only if it does under every interpretation.
    """
    joined = []
    for versions in zip(*claims.values(), strict=True):
        by_interpretation = dict(zip(claims.keys(), versions, strict=True))
        joined.append(_joined(by_interpretation))
    return joined


def _joined(versions: Mapping[Interpretation, Claim]) -> Claim:
    """One claim, with a verdict for all its versions. Its readings are named only by the answers that matter."""
    first_interpretation, first_claim = next(iter(versions.items()))
    questions = [question for question in range(len(first_interpretation)) if _matters(versions, question)]
    if not questions:
        return first_claim

    readings = {}
    for interpretation, claim in versions.items():
        name = ", ".join(interpretation[question] for question in questions)
        readings[name] = claim

    verdicts = {claim.verdict for claim in readings.values()}
    holding = [name for name, claim in readings.items() if claim.holds]
    reason = "under every reading"
    if len(holding) == len(readings):
        verdict = max(verdicts, key=_HOLDS.index)  # the weakest
    elif holding:
        verdict = DEPENDS
        reason = "holds with " + "; or with ".join(holding)
    elif verdicts == {IMPOSSIBLE}:
        verdict = IMPOSSIBLE
    else:
        verdict = DIFFERS
    return replace(first_claim, verdict=verdict, reason=reason, readings=readings)


def _matters(versions: Mapping[Interpretation, Claim], question: int) -> bool:
    """Whether two interpretations that answer only this question differently give different results."""
    by_other_answers: dict[Interpretation, Claim] = {}
    for interpretation, claim in versions.items():
        other_answers = interpretation[:question] + interpretation[question + 1 :]
        if other_answers in by_other_answers and by_other_answers[other_answers] != claim:
            return True
        by_other_answers[other_answers] = claim
    return False


def weakest(differences: Sequence[FloatArray]) -> FloatArray:
    """The samples whose interval reaches lowest. A claim about every point of a curve is judged at that one."""
    return min(differences, key=lambda samples: mean_estimate(samples).low)


class Measures(NamedTuple):
    """A policy's results, each [episodes].

    Attributes:
        hit_percent: the percentage of requests that were `local` hits, `neighbor` hits, and either (`total`).
        mean_delay: seconds a request.
        slot_delay: seconds a slot, summed over its requests.
    """

    hit_percent: dict[str, FloatArray]
    mean_delay: FloatArray
    slot_delay: FloatArray


def measure(
    policy: Any, env_id: str, seeds: int, slots: int, options: Mapping[str, Any] | None = None, **settings: Any
) -> Measures:
    """Play a policy for `seeds` episodes. By default a planner solves in every slot, as in the papers."""
    options = {} if policy == "random" else {"period": 1, **(options or {})}
    episodes = evaluate(policy, env_id, seeds, options=options, slots=slots, **settings).episodes
    requests = np.array([episode.requests for episode in episodes], float)
    local_hits = np.array([episode.local_hits for episode in episodes], float)
    neighbor_hits = np.array([episode.neighbor_hits for episode in episodes], float)
    delay = np.array([episode.delay for episode in episodes], float)
    hits = {"local": local_hits, "neighbor": neighbor_hits, "total": local_hits + neighbor_hits}
    return Measures(
        hit_percent={kind: 100 * count / requests for kind, count in hits.items()},
        mean_delay=delay / requests,
        slot_delay=delay / slots,
    )


@dataclass
class Reproduction:
    """All that we make of one paper: its figures, by file name, and its claims."""

    figures: dict[str, Curves] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)

    def figure(self, name: str, title: str, x_label: str, y_label: str) -> Curves:
        """The figure of this name, which is made when it is first asked for."""
        return self.figures.setdefault(name, Curves(title, x_label, y_label, of_policies=False))

    def table(self, paper: str) -> Table:
        return Table(f"Claims of {paper.title()}", _HEADER, [row for claim in self.claims for row in claim.rows()])

    def save(self, folder: Path) -> None:
        """Write the figures, `claims.csv`, `readings.csv` and `claims.md`. The folder is named for the paper."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, curves in self.figures.items():
            curves.save(folder / name)

        claim_rows = []
        reading_rows = []
        for claim in self.claims:
            claim_rows.append((claim.text, claim.paper, *claim.result()))
            for name, version in claim.readings.items():
                reading_rows.append((claim.text, name, *version.result()))
        write_csv(folder / "claims.csv", ("claim", "paper", *_RESULT_COLUMNS), claim_rows)
        write_csv(folder / "readings.csv", ("claim", "reading", *_RESULT_COLUMNS), reading_rows)
        (folder / "claims.md").write_text(self.table(folder.name).markdown(), "utf-8")
