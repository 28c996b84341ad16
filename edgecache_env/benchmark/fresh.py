"""Scores a run's entries on episodes that no one could know in advance.

Seeds are public, so a policy can rebuild an episode's requests and place files for them. On new random episodes it
cannot, and its *lead* falls: its score less that of a reference baseline on the same episode.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.manifest import Entry, Key, Manifest, Stage
from edgecache_env.benchmark.results import Rows
from edgecache_env.seeds import episode_seed
from edgecache_env.support.arrays import FloatArray

DEFAULT_FRESH_EPISODES = 20
# An entry is named only if its lead falls by more than this, and by more than chance explains at this confidence.
_LARGEST_HARMLESS_FALL = 0.05
_CONFIDENCE = 0.999
# It has no knobs and draws nothing at random. No label of a user's has a line break.
_REFERENCE = Entry(label="reference\n", run=0, name="lru", oracle=False, options={}, sha256=None)


class FreshCheck:
    """The check of a saved run on new episodes. Building it draws them, and `problems` plays them.

    Args:
        episodes: how many new ones to play in each scenario.
        seed: fixes the draws. With None, no one can know them.

    Attributes:
        keys: the rows that will be played.
        unchecked: the scenarios that replay a trace, and so have no new episodes.
    """

    def __init__(self, manifest: Manifest, rows: Rows, episodes: int, seed: int | None) -> None:
        rng = np.random.default_rng(seed)
        self._saved_rows = rows
        self._fresh_seeds = [episode_seed(None, rng) for _ in range(episodes)]
        self.unchecked = [name for name, stage in manifest.scenarios.items() if stage.settings.is_trace]
        self._stages = {name: stage for name, stage in manifest.scenarios.items() if name not in self.unchecked}

        self.keys: list[Key] = []
        for name, stage in self._stages.items():
            self.keys += _REFERENCE.row_keys(name, stage.seeds + self._fresh_seeds)
            for entry in self._scored_entries(name, stage):
                self.keys += entry.row_keys(name, self._fresh_seeds)
        # A policy's usual seed follows from the episode's, and so could give that away.
        self._own_seeds = {key: int(rng.integers(2**32)) for key in self.keys}

        with_reference = {
            name: stage.model_copy(update={"policies": [*stage.policies, _REFERENCE]})
            for name, stage in self._stages.items()
        }
        self._manifest = manifest.model_copy(update={"scenarios": with_reference})

    def problems(self, machines: Machines, advance: Callable[[int], None]) -> Iterator[str]:
        """Play the new episodes, and give a message for each entry that fails or loses its lead on them."""
        rows = dict(self._saved_rows)
        for key, row in machines.play(self._manifest, self.keys, self._own_seeds):
            rows[key] = row
            advance(1)
        for name, stage in self._stages.items():
            for entry in self._scored_entries(name, stage):
                problem = self._failure(name, entry, rows) or self._lost_lead(name, entry, rows)
                if problem:
                    run = f", run {entry.run}" if entry.run else ""
                    yield f"scenario {name!r}, policy {entry.label!r}{run}: {problem}"

    def _scored_entries(self, name: str, stage: Stage) -> list[Entry]:
        """The entries that claim a score: the policies that failed on none of the saved episodes."""

        def has_failed(entry: Entry) -> bool:
            return any(self._saved_rows[key]["failure"] for key in entry.row_keys(name, stage.seeds))

        return [entry for entry in stage.policies if not entry.yardstick and not has_failed(entry)]

    def _failure(self, name: str, entry: Entry, rows: Rows) -> str | None:
        """A message if the entry or the reference has failed on an episode that was just played."""
        all_seeds = self._stages[name].seeds + self._fresh_seeds
        for key in entry.row_keys(name, self._fresh_seeds) + _REFERENCE.row_keys(name, all_seeds):
            failure = rows[key].get("failure")
            if failure:
                who = "it" if key.policy == entry.label else "the reference"
                return f"{who} fails on new episodes ({failure})"
        return None

    def _lost_lead(self, name: str, entry: Entry, rows: Rows) -> str | None:
        """A message if the entry's lead is clearly smaller on the new episodes than on the saved ones."""
        stage = self._stages[name]

        def leads(seeds: list[int]) -> FloatArray:
            own = [rows[key][stage.settings.metric] for key in entry.row_keys(name, seeds)]
            reference = [rows[key][stage.settings.metric] for key in _REFERENCE.row_keys(name, seeds)]
            return np.asarray(np.subtract(own, reference))

        saved = leads(stage.seeds)
        fresh = leads(self._fresh_seeds)
        fall = float(saved.mean() - fresh.mean())
        half_width = fall_half_width(len(saved), fresh)
        if fall <= max(_LARGEST_HARMLESS_FALL, half_width):
            return None
        return (
            f"its lead over {_REFERENCE.name} falls from {saved.mean():.3f} to {fresh.mean():.3f} on new episodes, "
            f"by {fall:.3f} ± {half_width:.3f} ({_CONFIDENCE:.1%} interval). It may know the public seeds' requests."
        )


def fall_half_width(saved_episodes: int, fresh: FloatArray) -> float:
    """Half the width of the interval for a fall in the mean lead, t(n − 1) · s · √(1/m + 1/n).

    An honest entry's leads vary alike on both sets, so the new ones give the spread s, however few the saved are.

    Args:
        saved_episodes: m.
        fresh: the leads on the n new episodes.
    """
    from scipy.special import stdtrit  # Slow to import.

    standard_error = fresh.std(ddof=1) * math.sqrt(1 / saved_episodes + 1 / len(fresh))
    t_quantile = stdtrit(len(fresh) - 1, (1 + _CONFIDENCE) / 2)
    return float(t_quantile * standard_error)
