"""A scenario together with what only the world may see.

A trace is divided into *parts*, for training, validation and testing, and each part into *windows*, which are as long
as an episode. An episode's seed picks one window. With `demand="histories"` the parts are groups of people instead,
and there are no windows.
"""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from edgecache_env.data.records import BadRows, Movement, Trace
from edgecache_env.errors import DataWarning
from edgecache_env.loading.people import People
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.validation import drawn
from edgecache_env.seeds import TEST_PART_SEEDS, VALIDATION_PART_SEEDS
from edgecache_env.support.arrays import FloatArray, IntArray

_WINDOWS_TO_ONE_HELD_OUT = 5  # The last fifth of the training windows is for validation.


@dataclass(frozen=True)
class CutTrace:
    """A trace fitted to a scenario.

    Attributes:
        slot: each request's slot, when slots are cut by time. Otherwise each slot takes `max_requests` requests.
        spans: the slots of each part that may be played.
        user, cell: the scenario's user for each of the trace's users, and likewise for cells, where it has them.
    """

    trace: Trace
    slot: IntArray | None
    spans: dict[str, range]
    user: IntArray | None
    cell: IntArray | None

    def __deepcopy__(self, memo: dict[int, Any]) -> "CutTrace":
        return self  # It never changes, so a copied environment can share it.


@dataclass(frozen=True)
class Setup:
    """All that a world is built from: a scenario, its data, and the user's own world parts.

    Attributes:
        trace, people: a trace is the one or the other. It is `people` with `demand="histories"`.
        movement: in the area's metres.
        friends: each user's friends, padded with −1, [users, friends].
        parts: the user's own layout, mobility, radio or demand, by that name.
        hindsight: whether a rolling catalog holds an episode's files from its start. Only yardsticks set it.
        hindsight_sizes: with `hindsight`, the bytes that a policy meets in each of the episode's requests, where the
            trace gives a file several sizes.
        bad_rows: the rows that were skipped, by data setting.
        is_for_training: whether `trace_split="train"` holds windows out for validation, as "auto" always does.
        has_earlier_sizes: whether a rolling catalog sizes its files as in runs of versions 1 and 2, so that these
            verify. A request without a size then has its file's largest, and a yardstick keeps each file's first.
    """

    scenario: Scenario
    trace: CutTrace | None = None
    movement: Movement | None = None
    friends: IntArray | None = None
    parts: Mapping[str, Any] = field(default_factory=dict)
    hindsight: bool = False
    hindsight_sizes: FloatArray | None = None
    bad_rows: dict[str, tuple[BadRows, ...]] = field(default_factory=dict)
    is_for_training: bool = False
    has_earlier_sizes: bool = False
    people: People | None = None

    def part(self, seed: int) -> str | None:
        """Which part of the trace an episode plays. With `trace_split="auto"`, the kind of seed decides."""
        if self.trace is None and self.people is None:
            return None
        if not self._holds_out_windows:
            return self.scenario.trace_split
        if seed in TEST_PART_SEEDS and self.scenario.trace_split == "auto":
            return "test"
        if seed in VALIDATION_PART_SEEDS:
            if self.people or "validation" in self._window_starts:
                return "validation"
            warnings.warn(
                f"The trace's earlier part holds only one window of {self.scenario.slots:,} slots, so validation "
                "replays training. Set fewer slots, or raise trace_train_share.",
                DataWarning,
                stacklevel=1,  # So it is shown once, whoever asks.
            )
        return "train"

    def drawn(self, seed: int) -> "Setup":
        """The setup with the varied settings at their values in the episode of `seed`."""
        if not self.scenario.vary:
            return self
        setup = replace(self, scenario=drawn(self.scenario, seed))
        if self.trace:  # The windows are slow to find and do not vary, so the cached property is filled in.
            vars(setup)["_window_starts"] = self._window_starts
        return setup

    def for_scoring(self) -> "Setup":
        """The setup to score on. With `trace_split="auto"`, it plays the test part whatever the seed."""
        if not self.scenario.is_trace or self.scenario.trace_split != "auto":
            return self
        cut = replace(self.trace, spans={"test": self.trace.spans["test"]}) if self.trace else None
        return replace(self, scenario=self.scenario.model_copy(update={"trace_split": "test"}), trace=cut)

    def for_training(self) -> "Setup":
        """The setup to train or tune on. Validation has windows of its own, also with `trace_split="train"`."""
        return replace(self, is_for_training=True)

    def rows_of_part(self, part: str) -> range | None:
        """The trace's requests from a part's first window to its last, or None if there is no such part."""
        if self.people:
            return self.people.rows_of(self.people.parts[part])
        starts = self._window_starts.get(part)
        if starts is None:
            return None
        first, end = self._first_rows(np.array([starts[0], starts[-1] + self.scenario.slots]))
        return range(first, end)

    @property
    def keeps_empty_stretches(self) -> bool:
        """Whether a seed plays its own stretch of movement even if no one is there, as in runs of versions 1 and 2."""
        return self.has_earlier_sizes

    @property
    def histories(self) -> tuple[IntArray, ...] | None:
        """The training people's requests as a policy gets them, or None unless the demand is `histories`."""
        return self.people.training_histories if self.people else None

    @property
    def requested_files(self) -> IntArray:
        """The file of each of the trace's requests, in the order that `rows_of_part` counts."""
        if self.people:
            return self.people.file
        assert self.trace
        return self.trace.trace.file

    def windows_for(self, seed: int) -> int | None:
        """How many windows there are in the part that this seed plays, or None without windows."""
        if self.trace is None:
            return None
        return len(self._window_starts_for(seed))

    def row_borders(self, seed: int) -> IntArray:
        """Where each slot of this seed's window begins among the trace's requests, and where the last ends."""
        starts = self._window_starts_for(seed)
        first_slot = starts[seed % len(starts)]
        return self._first_rows(first_slot + np.arange(self.scenario.slots + 1))

    def window_hash(self, seed: int) -> str:
        """A hash of the requests in this seed's window, whatever catalog numbers them."""
        assert self.trace
        borders = self.row_borders(seed)
        files = self.trace.trace.file[borders[0] : borders[-1]]
        # A file is known by its first request in the window, which no numbering changes.
        _, first_request, file_index = np.unique(files, return_index=True, return_inverse=True)
        requests_in_slot = np.diff(borders)
        content = np.concatenate([requests_in_slot, first_request[file_index]])
        return hashlib.sha256(content.astype("<i8").tobytes()).hexdigest()

    @property
    def _holds_out_windows(self) -> bool:
        split = self.scenario.trace_split
        return split == "auto" or (split == "train" and self.is_for_training)

    def _first_rows(self, slots: IntArray) -> IntArray:
        """Where each of these slots of the trace begins among its requests."""
        assert self.trace
        cut = self.trace
        if cut.slot is None:
            return np.minimum(slots * self.scenario.max_requests, len(cut.trace))
        return np.searchsorted(cut.slot, slots)

    def _window_starts_for(self, seed: int) -> Sequence[int]:
        part = self.part(seed)
        assert part is not None
        return self._window_starts[part]

    @cached_property
    def _window_starts(self) -> dict[str, Sequence[int]]:
        """The first slot of each window, by part."""
        assert self.trace
        starts = {part: self._find_window_starts(self.trace, span) for part, span in self.trace.spans.items()}
        if self._holds_out_windows and len(starts["train"]) > 1:
            windows = starts["train"]
            held_out = max(1, len(windows) // _WINDOWS_TO_ONE_HELD_OUT)
            starts["validation"] = windows[-held_out:]
            starts["train"] = windows[:-held_out]
        return starts

    def _find_window_starts(self, cut: CutTrace, span: range) -> Sequence[int]:
        """The first slot of each window that a span holds without overlap; there is at least one.

        Windows with no request are left out.
        """
        length = self.scenario.slots
        full_slots = len(span)
        if cut.slot is None and span.stop * self.scenario.max_requests > len(cut.trace):
            full_slots -= 1  # When slots are cut by count, the trace's last may be only part full.
        windows = max(1, full_slots // length)
        end = span.start + windows * length
        if cut.slot is None:
            return range(span.start, end, length)

        busy_slots = cut.slot[(cut.slot >= span.start) & (cut.slot < end)]
        if not len(busy_slots):
            return [span.start]
        busy_windows = np.unique((busy_slots - span.start) // length)
        starts: list[int] = (span.start + busy_windows * length).tolist()
        return starts
