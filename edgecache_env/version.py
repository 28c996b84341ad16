"""Which EdgeCache this is, and what it runs on: for `--version`, and for the record of a run."""

import json
import os
import platform
import subprocess
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

__version__ = "0.3.0"

_DISTRIBUTION = "edgecache"
_PACKAGES = ("gymnasium", "numpy", "numba", "scipy", "torch", "stable-baselines3")
_GIT_SECONDS = 10


def package_versions() -> dict[str, str]:
    """The versions of EdgeCache, of Python, and of the installed packages that a result may depend on."""
    versions = {"edgecache": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@dataclass(frozen=True)
class Commit:
    """A git commit of EdgeCache.

    Attributes:
        sha: its full hash.
        modified: whether a checkout's tracked files differed from it. It is False for an install from a git URL.
    """

    sha: str
    modified: bool


def source_commit() -> Commit | None:
    """The commit of the code that is running, or None where that is not known.

    It is known in a checkout of EdgeCache, and after pip has installed it from a git URL.
    """
    root = Path(__file__).resolve().parent.parent  # a checkout, or a folder such as site-packages
    return _commit_of_checkout(root) or _commit_of_install(root)


def _commit_of_checkout(root: Path) -> Commit | None:
    """The commit that `root` has checked out, if it is the top folder of a repository of EdgeCache."""
    if not (root / ".git").exists() or not _is_edgecache_project(root):
        return None
    try:
        # Where .git is damaged, git goes on to a repository further up.
        if not root.samefile(_git(root, "rev-parse", "--show-toplevel")):
            return None
        sha = _git(root, "rev-parse", "--verify", "HEAD")
        changed_files = _git(root, "status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.SubprocessError):  # Git is missing or refuses, or nothing is committed yet.
        return None
    return Commit(sha, modified=bool(changed_files))


def _is_edgecache_project(root: Path) -> bool:
    """Whether `root` holds this project, and not another into which the package was copied."""
    try:
        pyproject = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))
        return bool(pyproject["project"]["name"] == _DISTRIBUTION)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _git(folder: Path, *arguments: str) -> str:
    """What a git command prints in `folder`. It writes nothing there."""
    # Within another repository's hook, variables such as GIT_DIR would lead git to that one.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("GIT_") or name.startswith("GIT_CONFIG")
    }
    done = subprocess.run(
        ["git", "--no-optional-locks", "-C", str(folder), *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=_GIT_SECONDS,
        check=True,
    )
    return os.fsdecode(done.stdout).strip()


def _commit_of_install(root: Path) -> Commit | None:
    """The commit that pip noted in `direct_url.json` (PEP 610), if it installed EdgeCache into `root` from git."""
    # An EdgeCache that is installed in any other folder is not the one that is running.
    for distribution in metadata.distributions(name=_DISTRIBUTION, path=[str(root)]):
        with suppress(ValueError, KeyError, TypeError):  # It came from elsewhere, or the note is damaged.
            origin = json.loads(distribution.read_text("direct_url.json") or "{}")
            version_control = origin["vcs_info"]
            is_within_another_project = "subdirectory" in origin
            if version_control["vcs"] == "git" and not is_within_another_project:
                return Commit(str(version_control["commit_id"]), modified=False)
    return None
