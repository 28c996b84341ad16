"""A task: all that a worker process is told in order to work out one row of a run."""

from pathlib import Path
from typing import Any, TypedDict

from edgecache_env.benchmark.manifest import Entry, Key, Manifest
from edgecache_env.policies.names import registered_policies

READY = "null"  # A worker's first answer to a task. The time limit counts from it.


class Task(TypedDict):
    """One row to work out, in plain values that go through JSON.

    Attributes:
        batch: names the tasks that may share a worker process.
        settings: the scenario's.
        has_earlier_sizes, code_folders: the stage's.
        entry: the fields of the policy's `Entry`, or None for the bound.
        seed: the episode's.
        own_seed: the policy's, or None for the one that follows from `seed`.
        keeps_slots: whether the answer should hold the episode's slots too.
        folder: the run's working folder, where a `module:callable` may lie.
    """

    batch: str
    settings: dict[str, Any]
    has_earlier_sizes: bool
    code_folders: list[str]
    entry: dict[str, Any] | None
    seed: int
    own_seed: int | None
    keeps_slots: bool
    folder: str


def make_task(manifest: Manifest, key: Key, call_id: str, own_seed: int | None) -> Task:
    """The task of the row `key`. Tasks with different `call_id`s never share a process."""
    stage = manifest.scenarios[key.scenario]
    entry = stage.entry(key)
    # A process meets only one set of twists and parts, so that it can tell which modules are theirs.
    code_names = [spec.name for spec in stage.settings.named_code]
    return Task(
        batch=" ".join([_batch(entry, call_id), *code_names]),
        settings=stage.settings.model_dump(mode="json"),
        has_earlier_sizes=stage.has_earlier_sizes,
        code_folders=stage.folders,
        entry=entry.model_dump() if entry else None,
        seed=key.seed,
        own_seed=own_seed,
        keeps_slots=manifest.keeps_slots,
        folder=str(Path.cwd()),
    )


def _batch(entry: Entry | None, call_id: str) -> str:
    """The bound, the yardsticks and the shipped policies share one batch. Every other policy has its own."""
    if entry is None or entry.yardstick or _is_shipped(entry.name):
        return call_id
    return f"{call_id} {entry.name} {entry.label} {entry.run}"


def _is_shipped(policy_name: str) -> bool:
    entry_point = registered_policies().get(policy_name)
    return entry_point is not None and entry_point.module.startswith("edgecache_")
