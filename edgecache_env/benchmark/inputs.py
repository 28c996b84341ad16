"""The files that a run depends on: their hashes, and whether they have changed."""

import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.manifest import Entry, Stage, sha256_of
from edgecache_env.data.data_sets import DATA_FOLDER, DATA_SETS, missing
from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.policies.names import allow_imports_from, find_factory, is_module_name
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.settings import Scenario


def require_traces(ids: Iterable[str], who: str, otherwise: str) -> None:
    """Raise an error that names at once all the public traces that these ids need and that are not here.

    Args:
        who: what needs them, as the start of a sentence.
        otherwise: how to go without them, as the end of one.
    """
    names = missing(DATA_SET_OF[env_id] for env_id in ids if env_id in DATA_SET_OF)
    if names:
        raise MissingFileError(
            f"{who} replays public traces that are not here. Run: edgecache download {' '.join(names)}\n"
            f"Or, to go without them, {otherwise}."
        )


def replays_public_trace(stage: Stage) -> bool:
    """Whether the scenario is a trace id with that id's own data, whatever it is called in the run."""
    data_set = DATA_SET_OF.get(stage.settings.base)
    if data_set is None:
        return False
    public_hashes = DATA_SETS[data_set].files.values()
    return any(digest in public_hashes for digest in stage.inputs.values())


def input_hashes(scenario: Scenario) -> dict[str, str]:
    """The SHA-256 of each of a scenario's data files, by setting."""
    return {setting: sha256_of(Path(path)) for setting, path in scenario.data_files().items()}


def code_hashes(scenario: Scenario) -> dict[str, str]:
    """The SHA-256 of the module of each twist and named part, by its path. This imports them."""
    hashes = {}
    for spec in scenario.named_code:
        for module in (inspect.getmodule(spec.load()), sys.modules.get(spec.module_name)):
            source_file = getattr(module, "__file__", None)
            if source_file and Path(source_file).is_file():  # A notebook has none.
                path = Path(source_file).resolve()
                hashes[str(path)] = sha256_of(path)
    return hashes


def policy_hash(name: str, options: dict[str, Any]) -> str | None:
    """The SHA-256 of a trained agent's weights, or of a `module:callable`'s source file. A baseline has none."""
    factory = find_factory(name)
    if hasattr(factory, "weights_file"):
        return sha256_of(factory.weights_file(**options))
    if not is_module_name(name):
        return None
    source_file = getattr(inspect.getmodule(factory), "__file__", None)
    return sha256_of(Path(source_file)) if source_file else None


def named_path(value: object) -> Path | None:
    """The file or folder that an option's value names, as an absolute path, or None if it names none."""
    if not isinstance(value, str | os.PathLike):
        return None
    path = os.path.expanduser(value)  # noqa: PTH111 (never raises)
    return Path(path).resolve() if os.path.exists(path) else None  # noqa: PTH110 (never raises)


def unhashed_paths(entry: Entry) -> list[Path]:
    """What a policy's options name without a hash: folders, and files that the run did not know when it began."""
    paths = [named_path(value) for option, value in entry.options.items() if option not in entry.inputs]
    return [path for path in paths if path]


def changes_to_option_files(entry: Entry) -> Iterator[str]:
    """A message for each file that an option names and that is missing or has changed."""
    for option, digest in entry.inputs.items():
        yield from _change_to_file(entry.options[option], digest)


def changes_to_data(stage: Stage) -> Iterator[str]:
    """A message for each of a scenario's data files and modules that is missing, or is not the run's."""
    for path, digest in stage.hashed_files():
        yield from _change_to_file(path, digest)


def changes_to_policy(entry: Entry) -> Iterator[str]:
    """A message for each of a policy's modules, weights and other files that is missing or has changed."""
    for path, digest in entry.hashed_files():
        yield from _change_to_file(path, digest)
    is_checked_already = entry.sha256 in entry.sources.values()
    if entry.yardstick or is_checked_already:
        return
    try:
        if entry.folder:
            allow_imports_from(Path(entry.folder))
        if policy_hash(entry.name, entry.options) != entry.sha256:
            yield f"{entry.name} has changed"
    except (EdgeCacheError, OSError) as error:
        yield str(error)


def _change_to_file(path: str, digest: str | None) -> Iterator[str]:
    """One message if the file does not have this SHA-256, and none if it does."""
    try:
        if sha256_of(Path(path)) != digest:
            yield f"{path} has changed"
    except FileNotFoundError:
        yield f"{path} is missing; put it in the current folder, beside the run, or in {DATA_FOLDER}"
    except OSError as error:
        yield str(error)
