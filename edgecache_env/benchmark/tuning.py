"""What a run needs to know of tuned knobs. Tuning itself lies above this package, so an entry point gives it."""

from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from edgecache_env.loading.setup import Setup


class Knobs(NamedTuple):
    """A policy's tuned options for one scenario.

    Attributes:
        options: those from the user's file. The shipped ones are the policy's defaults already.
        tuned_for: the scenario for which they were tuned, if that is another than the one to be played.
    """

    options: dict[str, Any]
    tuned_for: str | None


class KnobSource(Protocol):
    """The shipped knobs, and before them those of a file from `edgecache tune`."""

    def knobs_for(self, policy: str, setup: Setup) -> Knobs:
        """The knobs of the policy with this full name, but for the options that the name gives."""


def knob_source(file: Path | None) -> KnobSource:
    """The source of a run's knobs."""
    source: KnobSource = entry_points(group="edgecache.loaders")["knobs"].load()(file)
    return source
