"""The base class of twists."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.scenario.settings import Scenario
from edgecache_env.twists.slots import ComingSlot, ServedSlot


class Twist:
    """A change to the problem. It runs inside the environment, so every policy meets it.

    Give a subclass to the setting `twists`. It is built anew for each episode, as `MyTwist(scenario, **options)`. Every
    member is optional. Set the four attributes on the class, or in `__init__` if they depend on the scenario.

    Attributes:
        measures: the unit of each thing that `after_slot` counts, by its name. They are summed over the episode.
        entries: the `Box` of each entry that `observe` adds to the observation, by its name.
        shared_entries: the names of the entries that every per-cell agent sees whole. Of the others, such an agent sees
            its own row where the first axis is as long as there are cells, and otherwise nothing.
        actions: the space of each further decision, by its name: a `Box`, `Discrete`, `MultiDiscrete` or `MultiBinary`.
    """

    measures: Mapping[str, str] = MappingProxyType({})
    entries: Mapping[str, spaces.Box] = MappingProxyType({})
    shared_entries: Sequence[str] = ()
    actions: Mapping[str, spaces.Space[Any]] = MappingProxyType({})

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def reset(self, rng: np.random.Generator) -> None:
        """Start an episode. Take every random number from `rng`, which depends on the episode's seed alone."""

    def before_slot(self, slot: ComingSlot) -> None:
        """Act between the policy's decision and the slot: change the scores, or tie users to cells."""

    def after_slot(self, slot: ServedSlot) -> Mapping[str, float] | None:
        """See how the slot was served, and perhaps drop copies. Returns the slot's value of each of `measures`."""
        return None

    def observe(self) -> Mapping[str, Any] | None:
        """The value of each of `entries`, for the next observation."""
        return None
