"""`edgecache show`: what sets an id apart."""

from typing import Annotated

import typer

from edgecache_env.cli.terminal import print_table
from edgecache_env.reports.presets import settings_table
from edgecache_env.scenario.ids import checked_id


def show(
    env_id: Annotated[str, typer.Argument(metavar="ID", help="One of those that `edgecache list` prints.")],
) -> None:
    """Print what sets an id apart: the settings in which it differs from the flagship."""
    print_table(settings_table(checked_id(env_id)))
