"""Yardsticks: references that know what no policy may, such as the coming requests. They are never ranked.

They have entry points of their own, `edgecache.yardsticks`, so that no policy's name leads to one.
"""

from functools import cache
from importlib.metadata import entry_points
from typing import Protocol

from edgecache_env.benchmark.episode import Played
from edgecache_env.errors import unknown_name
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.variation import holds_for_every_draw

LEFT_OUT_WHEN_TWISTED = "There is no upper bound and no yardstick, since a twist or a price could make them false."


class Yardstick(Protocol):
    """What the class behind such an entry point offers. It is built without arguments.

    Its two questions are asked only of scenarios that do not vary.
    """

    knows: str  # what it is told, in words for a table

    def applies(self, scenario: Scenario) -> bool:
        """Whether it can be played in this scenario."""

    def is_exact(self, scenario: Scenario) -> bool:
        """Whether its figure is just what its name says, and not an estimate of that."""

    def play(self, setup: Setup, seed: int) -> Played:
        """Play the episode of `seed`."""


class _ForEveryDraw:
    """A yardstick that applies, or is exact, only if it is so for every value that `vary` can draw.

    None applies with twists or prices.
    """

    def __init__(self, yardstick: Yardstick) -> None:
        self._yardstick = yardstick
        self.knows = yardstick.knows

    def applies(self, scenario: Scenario) -> bool:
        return not scenario.is_twisted and holds_for_every_draw(self._yardstick.applies, scenario)

    def is_exact(self, scenario: Scenario) -> bool:
        # A stored run may hold a yardstick that does not apply to all its episodes.
        return self.applies(scenario) and holds_for_every_draw(self._yardstick.is_exact, scenario)

    def play(self, setup: Setup, seed: int) -> Played:
        return self._yardstick.play(setup, seed)


@cache
def yardsticks() -> dict[str, Yardstick]:
    """The installed yardsticks, by name."""
    classes = {entry_point.name: entry_point.load() for entry_point in entry_points(group="edgecache.yardsticks")}
    return {name: _ForEveryDraw(yardstick_class()) for name, yardstick_class in classes.items()}


def find_yardstick(name: str) -> Yardstick:
    """The yardstick of this name, or an error that suggests one."""
    if name not in yardsticks():
        raise unknown_name("yardstick", name, yardsticks())
    return yardsticks()[name]
