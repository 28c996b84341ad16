"""The files that a run depends on: their hashes, where they are now, and whether they have changed."""

import glob
import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from edgecache_env.benchmark.manifest import Entry, Manifest, Stage, sha256_of
from edgecache_env.data.data_sets import DATA_FOLDER, DATA_SETS, data_folders, missing
from edgecache_env.errors import EdgeCacheError, MissingFileError
from edgecache_env.policies.names import allow_imports_from, find_factory, is_module_name
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.settings import Scenario


def require_traces(ids: Iterable[str], who: str, otherwise: str) -> None:
    """Name at once all the public traces that these ids need and that are not here."""
    if names := missing(DATA_SET_OF[env_id] for env_id in ids if env_id in DATA_SET_OF):
        raise MissingFileError(
            f"{who} replays public traces that are not here. Run: edgecache download {' '.join(names)}\n"
            f"Or, to go without them, {otherwise}."
        )


def replays_public_trace(stage: Stage) -> bool:
    """Whether it is a trace id with that id's own data, whatever the stage is called."""
    name = DATA_SET_OF.get(stage.settings.base)
    return name is not None and not set(stage.inputs.values()).isdisjoint(DATA_SETS[name].files.values())


def input_hashes(scenario: Scenario) -> dict[str, str]:
    return {key: sha256_of(Path(path)) for key, path in scenario.data_files().items()}


def policy_hash(name: str, options: dict[str, Any]) -> str | None:
    """Of a trained agent's weights or a `module:callable`'s source file."""
    factory = find_factory(name)
    if hasattr(factory, "weights_file"):
        return sha256_of(factory.weights_file(**options))
    source = getattr(inspect.getmodule(factory), "__file__", None) if is_module_name(name) else None
    return sha256_of(Path(source)) if source else None


def changes_to_data(stage: Stage) -> Iterator[str]:
    for key, path in stage.settings.data_files().items():
        yield from _change(path, stage.inputs.get(key))


def changes_to_policy(entry: Entry) -> Iterator[str]:
    for path, digest in (*entry.sources.items(), *((entry.options[key], d) for key, d in entry.inputs.items())):
        yield from _change(path, digest)
    if entry.yardstick or entry.sha256 in entry.sources.values():
        return
    try:
        if entry.folder:
            allow_imports_from(Path(entry.folder))
        if policy_hash(entry.name, entry.options) != entry.sha256:
            yield f"{entry.name} has changed"
    except (EdgeCacheError, OSError) as error:
        yield str(error)


def _change(path: str, digest: str | None) -> Iterator[str]:
    try:
        if sha256_of(Path(path)) != digest:
            yield f"{path} has changed"
    except FileNotFoundError:
        yield f"{path} is missing; put it in the current folder, beside the run, or in {DATA_FOLDER}"
    except OSError as error:
        yield str(error)


def located(manifest: Manifest, folder: Path) -> Manifest:
    """With each file that is not where the manifest says looked for by its name, and accepted by its hash."""
    near = [Path.cwd(), folder.resolve(), folder.resolve().parent]
    found: dict[str, str] = {}

    def look(path: str, digest: str | None, hash_of: Callable[[Path], str | None] = sha256_of) -> None:
        for candidate in () if path in found else _candidates(path, near):
            with suppress(EdgeCacheError, OSError):
                if hash_of(candidate) == digest:
                    found[path] = str(candidate)
                    return

    for stage in manifest.scenarios.values():
        for key, path in stage.settings.data_files().items():
            look(path, stage.inputs.get(key))
        for entry in stage.policies:
            for path, digest in (*entry.sources.items(), *((entry.options[k], d) for k, d in entry.inputs.items())):
                look(path, digest)
            if entry.is_path:
                look(entry.name, entry.sha256, lambda path: policy_hash(str(path), {}))
    moved = manifest.with_paths(lambda path: found.get(path, path))
    for entry in (entry for stage in moved.scenarios.values() for entry in stage.policies):
        if not entry.is_path and is_module_name(entry.name):
            entry.folder = _import_folder(entry, near)
    return moved


def _candidates(path: str, near: list[Path]) -> Iterator[Path]:
    """The path itself; then its last parts under each near folder; then its name anywhere in the data folder."""
    parts = PureWindowsPath(path).parts[1:]  # It splits at either kind of slash.
    yield Path(path)
    yield from (root.joinpath(*parts[start:]) for root in near for start in reversed(range(len(parts))))
    for folder in data_folders() if parts else ():
        yield from sorted(folder.rglob(glob.escape(parts[-1])))


def _import_folder(entry: Entry, near: list[Path]) -> str | None:
    """The folder from which the entry's name leads to one of the modules that it ran with."""
    module = Path(*entry.name.partition(":")[0].split("."))
    known = {entry.sha256, *entry.sources.values()}
    for file in (module.with_suffix(".py"), module / "__init__.py"):
        stored = [Path(path) for path in entry.sources if Path(path).match(str(file))]
        for path in stored or _candidates(str(near[0] / file), near):
            with suppress(OSError):
                if path.match(str(file)) and sha256_of(path) in known:
                    return str(path.parents[len(file.parts) - 1])
    return entry.folder
