"""Which rows of which traces the agent in a weights file learned from."""

import json
import warnings
from functools import lru_cache
from typing import Any

from edgecache_env.benchmark.used_rows import UsedRows
from edgecache_env.data.data_sets import paths_of
from edgecache_env.errors import DataWarning, EdgeCacheError
from edgecache_env.loading.sources import load_setup
from edgecache_env.scenario.ids import DATA_SET_OF
from edgecache_env.scenario.validation import validate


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
    for name in ("twists", "prices", "named_parts"):  # Reading weights must never run code that they name.
        settings.pop(name, None)
    try:
        if settings.get("trace") is None and settings.get("base") in DATA_SET_OF:  # It is stored without its place.
            paths = paths_of(DATA_SET_OF[settings["base"]])
            settings["trace"] = paths if len(paths) > 1 else paths[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # They would be of data that the user did not ask for.
            setup = load_setup(validate(settings, final=False))
    except EdgeCacheError:
        return None
    return UsedRows.of(setup) if setup.scenario.is_trace else None
