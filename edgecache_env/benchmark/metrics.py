"""The metrics: what a policy can be ranked by."""

from collections.abc import Mapping
from typing import NamedTuple

from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.scenario.settings import Scenario


class Metric(NamedTuple):
    """One measure of an episode, and how it is shown.

    Attributes:
        column: its name in an episode's row.
        words: its name in a table or a figure.
        unit: that in which it is shown.
        scale: the factor that turns the column's value into that unit.
    """

    column: str
    words: str
    unit: str
    lower_is_better: bool = False
    scale: float = 1.0

    @property
    def is_share(self) -> bool:
        """Whether it is a share. Shares can be compared between scenarios, and seconds or bytes cannot."""
        return self.unit.startswith("share")

    @property
    def sign(self) -> int:
        """1 or −1, such that a value times this is better the higher it is."""
        return -1 if self.lower_is_better else 1

    @property
    def heading(self) -> str:
        """The heading of its column in a table."""
        return self.words if self.is_share else self.axis

    @property
    def axis(self) -> str:
        """The label of its axis in a figure."""
        return f"{self.words} ({self.unit})"


METRICS = {
    "delay_saved": Metric("delay_saved", "delay saved", "share of no-cache delay"),
    "hit_ratio": Metric("hit_ratio", "hit ratio", "share of requests"),
    "byte_hit_ratio": Metric("byte_hit_ratio", "byte hit ratio", "share of bytes"),
    "mean_delay": Metric("mean_delay", "mean delay", "s", lower_is_better=True),
    "p95_delay": Metric("p95_delay", "p95 delay", "s", lower_is_better=True),
    "backhaul": Metric("backhaul_bytes", "backhaul", "GB", lower_is_better=True, scale=1e-9),
}


def metrics_of(scenario: Scenario, measures: Mapping[str, str]) -> dict[str, Metric]:
    """All the metrics of a scenario, by name. `measures` has the unit of each that its twists and prices add."""
    objective = METRICS[scenario.objective_metric]
    metrics = dict(METRICS)
    if scenario.prices:
        metrics["net_score"] = Metric("net_score", "net score", f"{objective.unit}, less charges")
    for name, unit in measures.items():
        is_a_bonus = scenario.price_of(name) < 0
        metrics[name] = Metric(name, name.replace("_", " "), unit, lower_is_better=not is_a_bonus)
    return metrics


def find_metric(name: str, metrics: Mapping[str, Metric] = METRICS) -> Metric:
    """The metric of this name, or an error that suggests one."""
    if name == "net_score" and name not in metrics:
        raise EdgeCacheError("There is no net_score, since the scenario has no prices.")
    if name not in metrics:
        raise unknown_name("metric", name, metrics)
    return metrics[name]
