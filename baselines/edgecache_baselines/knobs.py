"""Knobs: the options of a baseline that `edgecache tune` sets for each id.

A baseline declares a knob as a field of its dataclass, with `knob(default, grid, matters)`.
"""

from collections.abc import Callable, Sequence
from dataclasses import field, fields
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from edgecache_env import Scenario
from edgecache_env.planning.payoffs import charges_for_fetching

Value = TypeVar("Value")

_SMALL_STEP = 1e-9  # relative; just enough to take a float beyond the end of its grid


class Limit(float):
    """An end of a grid beyond which nothing changes, though the knob's type allows more."""


class Knob(NamedTuple):
    """What tuning needs to know of one knob.

    Attributes:
        default: its value where none is tuned or given.
        grid: the values to try. The search steps from each to its neighbors.
        matters: whether it can have any effect in a scenario. It is tuned only there.
        annotation: its field's type, which says what values are allowed.
    """

    default: Any
    grid: Sequence[Any]
    matters: Callable[[Scenario], object]
    annotation: Any = None

    def is_edge(self, value: Any) -> bool:
        """Whether the grid ends at this value though the knob's type allows more, so that the best may lie beyond."""
        if isinstance(value, bool | str | None):
            return False
        if value not in (self.grid[0], self.grid[-1]):
            return False
        as_in_grid = self.grid[self.grid.index(value)]  # A value read from a file is a plain float, never a `Limit`.
        if isinstance(as_in_grid, Limit):
            return False
        step = 1 if isinstance(value, int) else _SMALL_STEP * max(abs(value), 1)
        beyond = value - step if value == self.grid[0] else value + step
        return self._allows(beyond)

    def _allows(self, value: Any) -> bool:
        try:
            TypeAdapter(self.annotation).validate_python(value)
        except ValidationError:
            return False
        return True


def knob(
    default: Value, grid: Sequence[Value], matters: Callable[[Scenario], object] = lambda _: True, earlier: Any = None
) -> Value:
    """A tuned field of a baseline's dataclass. `earlier` is as for `improved`, and the rest as for `Knob`."""
    metadata = {"knob": Knob(default, grid, matters)}
    if earlier is not None:
        metadata["earlier"] = earlier
    return field(default=default, metadata=metadata)


def improved(default: Value, earlier: Value) -> Value:
    """An option that came with a better form of a baseline. Runs stored without it replay with `earlier`."""
    return field(default=default, metadata={"earlier": earlier})


def knobs_of(baseline: Any, scenario: Scenario) -> dict[str, Knob]:
    """The knobs of a baseline's class that can matter in a scenario, by name."""
    knobs = {}
    for option in fields(baseline):
        declared = option.metadata.get("knob")
        if declared is not None and declared.matters(scenario):
            knobs[option.name] = declared._replace(annotation=option.type)
    return knobs


def hides_popularity(scenario: Scenario) -> bool:
    return not scenario.reveal_popularity


def fetching_has_a_cost(scenario: Scenario, objective: str | None = None) -> bool:
    """Whether a fetch costs the objective (by default the scenario's) anything: a charge, or the wait in a queue."""
    return charges_for_fetching(scenario, objective) or scenario.is_queued


def has_several_cells(scenario: Scenario) -> bool:
    return scenario.cells > 1
