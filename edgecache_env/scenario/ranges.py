"""The value of the setting `vary`: for each varied setting, a range or a list to draw from."""

import hashlib
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, RootModel, StrictFloat, StrictInt, model_validator

_FORMS = "a range, (low, high) or {low = ..., high = ...}, or a list of values"


class Range(BaseModel):
    """Uniform between its ends, or with `log` uniform in the logarithm."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    low: StrictInt | StrictFloat
    high: StrictInt | StrictFloat
    log: bool = False

    def at(self, uniform: float, whole: bool) -> float:
        """With `whole`, an integer; both ends can be drawn."""
        low, high = self.low, self.high + whole
        value = low * (high / low) ** uniform if self.log else low + (high - low) * uniform
        # Rounding makes the draw the same on every machine, and short to read.
        return min(max(math.floor(value) if whole else float(f"{value:.6g}"), self.low), self.high)


class Ranges(RootModel[dict[str, Range | list[Any]]]):
    """What each varied setting is drawn from."""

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
        each = self.root[name]
        if isinstance(each, Range):
            return [each.low, each.high]
        return [min(each), max(each)] if all(map(_is_number, each)) else each

    def draw(self, name: str, seed: int, whole: bool) -> Any:
        """Each setting has a draw of its own, so varying one more does not move the others."""
        uniform = int.from_bytes(hashlib.sha256(f"vary {name} {seed}".encode()).digest()[:6], "big") / 2**48
        each = self.root[name]
        return each.at(uniform, whole) if isinstance(each, Range) else each[int(uniform * len(each))]

    def without(self, names: Any) -> Self | None:
        kept = {name: each for name, each in self.root.items() if name not in names}
        return type(self)(kept) if kept else None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, and tuples as lists, which is how a stored run gives them back."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value


def _range_or_list(name: str, given: Any) -> Range | list[Any]:
    if isinstance(given, Range):
        return given
    if isinstance(given, tuple) and any(map(_is_number, given)):
        given = dict(zip(("low", "high"), given, strict=True)) if len(given) == 2 else None
    given = _plain(given)
    if isinstance(given, list) and given:
        return given
    if not isinstance(given, Mapping) or not {"low", "high"} <= set(given) <= {"low", "high", "log"}:
        raise ValueError(f"{name} needs {_FORMS}")
    low, high, log = _plain(given["low"]), _plain(given["high"]), given.get("log", False)
    if not (_is_number(low) and _is_number(high) and -math.inf < low <= high < math.inf):
        raise ValueError(f"the range of {name} needs two numbers, the lower first")
    if not isinstance(log, bool) or (log and low <= 0):
        raise ValueError(f"log is true or false, and needs the range of {name} to lie above 0")
    return Range(low=low, high=high, log=log)
