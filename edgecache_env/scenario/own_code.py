"""How a scenario names the user's own code: its twists and its world parts. Only `CodeSpec.load` imports any."""

import json
import pkgutil
import re
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic_core import core_schema

from edgecache_env.errors import OwnCodeError

PARTS = ("layout", "mobility", "radio", "demand")  # the settings that may name a world part
LOOSE_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+\.)")  # such as .5, which neither JSON nor TOML takes
_FORMS = "a class, a functools.partial of one, or text such as 'my_module:Stale,lifetime=8'"
_COMMA_BEFORE_AN_OPTION = re.compile(r",(?=\s*[A-Za-z_]\w*\s*=)")  # Others, as in [1, 2], belong to a value.


class CodeSpec:
    """A twist or a world part with its options, before it is built. As text it is `module:Class,option=value`.

    Attributes:
        name: `module:Class`.
        options: the keywords that the class gets after its usual arguments.
        factory: the class itself, if it was given so. Otherwise it is imported by `name`.
    """

    def __init__(self, name: str, options: Mapping[str, Any], factory: Callable[..., Any] | None = None) -> None:
        self.name = name
        self.options = dict(sorted(options.items()))
        self.factory = factory

    @classmethod
    def of(cls, given: Any) -> "CodeSpec":
        """The spec of a twist in any form that the setting `twists` takes."""
        if isinstance(given, CodeSpec):
            return given
        if isinstance(given, str):
            return cls._from_text(given)
        options = {}
        if isinstance(given, partial):
            if given.args:
                raise ValueError("give a partial's options by name, since the scenario comes first")
            options = given.keywords
            given = given.func
        if not isinstance(given, type):
            raise ValueError(f"a twist should be {_FORMS}")
        return cls(f"{given.__module__}:{given.__qualname__}", options, factory=given)

    @classmethod
    def _from_text(cls, text: str) -> "CodeSpec":
        name, *pairs = _COMMA_BEFORE_AN_OPTION.split(text)
        if ":" not in name or "," in name:
            raise ValueError("write it as in my_module:Stale, or with options as in my_module:Stale,lifetime=8")
        options = {}
        for pair in pairs:
            option, _, value = pair.partition("=")
            if option.strip() in options:
                raise ValueError(f"the option {option.strip()} is given twice")
            options[option.strip()] = _value_of(value.strip())
        return cls(name.strip(), options)

    @property
    def class_name(self) -> str:
        """Its name without the module."""
        return self.name.partition(":")[2]

    @property
    def module_name(self) -> str:
        """Its module's name."""
        return self.name.partition(":")[0]

    def load(self) -> Any:
        """The class or function itself. Its module may lie in the working directory."""
        if self.factory is not None:
            return self.factory
        if str(Path.cwd()) not in sys.path:  # A console script, unlike `python -m`, leaves it out.
            sys.path.append(str(Path.cwd()))
        try:
            return pkgutil.resolve_name(self.name)
        except (Exception, SystemExit) as error:  # Whatever the user's module raises as it is imported.
            hint = " Leave out the .py." if ".py:" in self.name else ""
            raise OwnCodeError(f"{self.name} cannot be loaded: {type(error).__name__}: {error}.{hint}") from error

    def __call__(self, *arguments: Any) -> Any:
        """Build it, with its options after these arguments."""
        return self.load()(*arguments, **self.options)

    def __str__(self) -> str:
        pairs = [f"{option}={_text_of(value)}" for option, value in self.options.items()]
        return ",".join([self.name, *pairs])

    def __repr__(self) -> str:
        return repr(str(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, CodeSpec) or str(self) != str(other):
            return False
        # Two classes can have one name, as when a notebook's cell is run again.
        return self.factory is None or other.factory is None or self.factory is other.factory

    def __hash__(self) -> int:
        return hash(self.name)

    def __deepcopy__(self, memo: dict[int, Any]) -> "CodeSpec":
        return self  # It never changes.

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        """Pydantic reads it by `of`, and stores it as text."""
        as_text = core_schema.to_string_ser_schema(when_used="json")
        return core_schema.no_info_plain_validator_function(cls.of, serialization=as_text)


def as_list_of_twists(given: Any) -> Any:
    """The setting `twists` as a list, where one twist or None was given."""
    if given is None:
        return ()
    return given if isinstance(given, list | tuple) else [given]


def _value_of(text: str) -> Any:
    """An option's value: a number, true or false, or a list, as JSON writes them. Anything else is text."""
    if LOOSE_DECIMAL.fullmatch(text):
        return float(text)
    as_json = {"True": "true", "False": "false", "None": "null"}.get(text, text)
    try:
        return json.loads(as_json)
    except (ValueError, RecursionError):
        return text


def _text_of(value: Any) -> str:
    """An option's value as `_value_of` reads it. Text goes without quotes where it cannot be mistaken."""
    if isinstance(value, str) and _value_of(value) == value.strip() == value and "," not in value:
        return value
    text = json.dumps(value, separators=(",", ":"), default=_plain)
    return _COMMA_BEFORE_AN_OPTION.sub(r"\\u002c", text)  # Such a comma can only be inside a string.


def _plain(value: Any) -> Any:
    """What JSON cannot write: NumPy's values as Python's, and all else by its `repr`."""
    return value.tolist() if hasattr(value, "tolist") else repr(value)
