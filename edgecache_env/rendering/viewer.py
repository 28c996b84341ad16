"""The three ways of showing a scene."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gymnasium.error import ResetNeeded

from edgecache_env.errors import unknown_name
from edgecache_env.rendering.scene import Scene
from edgecache_env.rendering.text import as_text
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.records import Deliveries
from edgecache_env.support.arrays import Observation

if TYPE_CHECKING:
    from edgecache_env.rendering.picture import Picture

RENDER_MODES = ("rgb_array", "human", "ansi")
FRAMES_A_SECOND = 8


class Viewer(Scene):
    """A scene that renders itself. In `human` mode it does so at every change."""

    def __init__(self, scenario: Scenario, mode: str) -> None:
        if mode not in RENDER_MODES:
            raise unknown_name("render_mode", str(mode), RENDER_MODES)
        super().__init__(scenario)
        self.mode = mode
        self._picture: Picture | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}

    def start(self, observation: Observation, scenario: Scenario | None = None) -> None:
        """Begin an episode. `scenario` is the episode's own, where settings vary."""
        if scenario is not None and scenario != self.scenario:
            self.scenario = scenario
            self.close()  # The picture was laid out for the old one.
        super().start(observation)
        if self.mode == "human":
            self.render()

    def add(self, observation: Observation, served: Deliveries, totals: Mapping[str, float]) -> None:
        super().add(observation, served, totals)
        if self.mode == "human":
            self.render()

    def render(self) -> Any:
        """The scene as text or as pixels. In `human` mode it goes to a window instead."""
        if not hasattr(self, "after"):
            raise ResetNeeded("There is nothing to draw yet: call reset().")
        if self.mode == "ansi":
            return as_text(self)
        if self._picture is None:
            from edgecache_env.rendering.picture import Picture

            self._picture = Picture(self.scenario, window=self.mode == "human")
            if self.mode == "human" and not self._picture.has_window:
                logging.getLogger(__name__).warning("render_mode='human' found no display; use 'rgb_array' or 'ansi'.")
        self._picture.draw(self)
        if self.mode == "human":
            self._picture.show(1 / FRAMES_A_SECOND)
            return None
        return self._picture.pixels()

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
        self._picture = None
