"""The settings of a scenario while the user's data is still deciding some of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.validation import Settings, validate


@dataclass
class Draft:
    """A scenario's settings so far.

    Attributes:
        values: all of them: the preset's, the user's, and those that the data has decided.
        chosen: those that the user gave.
    """

    values: Settings
    chosen: Settings

    def decide(self, source: str, **settings: Any) -> None:
        """Take what the data says. It is an error if the user said otherwise, and `source` names the data in it."""
        vary = self.values.get("vary")
        for key, value in settings.items():
            if isinstance(vary, dict) and key in vary:
                raise EdgeCacheError(f"{key} cannot vary, since the {source} decides it.")
            given = self.chosen.get(key)
            if given is not None and not _agree(given, value):
                raise EdgeCacheError(f"{key}={given!r:.40}, but the {source} makes it {value!r:.40}. Leave it out.")
        self.values |= settings

    def scenario(self, **stand_ins: Any) -> Scenario:
        """The scenario as it stands, with `stand_ins` for settings that the data has yet to decide."""
        return validate(self.values | stand_ins, final=False)


def _agree(given: Any, decided: Any) -> bool:
    """Whether the user's value is the data's, to within rounding."""
    if isinstance(decided, str):
        return bool(given == decided)
    try:
        if np.shape(given) != np.shape(decided):
            return False
        return bool(np.allclose(np.array(given, float), decided, rtol=1e-9, atol=0))
    except (TypeError, ValueError):  # The user's value is not made of numbers.
        return False
