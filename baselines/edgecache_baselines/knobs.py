"""A knob is an option that `edgecache tune` sets for each id. Its grid stands beside its default."""

from collections.abc import Callable, Sequence
from dataclasses import field, fields
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from edgecache_env import Scenario

Value = TypeVar("Value")


class Limit(float):
    """An end of a grid beyond which nothing changes, though the knob's type allows more."""


class Knob(NamedTuple):
    """Neighbors in `grid` are neighbors in the search. The knob is tuned only in scenarios where it `matters`."""

    default: Any
    grid: Sequence[Any]
    matters: Callable[[Scenario], object]
    kind: Any = None

    def is_edge(self, value: Any) -> bool:
        """Whether the grid ends at this value though the knob's type allows more, so that the best may lie beyond."""
        if isinstance(value, bool | str | None) or value not in (self.grid[0], self.grid[-1]):
            return False
        if isinstance(self.grid[self.grid.index(value)], Limit):
            return False
        step = 1 if isinstance(value, int) else 1e-9 * max(abs(value), 1)
        try:
            TypeAdapter(self.kind).validate_python(value - step if value == self.grid[0] else value + step)
        except ValidationError:
            return False
        return True


def knob(
    default: Value, grid: Sequence[Value], matters: Callable[[Scenario], object] = lambda _: True, earlier: Any = None
) -> Value:
    """A keyword field of a baseline's dataclass. `earlier` is as for `improved`."""
    since = {} if earlier is None else {"earlier": earlier}
    return field(default=default, metadata={"knob": Knob(default, grid, matters)} | since)


def improved(default: Value, earlier: Value) -> Value:
    """An option that came with a better form of a baseline. Stored runs that lack it replay with `earlier`."""
    return field(default=default, metadata={"earlier": earlier})


def knobs_of(baseline: Any, scenario: Scenario) -> dict[str, Knob]:
    """The knobs of a baseline's class that can matter in a scenario."""
    found = {
        each.name: each.metadata["knob"]._replace(kind=each.type)
        for each in fields(baseline)
        if "knob" in each.metadata
    }
    return {name: each for name, each in found.items() if each.matters(scenario)}


def hides_popularity(scenario: Scenario) -> bool:
    return not scenario.reveal_popularity


def charges_for_fetching(scenario: Scenario) -> bool:
    return scenario.fetch_cost > 0


def makes_fetching_dear(scenario: Scenario) -> bool:
    """By a charge, or by the wait."""
    return charges_for_fetching(scenario) or scenario.is_queued


def has_several_cells(scenario: Scenario) -> bool:
    return scenario.cells > 1
