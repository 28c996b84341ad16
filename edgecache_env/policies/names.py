"""How a policy is found by its name."""

import os
import pkgutil
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from edgecache_env.errors import EdgeCacheError, MissingFileError, unknown_name

ORACLE = "@oracle"
PER_CELL = "@per-cell"


@dataclass(frozen=True)
class PolicyName:
    """The parts of a policy's full name, `NAME[@oracle][@per-cell][,option=value...]`.

    Attributes:
        base: NAME, which is a registered name, `module:callable`, or the path of a trained agent.
        options: their values are still text.
    """

    base: str
    oracle: bool
    options: dict[str, str]
    per_cell: bool = False

    @classmethod
    def parse(cls, text: str) -> "PolicyName":
        """Take a full name apart. The marks may come in either order, and a path that exists may hold commas."""
        base, *pairs = [text] if _exists(text) else text.split(",")
        options = {}
        for pair in pairs:
            option, equals, value = pair.partition("=")
            if not equals:
                raise EdgeCacheError(f"In the policy {text!r}, write options as NAME,option=value.")
            options[option.strip()] = value.strip()
        marks = set()
        while base.endswith((ORACLE, PER_CELL)):
            mark = ORACLE if base.endswith(ORACLE) else PER_CELL
            marks.add(mark)
            base = base.removesuffix(mark)
        return cls(base=base, oracle=ORACLE in marks, options=options, per_cell=PER_CELL in marks)


def is_per_cell_name(policy: object) -> bool:
    """Whether the policy is given as a name with the mark `@per-cell`."""
    return isinstance(policy, str) and PolicyName.parse(policy).per_cell


@cache
def registered_policies() -> dict[str, EntryPoint]:
    """The policies that installed packages offer through the `edgecache.policies` entry points."""
    return {point.name: point for point in entry_points(group="edgecache.policies")}


def is_module_name(name: str) -> bool:
    """Whether the name has the form `module:callable`, and is not a path with a colon in it."""
    return ":" in name and not _exists(name)


def find_factory(name: str) -> Callable[..., Any]:
    """The class or function behind a registered name, `module:callable`, or the path of a trained agent."""
    if name in registered_policies():
        factory = registered_policies()[name].load()
    elif is_module_name(name):
        factory = import_named(name)
    elif _looks_like_path(name):
        factory = _trained_agent(name)
    else:
        raise unknown_name("policy", name, registered_policies())
    if not callable(factory):
        raise EdgeCacheError(f"The policy {name!r} is not a class or a function.")
    return factory  # type: ignore[no-any-return]


def _exists(text: str) -> bool:
    return os.path.exists(text)  # noqa: PTH110 (Path.exists can raise, as for a name that is too long.)


def _looks_like_path(name: str) -> bool:
    has_suffix = bool(Path(name).suffix)
    has_folder = Path(name).name != name
    return _exists(name) or has_suffix or has_folder


def _trained_agent(name: str) -> Any:
    """The factory of the agent at a path. The package of agents lies above this one, so an entry point gives it."""
    if not Path(name).exists():
        raise MissingFileError(f"The trained agent {name} does not exist.")
    loader = entry_points(group="edgecache.loaders")["trained"].load()
    return loader(Path(name))


def import_named(name: str) -> Any:
    """Import the object that `module:name` stands for. The module may lie in the working directory."""
    allow_imports_from(Path.cwd())  # A console script, unlike `python -m`, leaves it out.
    try:
        return pkgutil.resolve_name(name)
    except Exception as error:  # Whatever the user's module raises as it is imported.
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        hint = " Leave out the .py." if ".py:" in name else ""
        raise EdgeCacheError(
            f"Cannot load the policy {name!r}: {type(error).__name__}: {error}{where}.{hint}"
        ) from None


def allow_imports_from(folder: Path) -> None:
    """Add a folder to the end of Python's search path, where it cannot hide an installed package."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
