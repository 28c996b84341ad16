"""The values of the settings `twists` and `prices`. Nothing here imports or runs a twist."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

from pydantic import ConfigDict, RootModel, model_validator
from pydantic_core import core_schema

_FORMS = "a class, a functools.partial of one, or text such as 'my_module:Stale,lifetime=8'"
_COMMA_BEFORE_AN_OPTION = re.compile(r",(?=\s*[A-Za-z_]\w*\s*=)")  # Others, as in [1, 2], belong to a value.


class CodeSpec:
    """A twist with its options, before it is built. As text it is `module:Class,option=value`.

    Attributes:
        name: `module:Class`.
        options: the keywords that the class gets after the scenario.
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
            raise ValueError(f"a twist should be {_FORMS}")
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


class Prices(RootModel[dict[str, float]]):
    """What each unit of a measure or a total costs, in the objective's unit, by its name."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError("should give a price for each name, as in {'fetches': 0.5}")
        for name, price in given.items():
            if isinstance(price, bool) or not isinstance(price, Real) or not math.isfinite(price):
                raise ValueError(f"the price of {name} should be a number")
        return {name: given[name] for name in sorted(given, key=str)}

    def __hash__(self) -> int:
        return hash(tuple(self.root.items()))

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return iter(self.root)

    def __len__(self) -> int:
        return len(self.root)

    def __getitem__(self, name: str) -> float:
        return self.root[name]


def none_if_empty(given: Any) -> Any:
    """The setting `prices`, where an empty table means none."""
    return None if isinstance(given, Mapping) and not given else given
