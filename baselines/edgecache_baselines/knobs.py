"""Knobs: the options of a baseline that `edgecache tune` sets for each id.

A baseline declares a knob as a field of its dataclass, with `knob(default, grid, matters)`. Any other policy can list
the values to try in an attribute, as in `knobs = {"loyalty": [1, 2, 4]}`.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.errors import unknown_name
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

    def grid_with_default(self) -> list[Any]:
        """The grid, with the default in its place if it is not there. A search may have to start from it."""
        if self.default in self.grid:
            return list(self.grid)
        values = [self.default, *self.grid]
        are_numbers = all(isinstance(value, int | float) for value in values)
        return sorted(values) if are_numbers else values

    def is_edge(self, value: Any) -> bool:
        """Whether the grid ends at this value though the knob's type allows more, so that the best may lie beyond."""
        if isinstance(value, bool | str | None):
            return False
        if len(self.grid) < 2 or value not in (self.grid[0], self.grid[-1]):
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
        except PydanticUserError:  # It cannot check this type.
            return True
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


def knobs_of(factory: Any, scenario: Scenario) -> dict[str, Knob]:
    """The knobs of a policy's class or maker that can matter in a scenario, by name."""
    knobs = {}
    for option in fields(factory) if is_dataclass(factory) else ():
        declared = option.metadata.get("knob")
        if declared is not None and declared.matters(scenario):
            knobs[option.name] = declared._replace(annotation=option.type)
    return knobs | _listed_knobs(factory)


def _listed_knobs(factory: Any) -> dict[str, Knob]:
    """The knobs in a factory's attribute `knobs`, checked."""
    listed = getattr(factory, "knobs", {})
    if not isinstance(listed, Mapping):
        raise EdgeCacheError(f"{factory.__name__}.knobs should be a dict, as in {{'loyalty': [1, 2, 4]}}.")
    parameters = inspect.signature(factory).parameters
    knobs = {}
    for name, values in listed.items():
        if name not in parameters:
            raise unknown_name(f"option in {factory.__name__}.knobs,", str(name), parameters)
        grid = np.asarray(values).tolist() if isinstance(values, np.ndarray | range) else values
        if not isinstance(grid, list | tuple) or not grid or not all(_is_plain(value) for value in grid):
            raise EdgeCacheError(f"{factory.__name__}.knobs should list some numbers, flags or words for {name}.")
        parameter = parameters[name]
        default = parameter.default if _is_plain(parameter.default) else grid[0]
        annotation = type(default) if parameter.annotation is parameter.empty else parameter.annotation
        knobs[name] = Knob(default, grid, matters=lambda _: True, annotation=annotation)
    return knobs


def _is_plain(value: object) -> bool:
    """Whether a file of knobs can hold this value."""
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int | str | None)


def hides_popularity(scenario: Scenario) -> bool:
    return not scenario.reveal_popularity


def fetching_has_a_cost(scenario: Scenario, objective: str | None = None) -> bool:
    """Whether a fetch costs the objective (by default the scenario's) anything: a charge, or the wait in a queue."""
    return charges_for_fetching(scenario, objective) or scenario.is_queued


def has_several_cells(scenario: Scenario) -> bool:
    return scenario.cells > 1
