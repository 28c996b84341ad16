"""Which rows of which traces the agent in a weights file learned from."""

import json
import warnings
from functools import lru_cache
from typing import Any

from edgecache_env.benchmark.used_rows import UsedRows
from edgecache_env.errors import DataWarning, EdgeCacheError
from edgecache_env.loading.sources import load_setup


def used_rows(about: dict[str, Any]) -> list[UsedRows]:
    """The rows that the description of some weights names.

    Earlier releases stored only the training scenarios. Their rows are worked out, for each trace that is still there.
    """
    if "used_rows" in about:
        try:
            return [UsedRows(**stored) for stored in about["used_rows"]]
        except TypeError:
            raise EdgeCacheError("The used_rows in these weights' description are damaged.") from None
    scenarios = [about.get("scenario", {}), *about.get("others", ())]
    on_traces = [stored for stored in scenarios if stored.get("trace_split") in ("train", "auto")]
    found = [_rows_of_scenario(json.dumps(stored)) for stored in on_traces]
    return [rows for rows in found if rows is not None]


@lru_cache(maxsize=16)
def _rows_of_scenario(scenario_json: str) -> UsedRows | None:
    """The rows that training on a stored scenario used, or None if it has no trace that can be read here."""
    settings = json.loads(scenario_json)
    if settings.get("trace") is None:  # An id's public trace is stored without its place.
        settings.pop("trace", None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # They would be of data that the user did not ask for.
            setup = load_setup(settings)
    except EdgeCacheError:
        return None
    return UsedRows.of(setup) if setup.trace else None
