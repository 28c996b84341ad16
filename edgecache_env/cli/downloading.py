"""`edgecache download`: fetches the public traces."""

from typing import Annotated

import typer

from edgecache_env.cli.terminal import progress_bar
from edgecache_env.data.data_sets import DATA_SETS
from edgecache_env.errors import unknown_name
from edgecache_env.scenario.ids import DATA_SET_OF


def download(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"{', '.join(DATA_SETS)}, or an id; all by default.")
    ] = None,
) -> None:
    """Fetch the public traces behind the trace ids, from where they are published."""
    from edgecache_env.data import downloading  # pooch is slow to import.

    chosen = [DATA_SET_OF.get(name, name) for name in names or DATA_SETS]
    for name in chosen:
        if name not in DATA_SETS:
            raise unknown_name("data set", name, [*DATA_SETS, *DATA_SET_OF])
    for name in chosen:
        data_set = DATA_SETS[name]
        print(f"{name}: {data_set.credit}. Terms: {data_set.terms}.", flush=True)
        with progress_bar(name, len(data_set.downloads)) as advance:
            paths = [downloading.download(name, file, advance) for file in data_set.downloads]
        for path in paths:
            print(f"  {path}")
