"""`manifest.json`: all that is needed to play a run's episodes again."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from edgecache_env.data.data_sets import public_name
from edgecache_env.data.records import BadRows
from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.files import write_atomically

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
BOUND = ""  # the policy of a task that works out the bound; no label is empty


class Key(NamedTuple):
    """Names one row. `run` counts the training runs that share a label."""

    scenario: str
    policy: str
    run: int
    seed: int

    def __str__(self) -> str:
        run = f", run {self.run}" if self.run else ""
        return f"scenario {self.scenario!r}, policy {self.policy or 'bound'!r}{run}, seed {self.seed}"


class Entry(BaseModel):
    """One policy on one scenario. The fields with defaults are those that version 1 lacks.

    Attributes:
        name: a policy's or a yardstick's registered name, `module:callable`, or the path of a trained agent.
        sha256: of its weights, or of the module of a `module:callable`.
        given: the options that the user wrote.
        inputs: the SHA-256 of each file that an option names, by option.
        folder: where its module is imported from.
        sources: the SHA-256 of each of the user's own modules that it has loaded, by path.
    """

    label: str
    run: int
    name: str
    oracle: bool
    options: dict[str, Any]
    sha256: str | None
    per_cell: bool = False
    yardstick: bool = False
    given: dict[str, str] | None = None
    inputs: dict[str, str] = {}
    folder: str | None = None
    sources: dict[str, str] = {}

    @property
    def is_path(self) -> bool:
        return "/" in self.name or "\\" in self.name

    def is_same_as(self, other: "Entry") -> bool:
        """Whether two entries name the same policy, wherever its files lie. Options are not compared."""
        ours, theirs = ((e.is_path or e.name, e.oracle, e.yardstick, e.sha256, e.inputs) for e in (self, other))
        return ours == theirs

    def with_paths(self, moved: Callable[[str], str]) -> "Entry":
        changes = {
            "name": moved(self.name) if self.is_path else self.name,
            "options": self.options | {key: moved(self.options[key]) for key in self.inputs},
            "folder": self.folder and moved(self.folder),
            "sources": {moved(path): digest for path, digest in self.sources.items()},
        }
        return self.model_copy(update=changes)


class Stage(BaseModel):
    """One scenario, with the policies that meet its episodes.

    Attributes:
        source, changes: the id or file, and the settings, as the user gave them.
        inputs: the SHA-256 of each data file, by setting.
        windows: how many episodes a trace holds without overlap.
        bad_rows: those that were skipped in each data file, by setting.
    """

    source: str
    changes: dict[str, Any]
    settings: Scenario
    inputs: dict[str, str]
    windows: int | None
    seeds: list[int]
    bound: bool
    policies: list[Entry]
    bad_rows: dict[str, tuple[BadRows, ...]] = {}

    def entry(self, key: Key) -> Entry | None:
        """None for the bound."""
        return next((entry for entry in self.policies if (entry.label, entry.run) == (key.policy, key.run)), None)

    def with_paths(self, moved: Callable[[str], str]) -> "Stage":
        policies = [entry.with_paths(moved) for entry in self.policies]
        return self.model_copy(update={"settings": self.settings.with_paths(moved), "policies": policies})

    def episodes(self) -> tuple[Any, ...]:
        """Equal for two stages whose episodes are the same, wherever their data lies."""
        return self.settings.without_data().model_dump(exclude={"memory_limit_mb"}), self.inputs, self.seeds


class Manifest(BaseModel):
    """Paths are absolute here, and relative to the run's folder in the file, so that a run can travel.

    Attributes:
        versions, later_versions: of the packages that began the run, and of any others that went on with it.
        keeps_slots: whether the folder has a table of every slot.
    """

    format_version: int = FORMAT_VERSION
    suite: str | None
    sweep: str | None
    scenarios: dict[str, Stage]
    versions: dict[str, str]
    later_versions: list[dict[str, str]] = []
    keeps_slots: bool = False

    def rows(self) -> list[Key]:
        """Every row of the run, in order."""
        keys = []
        for name, stage in self.scenarios.items():
            players = [(entry.label, entry.run) for entry in stage.policies] + [(BOUND, 0)] * stage.bound
            keys += [Key(name, *player, seed) for player in players for seed in stage.seeds]
        return keys

    def with_paths(self, moved: Callable[[str], str]) -> "Manifest":
        return self.model_copy(
            update={"scenarios": {n: stage.with_paths(moved) for n, stage in self.scenarios.items()}}
        )

    def save(self, folder: Path) -> None:
        stored = self.with_paths(lambda path: _relative(path, folder.resolve()))
        write_atomically(folder / MANIFEST, (stored.model_dump_json(indent=1) + "\n").encode())

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        path = folder / MANIFEST
        if not path.is_file():
            raise MissingFileError(f"{folder} holds no run: there is no {MANIFEST}.")
        try:
            values = json.loads(path.read_bytes())
            version = values.get("format_version") if isinstance(values, dict) else None
            if version in range(1, FORMAT_VERSION + 1):
                stored = cls.model_validate(values | {"format_version": FORMAT_VERSION})
                return stored.with_paths(lambda path: os.path.normpath(folder.resolve() / path))
        except ValidationError as error:
            first = error.errors()[0]
            raise EdgeCacheError(f"{path} is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
        except (KeyError, TypeError) as error:
            raise EdgeCacheError(f"{path} is damaged at a policy's option {error}.") from None
        except ValueError as error:
            raise EdgeCacheError(f"{path} is not JSON: {error}.") from None
        raise EdgeCacheError(f"{path} has format version {version!r}; this release reads 1 to {FORMAT_VERSION}.")


def _relative(path: str, folder: Path) -> str:
    """With a slash in it, which is what marks a policy's name as a path."""
    if name := public_name(Path(path)):  # It is found again wherever a machine keeps its downloads.
        return name
    try:
        relative = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return path
    return relative if "/" in relative else f"./{relative}"


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
