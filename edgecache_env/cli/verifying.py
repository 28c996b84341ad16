"""`edgecache verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark import verification
from edgecache_env.benchmark.execution import DEFAULT_TIME_LIMIT, Machines
from edgecache_env.benchmark.fresh import DEFAULT_FRESH_EPISODES, FreshCheck
from edgecache_env.benchmark.inputs import located, replays_public_trace, require_traces
from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.results import Rows, read_rows
from edgecache_env.benchmark.slot_store import read_slots
from edgecache_env.cli.running import Jobs, Scheduler, TimeLimit
from edgecache_env.cli.terminal import progress_bar


def verify(
    folder: Annotated[Path, typer.Argument(help="A run's folder.")],
    sample: Annotated[int | None, typer.Option(min=1, help="Replay only this many rows, drawn at random.")] = None,
    sample_seed: Annotated[int | None, typer.Option(min=0, help="Fixes the draws.")] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Also score each entry on new random episodes.")] = False,
    fresh_episodes: Annotated[int, typer.Option(min=5, max=10**4, help="How many.")] = DEFAULT_FRESH_EPISODES,
    traces: Annotated[bool, typer.Option(help="With --no-traces, the ids on public traces are left out.")] = True,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
) -> None:
    """Replay a saved run. Exits with 1, naming the rows, if a score or an input has changed.

    It runs the policies that the manifest names, so verify only runs whose code you trust.
    """
    manifest, rows = located(Manifest.load(folder), folder), read_rows(folder)
    if not traces:
        manifest, rows = _without_public_traces(manifest, rows)
    require_traces(manifest.scenarios if manifest.suite else (), "This run", "add --no-traces")
    _exit_on(list(verification.odd_slots(manifest, rows, read_slots(folder, manifest))))
    machines, chosen = Machines(jobs, scheduler, time_limit), verification.choose_sample(manifest, sample, sample_seed)
    with progress_bar("Episodes", len(chosen)) as advance:
        _exit_on(verification.verify(manifest, rows, chosen, machines, advance))
    print(f"Verified: replayed {len(chosen):,} of {len(manifest.rows()):,} rows; checked all inputs and sums.")
    if not fresh:
        return
    check = FreshCheck(manifest, rows, fresh_episodes, sample_seed)
    for name in check.unchecked:
        print(f"--fresh cannot check {name!r}: a trace has no new episodes.")
    with progress_bar("New episodes", len(check.keys)) as advance:
        _exit_on(list(check.problems(machines, advance)))
    if check.keys:
        print(f"No entry that was checked loses its lead on {fresh_episodes} new episodes.")


def _without_public_traces(manifest: Manifest, rows: Rows) -> tuple[Manifest, Rows]:
    kept = {name: stage for name, stage in manifest.scenarios.items() if not replays_public_trace(stage)}
    if left_out := [name for name in manifest.scenarios if name not in kept]:
        print(f"Not checked: {', '.join(left_out)}.")
    rows = {key: row for key, row in rows.items() if key.scenario not in left_out}
    return manifest.model_copy(update={"scenarios": kept}), rows


def _exit_on(problems: list[str]) -> None:
    for problem in problems:
        print(problem, file=sys.stderr)
    if problems:
        raise typer.Exit(1)
