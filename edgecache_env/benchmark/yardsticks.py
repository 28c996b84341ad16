"""Yardsticks know what no policy may, such as the coming requests. They are shown apart from the ranks.

They have entry points of their own, `edgecache.yardsticks`, so that no policy's name leads to one.
"""

from functools import cache
from importlib.metadata import entry_points
from typing import Protocol

from edgecache_env.benchmark.episode import Played
from edgecache_env.errors import unknown_name
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario


class Yardstick(Protocol):
    knows: str  # for a table

    def applies(self, scenario: Scenario) -> bool: ...

    def is_exact(self, scenario: Scenario) -> bool:
        """Whether its figure is just what its name says, and not an estimate of that."""

    def play(self, setup: Setup, seed: int) -> Played: ...


@cache
def yardsticks() -> dict[str, Yardstick]:
    return {point.name: point.load()() for point in entry_points(group="edgecache.yardsticks")}


def find_yardstick(name: str) -> Yardstick:
    if name not in yardsticks():
        raise unknown_name("yardstick", name, yardsticks())
    return yardsticks()[name]
