"""`manifest.json`: all that is needed to play a run's episodes again.

A `Manifest` has a `Stage` for each scenario, and a stage has an `Entry` for each policy. The run's results have a row
for each entry and seed, which a `Key` names.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from edgecache_env.benchmark.metrics import Metric, metrics_of
from edgecache_env.benchmark.slots import SlotColumns
from edgecache_env.data.data_sets import public_name
from edgecache_env.data.records import BadRows
from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.files import write_atomically
from edgecache_env.version import Commit

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
BOUND = ""  # stands for the policy in the key of an upper bound's row; no label is empty


class Key(NamedTuple):
    """The name of one row of a run. `policy` is an entry's label, and `run` counts the training runs that share it."""

    scenario: str
    policy: str
    run: int
    seed: int

    def __str__(self) -> str:
        run = f", run {self.run}" if self.run else ""
        return f"scenario {self.scenario!r}, policy {self.policy or 'bound'!r}{run}, seed {self.seed}"


class Entry(BaseModel):
    """One policy or yardstick on one scenario. The fields with defaults are those that version 1 lacks.

    Attributes:
        label: what the tables call it. Entries that share a label are the training runs of one agent.
        run: which of those it is, from 0.
        name: a policy's or a yardstick's registered name, `module:callable`, or the path of a trained agent.
        oracle: whether it is told the true popularity.
        options: the values of its options, defaults included.
        sha256: of its weights, or of the module of a `module:callable`.
        per_cell: whether it runs in each cell apart.
        given: the options that the user wrote, or gave in a file of tuned knobs.
        inputs: the SHA-256 of each file that an option names, by option.
        folder: where its module is imported from.
        sources: the SHA-256 of each of the user's own modules that it has loaded, by path.
        tuned_for: the scenario for which its knobs were tuned, if that is another than it plays.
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
    tuned_for: str | None = None

    @property
    def is_path(self) -> bool:
        """Whether `name` is the path of a trained agent."""
        return "/" in self.name or "\\" in self.name

    def row_keys(self, scenario: str, seeds: Iterable[int]) -> list[Key]:
        """The keys of its rows on these seeds."""
        return [Key(scenario, self.label, self.run, seed) for seed in seeds]

    def hashed_files(self) -> list[tuple[str, str]]:
        """The path and SHA-256 of each module that it has loaded, and of each file that an option names."""
        option_files = [(self.options[option], digest) for option, digest in self.inputs.items()]
        return [*self.sources.items(), *option_files]

    def is_same_as(self, other: "Entry") -> bool:
        """Whether two entries name the same policy, wherever its files lie. Options are not compared."""
        both_are_paths = self.is_path and other.is_path  # The hashes then tell.
        return (
            (both_are_paths or self.name == other.name)
            and self.oracle == other.oracle
            and self.yardstick == other.yardstick
            and self.sha256 == other.sha256
            and self.inputs == other.inputs
        )

    def with_paths(self, moved: Callable[[str], str]) -> "Entry":
        """The same entry with `moved` applied to each of its paths."""
        changes = {
            "name": moved(self.name) if self.is_path else self.name,
            "options": self.options | {option: moved(self.options[option]) for option in self.inputs},
            "folder": moved(self.folder) if self.folder else self.folder,
            "sources": {moved(path): digest for path, digest in self.sources.items()},
        }
        return self.model_copy(update=changes)


def mixes_oracles(entries: Sequence[Entry]) -> bool:
    """Whether some label has both training runs that are oracles and ones that are not."""
    oracle_labels = {entry.label for entry in entries if entry.oracle}
    return any(entry.label in oracle_labels for entry in entries if not entry.oracle)


class EpisodeIdentity(NamedTuple):
    """All that fixes a scenario's episodes. `data` is the SHA-256 of each data file, by setting."""

    settings: dict[str, Any]
    data: dict[str, str]
    seeds: list[int]


class Stage(BaseModel):
    """The part of a run that is played on one scenario: its settings, its seeds and its policies.

    Attributes:
        source: the id or file, as the user gave it.
        changes: the settings that the user gave with it.
        settings: the scenario that results.
        inputs: the SHA-256 of each data file, by setting.
        windows: how many episodes a trace holds without overlap.
        stretches: the same for recorded movement, or 0 if its users stay put. Versions 1 and 2 lack it.
        other_stretches: the stretch that a seed plays, for those whose own has no one in the area.
        bound: whether the upper bound of each episode is worked out too.
        bad_rows: those that were skipped in each data file, by setting.
        has_earlier_sizes: see `Setup`. It holds for a stage that was begun in version 1 or 2, which lack the field.
        measures: the unit of each thing that its twists and prices count, by name.
        sources: the SHA-256 of each module of its twists and named parts, and of the user's own that those load.
        folders: where those modules are imported from.
    """

    source: str
    changes: dict[str, Any]
    settings: Scenario
    inputs: dict[str, str]
    windows: int | None
    stretches: int | None = None
    other_stretches: dict[int, int] = {}
    seeds: list[int]
    bound: bool
    policies: list[Entry]
    bad_rows: dict[str, tuple[BadRows, ...]] = {}
    has_earlier_sizes: bool = True
    measures: dict[str, str] = {}
    sources: dict[str, str] = {}
    folders: list[str] = []

    @property
    def metrics(self) -> dict[str, Metric]:
        """All that its policies can be ranked by."""
        return metrics_of(self.settings, self.measures)

    @property
    def slot_columns(self) -> SlotColumns:
        """How to read its episodes' slots."""
        return SlotColumns.of(self.settings, self.measures)

    def entry(self, key: Key) -> Entry | None:
        """The entry that a row belongs to, or None for the bound."""
        for entry in self.policies:
            if entry.label == key.policy and entry.run == key.run:
                return entry
        return None

    def entries_of(self, label: str) -> list[Entry]:
        """The entries with this label, one for each training run."""
        return [entry for entry in self.policies if entry.label == label]

    def hashed_files(self) -> list[tuple[str, str | None]]:
        """The path and SHA-256 of each data file, and of each module of its twists and parts."""
        data_files = [(path, self.inputs.get(setting)) for setting, path in self.settings.data_files().items()]
        return [*data_files, *self.sources.items()]

    def with_paths(self, moved: Callable[[str], str]) -> "Stage":
        """The same stage with `moved` applied to each of its paths."""
        changes = {
            "settings": self.settings.with_paths(moved),
            "policies": [entry.with_paths(moved) for entry in self.policies],
            "sources": {moved(path): digest for path, digest in self.sources.items()},
            "folders": [moved(folder) for folder in self.folders],
        }
        return self.model_copy(update=changes)

    def episodes(self) -> EpisodeIdentity:
        """What fixes its episodes. It is equal for two stages that have the same ones, wherever their data lies."""
        settings = self.settings.without_data().model_dump(mode="json", exclude={"memory_limit_mb"})
        return EpisodeIdentity(settings, data=self.inputs, seeds=self.seeds)


class Manifest(BaseModel):
    """The description of a whole run.

    Paths are absolute here, and relative to the run's folder in the file, so that the folder can be moved.

    Attributes:
        suite: the name of the suite whose episodes these are, if any.
        sweep: the setting that the run sweeps, if any.
        scenarios: by their names in the run. Each point of a sweep is one.
        versions: of EdgeCache, Python and the packages that began the run.
        later_versions: of any others that went on with it.
        commit: the git commit of the EdgeCache that began the run, or None if that is not known.
        later_commits: any others that went on with it. Versions and commits are a record, and never stop a run.
        keeps_slots: whether the folder has a table of every slot.
    """

    format_version: int = FORMAT_VERSION
    suite: str | None
    sweep: str | None
    scenarios: dict[str, Stage]
    versions: dict[str, str]
    later_versions: list[dict[str, str]] = []
    commit: Commit | None = None
    later_commits: list[Commit | None] = []
    keeps_slots: bool = False

    def entries(self) -> list[Entry]:
        """The entries of all scenarios."""
        return [entry for stage in self.scenarios.values() for entry in stage.policies]

    def rows(self) -> list[Key]:
        """The key of every row of the run, in order."""
        keys = []
        for name, stage in self.scenarios.items():
            for entry in stage.policies:
                keys += entry.row_keys(name, stage.seeds)
            if stage.bound:
                keys += [Key(name, BOUND, run=0, seed=seed) for seed in stage.seeds]
        return keys

    def with_paths(self, moved: Callable[[str], str]) -> "Manifest":
        """The same manifest with `moved` applied to each of its paths."""
        stages = {name: stage.with_paths(moved) for name, stage in self.scenarios.items()}
        return self.model_copy(update={"scenarios": stages})

    def save(self, folder: Path) -> None:
        """Write it into a run's folder."""
        stored = self.with_paths(lambda path: _stored_path(path, folder.resolve()))
        text = stored.model_dump_json(indent=1) + "\n"
        write_atomically(folder / MANIFEST, text.encode())

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        """Read it from a run's folder. One of an earlier format comes back in today's."""
        file = folder / MANIFEST
        if not file.is_file():
            raise MissingFileError(f"{folder} holds no run: there is no {MANIFEST}.")
        try:
            values = json.loads(file.read_bytes())
            version = values.get("format_version") if isinstance(values, dict) else None
            if version in range(1, FORMAT_VERSION + 1):
                stored = cls.model_validate(values | {"format_version": FORMAT_VERSION})
                return stored.with_paths(lambda path: os.path.normpath(folder.resolve() / path))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(str(step) for step in first["loc"])
            raise EdgeCacheError(f"{file} is damaged at {place}: {first['msg']}.") from None
        except (KeyError, TypeError) as error:  # from `Entry.with_paths`
            raise EdgeCacheError(f"{file} is damaged at a policy's option {error}.") from None
        except ValueError as error:
            raise EdgeCacheError(f"{file} is not JSON: {error}.") from None
        raise EdgeCacheError(f"{file} has format version {version!r}; this release reads 1 to {FORMAT_VERSION}.")


def _stored_path(path: str, folder: Path) -> str:
    """A path as the file has it: relative to the run's folder, and with a slash, which marks a policy as a path."""
    name = public_name(Path(path))
    if name:  # A public trace is found again wherever a machine keeps its downloads.
        return name
    try:
        relative = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It is on another drive.
        return path
    return relative if "/" in relative else f"./{relative}"


def sha256_of(path: Path) -> str:
    """The SHA-256 of a file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
