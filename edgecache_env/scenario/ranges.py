"""The value of the setting `vary`: for each varied setting, a range or a list to draw from."""

import hashlib
import math
from collections.abc import Container, Mapping
from numbers import Real
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, RootModel, StrictFloat, StrictInt, model_validator

_FORMS = "a range, (low, high) or {low = ..., high = ...}, or a list of values"


class Range(BaseModel):
    """A range to draw from: uniformly between its ends, or with `log` uniformly in the logarithm."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    low: StrictInt | StrictFloat
    high: StrictInt | StrictFloat
    log: bool = False

    def at(self, uniform: float, whole: bool) -> float:
        """The value that a uniform in [0, 1) draws. With `whole` it is an integer, and both ends can be drawn."""
        low = self.low
        high = self.high + 1 if whole else self.high
        value = low * (high / low) ** uniform if self.log else low + (high - low) * uniform
        # Rounding makes the draw the same on every machine, and short to read.
        rounded = math.floor(value) if whole else float(f"{value:.6g}")
        return min(max(rounded, self.low), self.high)


class Ranges(RootModel[dict[str, Range | list[Any]]]):
    """What each varied setting is drawn from, by its name: a `Range`, or a list of values."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError(f"should give each setting {_FORMS}")
        return {name: _range_or_list(name, given[name]) for name in sorted(given, key=str)}

    def __hash__(self) -> int:
        return hash(tuple(self.root))

    def ends(self, name: str) -> list[Any]:
        """A setting's least and greatest value, or all its values where they are not numbers."""
        choices = self.root[name]
        if isinstance(choices, Range):
            return [choices.low, choices.high]
        if all(_is_number(value) for value in choices):
            return [min(choices), max(choices)]
        return choices

    def draw(self, name: str, seed: int, whole: bool) -> Any:
        """A setting's value in the episode of `seed`. With `whole`, a range gives an integer."""
        # Each setting has a uniform of its own, so varying one more does not move the others.
        digest = hashlib.sha256(f"vary {name} {seed}".encode()).digest()
        uniform = int.from_bytes(digest[:6], "big") / 2**48  # 6 bytes are 48 bits
        choices = self.root[name]
        if isinstance(choices, Range):
            return choices.at(uniform, whole)
        return choices[int(uniform * len(choices))]

    def without(self, names: Container[str]) -> Self | None:
        """The same without these settings, or None if no other varies."""
        kept = {name: choices for name, choices in self.root.items() if name not in names}
        return type(self)(kept) if kept else None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, and tuples as lists, which is how a stored run gives them back."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _range_or_list(name: str, given: Any) -> Range | list[Any]:
    """Read what the user gave for one setting. A tuple of numbers or a mapping is a range, and a list is a list."""
    if isinstance(given, Range):
        return given
    if isinstance(given, tuple) and any(_is_number(value) for value in given):
        if len(given) != 2:
            raise ValueError(f"{name} needs {_FORMS}")
        low, high = given
        return _checked_range(name, low, high, log=False)
    given = _plain(given)
    if isinstance(given, list) and given:
        return given
    if isinstance(given, Mapping) and set(given) in ({"low", "high"}, {"low", "high", "log"}):
        return _checked_range(name, given["low"], given["high"], log=given.get("log", False))
    raise ValueError(f"{name} needs {_FORMS}")


def _checked_range(name: str, low: Any, high: Any, log: Any) -> Range:
    low = _plain(low)
    high = _plain(high)
    if not (_is_number(low) and _is_number(high) and -math.inf < low <= high < math.inf):
        raise ValueError(f"the range of {name} needs two numbers, the lower first")
    if not isinstance(log, bool) or (log and low <= 0):
        raise ValueError(f"log is true or false, and needs the range of {name} to lie above 0")
    return Range(low=low, high=high, log=log)
