"""`edgecache list`: the scenario ids and the policies."""

import inspect

from edgecache_env.cli.terminal import print_table
from edgecache_env.loading.sources import load_scenario
from edgecache_env.policies.names import find_factory, registered_policies
from edgecache_env.policies.options import option_values
from edgecache_env.scenario.ids import ALL_IDS, DATA_SET_OF, preset
from edgecache_env.scenario.settings import Scenario
from edgecache_env.support.tables import Table

_SIZES = ("cells", "users", "files", "capacity", "slots")


def list_names() -> None:
    """List the scenario ids and the policies."""
    flagship = load_scenario()
    print_table(_scenario_table(flagship))
    print_table(_policy_table(flagship))


def _scenario_table(flagship: Scenario) -> Table:
    """Each id's sizes, and the public trace that it replays."""
    rows = []
    for env_id in ALL_IDS:
        if env_id in DATA_SET_OF:  # From its preset, so that no data is needed.
            settings = flagship.model_dump() | preset(env_id)
        else:
            settings = load_scenario(env_id).model_dump()
        if not settings["capacity"]:
            settings["capacity"] = int(settings["capacity_mb"] // settings["file_mb"])
        sizes = [str(settings[size]) for size in _SIZES]
        rows.append([env_id, *sizes, DATA_SET_OF.get(env_id, "")])
    return Table(
        "Scenarios",
        ["id", *_SIZES, "data"],
        rows,
        note="`edgecache show ID` says what sets one apart. `edgecache download` fetches the data.",
    )


def _policy_table(flagship: Scenario) -> Table:
    """Each installed policy, with the first line of its docstring and the names of its options."""
    rows = []
    for name in registered_policies():
        factory = find_factory(name)
        first_line, _, _ = (inspect.getdoc(factory) or "").partition("\n")
        options = option_values(factory, flagship, {})
        rows.append([name, first_line, ", ".join(options)])
    note = "Set an option as NAME,option=value. NAME@oracle runs with true popularity."
    return Table("Policies", ["name", "what it does", "options"], rows, note)
