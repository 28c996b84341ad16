"""Records which of the user's own modules a worker has run, and exactly what they held."""

import hashlib
import site
import sysconfig
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType

_EDGECACHE_PACKAGES = ("edgecache_env", "edgecache_baselines", "edgecache_agents")


def track_own_modules() -> dict[str, str]:
    """Start to record the user's own modules: those that are neither installed nor part of EdgeCache.

    From now on each is compiled from its source, because Python's cached bytecode goes by whole seconds and size, and
    so can outlive a quick edit. This changes the import system, and is meant only for a worker process.

    Returns:
        The SHA-256 of each such module, by path. The dict grows as more are imported.
    """
    library_folders = _library_folders()
    usual_get_code = SourceFileLoader.get_code
    hashes: dict[str, str] = {}

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = Path(loader.path).resolve()
        package, _, _ = str(name).partition(".")
        if package in _EDGECACHE_PACKAGES or _is_installed(path, library_folders):
            return usual_get_code(loader, name)
        source = path.read_bytes()
        hashes[str(path)] = hashlib.sha256(source).hexdigest()
        return loader.source_to_code(source, loader.path)

    SourceFileLoader.get_code = get_code  # type: ignore[assignment, method-assign]
    return hashes


def _library_folders() -> list[Path]:
    """The folders of this Python's standard library and installed packages."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders.append(site.getusersitepackages())
    return [Path(folder).resolve() for folder in folders]


def _is_installed(path: Path, library_folders: list[Path]) -> bool:
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return True
    return any(path.is_relative_to(folder) for folder in library_folders)
