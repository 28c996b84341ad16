"""Keeps a trained agent from being scored on the requests that it learned from.

A policy is never told which trace it plays, so this check is the scorer's. A *row* is a request's index in its trace.
"""

import hashlib
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.policies.fitness import is_handed_histories, knows_training_people
from edgecache_env.policies.names import PolicyName, find_factory, is_module_name
from edgecache_env.policies.options import option_values, split_options

_OPENING_ROWS = 10_000


class UsedRows(NamedTuple):
    """The rows at the start of a trace that a training run used.

    Attributes:
        opening: a hash of the first of them, by which the trace is known wherever it lies and however it is cut.
        training_end: the row after the last training window.
        validation_end: likewise for the validation windows, which come next and choose the checkpoint.
    """

    opening: str
    training_end: int
    validation_end: int

    @classmethod
    def of(cls, setup: Setup) -> "UsedRows":
        """The rows that training on this setup uses."""
        training = setup.rows_of_part("train")
        assert training is not None
        validation = setup.rows_of_part("validation") or training
        return cls(_opening(setup, training.stop), training_end=training.stop, validation_end=validation.stop)

    def overlap(self, setup: Setup, part: str) -> int:
        """How many rows of a part of the setup's trace were used. Validation may go over its own windows again."""
        rows = setup.rows_of_part(part)
        if rows is None or _opening(setup, self.training_end) != self.opening:
            return 0
        end = self.training_end if part == "validation" else self.validation_end
        return len(range(rows.start, min(rows.stop, end)))


def _opening(setup: Setup, training_end: int) -> str:
    """A hash of which of the trace's first requests are for the same file. No numbering of the files changes it."""
    files = setup.requested_files[: min(training_end, _OPENING_ROWS)]
    _, first_request, file_index = np.unique(files, return_index=True, return_inverse=True)
    return hashlib.sha256(first_request[file_index].astype("<i8").tobytes()).hexdigest()


def refuse_used_rows(policy: Any, options: Mapping[str, Any], setup: Setup, seed: int) -> None:
    """Raise if the policy learned, or would learn, from the part of the trace that `seed` plays.

    An agent's factory says what it learned from through a method `used_rows`, which takes its options.
    """
    is_made_and_knows = knows_training_people(policy, setup.people)
    part = setup.part(seed)
    if part is None:
        return
    if setup.people and part in ("train", "all") and (is_made_and_knows or is_handed_histories(policy)):
        raise EdgeCacheError(
            f"This policy knows the training people's requests, so it cannot be scored on them (the part {part}). "
            "Score it with trace_split=test, or on validation seeds."
        )
    if isinstance(policy, str | os.PathLike):
        _refuse_trained_agent(PolicyName.parse(os.fspath(policy)), options, setup, part)


def _refuse_trained_agent(name: PolicyName, options: Mapping[str, Any], setup: Setup, part: str) -> None:
    factory = None if is_module_name(name.base) else find_factory(name.base)
    if factory is None or not hasattr(factory, "used_rows"):
        return
    factory_options, _ = split_options(factory, name.options | dict(options))
    for used in factory.used_rows(**option_values(factory, setup.scenario, factory_options)):
        overlap = used.overlap(setup, part)
        if not overlap:
            continue
        requests = f"{used.validation_end:,} requests"
        learned_from = f"{requests} of this trace's people" if setup.people else f"this trace's first {requests}"
        raise EdgeCacheError(
            f"{name.base} was trained and chosen on {learned_from}, and {overlap:,} of them are in the part to be "
            f"scored ({part}). Score it with trace_split=test, and a trace_train_share that leaves those out."
        )
