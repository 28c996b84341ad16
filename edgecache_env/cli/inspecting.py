"""`edgecache inspect`: describes a data file."""

import json
from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.cli.terminal import SetOption, parse_settings, print_table
from edgecache_env.errors import unknown_name
from edgecache_env.loading.sources import load_scenario
from edgecache_env.scenario.settings import DATA_SETTINGS
from edgecache_env.support.tables import Table

_PRINTED_AS_WARNINGS = ("bad_rows", "warnings")


def inspect(
    file: Annotated[Path, typer.Argument(help="Requests, cell sites, movement or friendships.")],
    kind: Annotated[
        str | None, typer.Option(help=f"One of {', '.join(DATA_SETTINGS)}; by default, told from the file.")
    ] = None,
    settings: SetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say how a data file is read, and what it holds."""
    from edgecache_env.data.describe import describe  # Arrow and SciPy are slow to import.

    if kind is not None and kind not in DATA_SETTINGS:
        raise unknown_name("kind", kind, DATA_SETTINGS)
    scenario = load_scenario(**parse_settings(settings))
    facts = describe(file, kind, scenario)
    if as_json:
        print(json.dumps(facts, indent=1))
        return
    rows = []
    for name, value in facts.items():
        is_count_of_nothing = value == 0 and not isinstance(value, float)
        if not is_count_of_nothing and name not in _PRINTED_AS_WARNINGS:
            rows.append([name.replace("_", " "), _fact_text(value)])
    print_table(Table(str(file), ["fact", "value"], rows))


def _fact_text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {item}" for key, item in value.items()) or "none"
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    if isinstance(value, int):
        return f"{value:,}"
    return str(value)
