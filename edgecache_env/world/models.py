"""Finds the mobility and demand models that a scenario names, and what they add to the observation.

A model can add two kinds of entry. Besides `build`, its module then has a function that declares their shapes.

- *Signals* change from slot to slot, and `signal_shapes(scenario)` declares them. A demand gives them with its
  `Requests`. A mobility gives them from its method `signals()`, for the slots since the last call.
- *Constants* last the episode, and `constant_shapes(scenario)` declares them. Either kind of model gives them as its
  attribute `constants`.
"""

from functools import cache
from importlib import import_module
from typing import Any

from edgecache_env.scenario.settings import Scenario

Shapes = dict[str, tuple[int, ...]]


@cache
def model_module(part: str, name: str) -> Any:
    """The module of a "mobility" or "demand" model.

    It is named for its value of the setting, so listing that value in `Scenario` registers it.
    """
    return import_module(f"edgecache_env.world.{part}.{name.replace('-', '_')}")


def signal_shapes(scenario: Scenario) -> Shapes:
    """The shape in one slot of each signal, with those that `reveal_popularity` adds."""
    shapes: Shapes = {}
    if scenario.reveal_popularity:
        shapes["popularity"] = (scenario.popularity_rows, scenario.files)
        shapes["user_activity"] = (scenario.users,)
    return shapes | _declared_shapes(scenario, "signal_shapes")


def constant_shapes(scenario: Scenario) -> Shapes:
    """The shape of each constant."""
    return _declared_shapes(scenario, "constant_shapes")


def _declared_shapes(scenario: Scenario, function_name: str) -> Shapes:
    """What the function of that name gives in the mobility's module and in the demand's, where they have one."""
    shapes: Shapes = {}
    for module in (model_module("mobility", scenario.mobility), model_module("demand", scenario.demand)):
        if hasattr(module, function_name):
            shapes |= getattr(module, function_name)(scenario)
    return shapes
