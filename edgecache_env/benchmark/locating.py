"""Finds a saved run's files again after it or they have moved. A file is sought by name, and accepted by its hash."""

import glob
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from edgecache_env.benchmark.inputs import policy_hash
from edgecache_env.benchmark.manifest import Manifest, sha256_of
from edgecache_env.data.data_sets import data_folders
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.names import is_module_name


def located(manifest: Manifest, folder: Path) -> Manifest:
    """The manifest of the run in `folder`, with its paths leading to where the files are now.

    A file that is found nowhere keeps its path.
    """
    nearby_folders = [Path.cwd(), folder.resolve(), folder.resolve().parent]
    new_paths = _new_paths(manifest, nearby_folders)
    moved = manifest.with_paths(lambda path: new_paths.get(path, path))
    for entry in moved.entries():
        if not entry.is_path and is_module_name(entry.name):
            known_hashes = {entry.sha256, *entry.sources.values()}
            entry.folder = _import_folder(entry.name, entry.sources, known_hashes, nearby_folders) or entry.folder
    for stage in moved.scenarios.values():
        folders = [
            _import_folder(spec.name, stage.sources, set(stage.sources.values()), nearby_folders)
            for spec in stage.settings.named_code
        ]
        stage.folders = [found for found in dict.fromkeys(folders) if found]
    return moved


def _new_paths(manifest: Manifest, nearby_folders: list[Path]) -> dict[str, str]:
    """Where each file that can be found is now, by its path in the manifest."""
    found: dict[str, str] = {}

    def look_for(path: str, digest: str | None, hash_of: Callable[[Path], str | None] = sha256_of) -> None:
        if path in found:
            return
        for candidate in _candidates(path, nearby_folders):
            with suppress(EdgeCacheError, OSError):
                if hash_of(candidate) == digest:
                    found[path] = str(candidate)
                    return

    for stage in manifest.scenarios.values():
        for path, digest in stage.hashed_files():
            look_for(path, digest)
        for entry in stage.policies:
            for path, digest in entry.hashed_files():
                look_for(path, digest)
            if entry.is_path:
                look_for(entry.name, entry.sha256, hash_of=_trained_agent_hash)
    return found


def _trained_agent_hash(path: Path) -> str | None:
    return policy_hash(str(path), options={})


def _candidates(path: str, nearby_folders: list[Path]) -> Iterator[Path]:
    """The places where a file may be now, in the order in which they are tried.

    For /a/b/c.csv they are the path itself; then c.csv, b/c.csv and a/b/c.csv under each nearby folder; and then any
    c.csv within the data folders.
    """
    yield Path(path)
    parts = PureWindowsPath(path).parts[1:]  # All but the root. It splits at either kind of slash.
    if not parts:
        return
    for folder in nearby_folders:
        for length in range(1, len(parts) + 1):
            yield folder.joinpath(*parts[-length:])
    file_name = parts[-1]
    for folder in data_folders():
        yield from sorted(folder.rglob(glob.escape(file_name)))


def _import_folder(
    name: str, sources: Iterable[str], known_hashes: Container[str | None], nearby_folders: list[Path]
) -> str | None:
    """The folder from which a `module:callable` leads to one of the modules that the run had, or None if none does.

    For `a.b:f` that is the folder which holds a/b.py or a/b/__init__.py.

    Args:
        sources: the paths of those modules.
    """
    module_name, _, _ = name.partition(":")
    module_path = Path(*module_name.split("."))
    for module_file in (module_path.with_suffix(".py"), module_path / "__init__.py"):
        pattern = str(module_file)
        candidates: Iterable[Path] = [Path(path) for path in sources if Path(path).match(pattern)]
        if not candidates:  # A run of version 1 does not list the modules that it loaded.
            candidates = _candidates(str(Path.cwd() / module_file), nearby_folders)
        for path in candidates:
            with suppress(OSError):
                if path.match(pattern) and sha256_of(path) in known_hashes:
                    package_depth = len(module_file.parts) - 1
                    return str(path.parents[package_depth])
    return None
