"""The value of the setting `prices`."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from pydantic import ConfigDict, RootModel, model_validator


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
