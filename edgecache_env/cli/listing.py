"""`edgecache list`."""

import inspect

from edgecache_env.cli.terminal import print_table
from edgecache_env.loading.sources import load_scenario
from edgecache_env.policies.names import find_factory, registered_policies
from edgecache_env.policies.options import option_values
from edgecache_env.reports.tables import Table
from edgecache_env.scenario.ids import ALL_IDS, DATA_SET_OF, preset


def list_names() -> None:
    """List the scenario ids and the policies."""
    columns, flagship = ("cells", "users", "files", "capacity", "slots"), load_scenario()
    sizes = []
    for name in ALL_IDS:  # From the presets, so that no data is needed.
        values = load_scenario(name).model_dump() if name not in DATA_SET_OF else flagship.model_dump() | preset(name)
        values["capacity"] = values["capacity"] or int(values["capacity_mb"] // values["file_mb"])
        sizes.append([name, *(str(values[column]) for column in columns), DATA_SET_OF.get(name, "")])
    print_table(Table("Scenarios", ["id", *columns, "data"], sizes, "`edgecache download` fetches the data."))
    rows = []
    for name in registered_policies():
        factory = find_factory(name)
        summary = (inspect.getdoc(factory) or "").partition("\n")[0]
        rows.append([name, summary, ", ".join(option_values(factory, flagship, {}))])
    note = "Set an option as NAME,option=value. NAME@oracle runs with true popularity."
    print_table(Table("Policies", ["name", "what it does", "options"], rows, note))
