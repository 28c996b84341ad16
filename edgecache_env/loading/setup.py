"""A scenario together with what only the world may see."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from edgecache_env.data.records import BadRows, Movement, Trace
from edgecache_env.scenario.settings import Scenario
from edgecache_env.scenario.validation import drawn
from edgecache_env.seeds import TEST_SEEDS, VALIDATION_SEEDS
from edgecache_env.support.arrays import IntArray

_WINDOWS_TO_ONE_HELD_OUT = 5


@dataclass(frozen=True)
class CutTrace:
    """A trace fitted to a scenario.

    Attributes:
        slot: each request's, when slots are cut by time.
        spans: the slots of each part that may be played.
        user, cell: the scenario's, for each of the trace's.
    """

    trace: Trace
    slot: IntArray | None
    spans: dict[str, range]
    user: IntArray | None
    cell: IntArray | None

    def __deepcopy__(self, memo: dict[int, Any]) -> "CutTrace":
        return self


@dataclass(frozen=True)
class Setup:
    """`movement` is in the area's metres, `friends` are lists padded with −1, and `parts` are the user's own.

    With `hindsight`, which only yardsticks set, a rolling catalog holds an episode's files from its start.
    """

    scenario: Scenario
    trace: CutTrace | None = None
    movement: Movement | None = None
    friends: IntArray | None = None
    parts: Mapping[str, Any] = field(default_factory=dict)
    hindsight: bool = False
    bad_rows: dict[str, tuple[BadRows, ...]] = field(default_factory=dict)

    def part(self, seed: int) -> str | None:
        """Which part of the trace an episode plays. With `trace_split="auto"`, the kind of seed decides."""
        if self.trace is None or self.scenario.trace_split != "auto":
            return self.scenario.trace_split if self.trace else None
        return "test" if seed in TEST_SEEDS else "validation" if seed in VALIDATION_SEEDS else "train"

    def drawn(self, seed: int) -> "Setup":
        """With the varied settings at their values in that episode."""
        if not self.scenario.vary:
            return self
        made = replace(self, scenario=drawn(self.scenario, seed))
        if self.trace:
            vars(made)["_starts"] = self._starts  # They are slow to find, and do not vary.
        return made

    def for_scoring(self) -> "Setup":
        """With `trace_split="auto"`, the same on the test part whatever the seed."""
        if self.trace is None or self.scenario.trace_split != "auto":
            return self
        cut = replace(self.trace, spans={"test": self.trace.spans["test"]})
        return replace(self, scenario=self.scenario.model_copy(update={"trace_split": "test"}), trace=cut)

    def windows_for(self, seed: int) -> int | None:
        """How many episodes that do not overlap there are in the part that this seed plays."""
        return len(self._starts[self.part(seed) or ""]) if self.trace else None

    def row_borders(self, seed: int) -> IntArray:
        """Where each slot of this seed's window begins among the trace's requests, and where the last ends."""
        assert self.trace
        cut, s, starts = self.trace, self.scenario, self._starts[self.part(seed) or ""]
        slots = starts[seed % len(starts)] + np.arange(s.slots + 1)
        return (
            np.minimum(slots * s.max_requests, len(cut.trace)) if cut.slot is None else np.searchsorted(cut.slot, slots)
        )

    def window_hash(self, seed: int) -> str:
        """Of the requests in this seed's window, whatever catalog numbers them."""
        assert self.trace
        borders = self.row_borders(seed)
        _, first, file = np.unique(
            self.trace.trace.file[borders[0] : borders[-1]], return_index=True, return_inverse=True
        )
        return hashlib.sha256(np.concatenate([np.diff(borders), first[file]]).astype("<i8").tobytes()).hexdigest()

    @cached_property
    def _starts(self) -> dict[str, Sequence[int]]:
        assert self.trace
        starts = {part: self._window_starts(self.trace, span) for part, span in self.trace.spans.items()}
        if self.scenario.trace_split == "auto":
            earlier, held_out = starts["train"], max(1, len(starts["train"]) // _WINDOWS_TO_ONE_HELD_OUT)
            starts |= {"train": earlier[:-held_out] or earlier, "validation": earlier[-held_out:]}
        return starts

    def _window_starts(self, cut: CutTrace, span: range) -> Sequence[int]:
        """The first slot of each episode that a span holds without overlap. Those with no request are left out."""
        length = self.scenario.slots
        # When slots are cut by count, the trace's last may be only part full.
        short = cut.slot is None and span.stop * self.scenario.max_requests > len(cut.trace)
        starts = span[::length][: max(1, (len(span) - short) // length)]
        if cut.slot is None:
            return starts
        inside = cut.slot[(cut.slot >= starts[0]) & (cut.slot < starts[-1] + length)]
        return (np.unique((inside - starts[0]) // length) * length + starts[0]).tolist() or starts[:1]
