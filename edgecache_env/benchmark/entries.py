"""Entries to a board from outside. Each is a run's folder with one more file, which states how the policy was made."""

import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from edgecache_env.benchmark.manifest import Entry, Manifest
from edgecache_env.benchmark.results import Rows
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.errors import EdgeCacheError, MissingFileError, unknown_name

ENTRY_FILE = "entry.toml"
FORMAT_VERSION = 1

_Line = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class Facts(BaseModel):
    """What a board says of how a policy was made. A registered policy's factory may have them as `facts`.

    Attributes:
        training_minutes: of one training run, summed over the cores. 0 for a policy that is not learned.
        has_planner: whether code written by hand chooses the files, from what is learned.
    """

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    authors: _Line
    training_minutes: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    training_data: _Line
    has_planner: bool


def read_facts(folder: Path) -> Facts:
    """The facts in a folder's entry file."""
    file = folder / ENTRY_FILE
    if not file.is_file():
        raise MissingFileError(
            f"{folder} has no {ENTRY_FILE}. It states format_version = {FORMAT_VERSION}, "
            f"{', '.join(Facts.model_fields)}."
        )
    try:
        values = tomllib.loads(file.read_text("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise EdgeCacheError(f"{file} is not TOML in UTF-8: {error}.") from None

    version = values.pop("format_version", None)
    if type(version) is not int or version != FORMAT_VERSION:
        raise EdgeCacheError(f"{file} needs the line format_version = {FORMAT_VERSION}; this release reads no other.")
    for name, value in values.items():
        if name not in Facts.model_fields:
            raise EdgeCacheError(f"In {file}: {unknown_name('key', name, Facts.model_fields)}")
        if isinstance(value, str) and any(unicodedata.category(letter) == "Cc" for letter in value):
            raise EdgeCacheError(f"In {file}, {name} must be one line, without tabs or other control characters.")
    try:
        return Facts.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise EdgeCacheError(f"In {file}, {first['loc'][0]}: {first['msg']}.") from None


def stated_facts(folders: Iterable[Path]) -> dict[str, Facts]:
    """The facts of those of the runs that have an entry file, by their policy's label."""
    facts: dict[str, Facts] = {}
    for folder in folders:
        if (folder / ENTRY_FILE).exists():
            stated = read_facts(folder)
            label = _only_label(Manifest.load(folder), folder)
            if facts.setdefault(label, stated) != stated:
                raise EdgeCacheError(f"{folder} states other facts of {label!r} than an earlier folder does.")
    return facts


def entry_problems(manifest: Manifest, rows: Rows, folder: Path) -> Iterator[str]:
    """A message for each thing that keeps a run from being an entry. Whether its scores are true is not asked here."""
    if manifest.suite not in SUITES:
        yield f"This is no run of a suite. Run it with --suite and one of {', '.join(SUITES)}."
    label = _only_label(manifest, folder)
    if any(label in suite.labels(env_id) for suite in SUITES.values() for env_id in suite.episodes):
        yield f"The label {label!r} is a shipped policy's. Run it as LABEL=POLICY."
    if any(entry.oracle for entry in manifest.entries()):
        yield "An oracle is told the true popularity, so it cannot be an entry."
    failed = [key for key, row in rows.items() if row["failure"]]
    if failed:
        yield f"{len(failed)} episodes failed, the first with {failed[0]}: {rows[failed[0]]['failure']}"
    for path in dict.fromkeys(path for entry in manifest.entries() for path in _files_of(entry)):
        if not Path(path).is_relative_to(folder.resolve()):
            yield f"The policy needs {path}, which is outside the folder. Move it into the folder."


def _only_label(manifest: Manifest, folder: Path) -> str:
    labels = list(dict.fromkeys(entry.label for entry in manifest.entries() if not entry.yardstick))
    if len(labels) != 1:
        raise EdgeCacheError(
            f"An entry is one policy, but {folder} holds {len(labels)}. Give all its training runs one label, "
            "as in --policy mine=a --policy mine=b."
        )
    return labels[0]


def _files_of(entry: Entry) -> list[str]:
    """The weights, the user's modules and the options' files that a policy needs."""
    weights = [entry.name] if entry.is_path else []
    return weights + [path for path, _ in entry.hashed_files()]
