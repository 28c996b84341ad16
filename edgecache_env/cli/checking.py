"""`edgecache check`: whether a run's folder may join a board."""

from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark.entries import entry_problems, read_facts
from edgecache_env.benchmark.execution import DEFAULT_TIME_LIMIT
from edgecache_env.benchmark.locating import located
from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.results import read_rows
from edgecache_env.benchmark.suites import budget_ms
from edgecache_env.cli.options import Jobs, TimeLimit
from edgecache_env.cli.verifying import exit_if_any, verify
from edgecache_env.reports.board import boards_of


def check(
    folder: Annotated[Path, typer.Argument(help="A suite's run of one policy, with its entry.toml.")],
    jobs: Jobs = 1,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
) -> None:
    """Check an entry to a board: its facts, its files, and all its scores. Exits with 1 if it may not join.

    It runs the entry's code, so check only entries that you trust.
    """
    manifest = located(Manifest.load(folder), folder)
    read_facts(folder)
    rows = read_rows(folder)
    exit_if_any(list(entry_problems(manifest, rows, folder)))
    verify(folder, fresh=True, jobs=jobs, time_limit=time_limit)

    for board in boards_of(manifest.scenarios, rows, suite=manifest.suite):
        for label in board.slow:
            print(f"On {board.name}, {label!r} takes over {budget_ms(board.name)} ms a slot, so it will not be ranked.")
    print(f"It may join the board {manifest.suite}.")
