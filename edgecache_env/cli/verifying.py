"""`edgecache verify`: checks a saved run by playing it again."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark import verification
from edgecache_env.benchmark.execution import DEFAULT_TIME_LIMIT, Machines
from edgecache_env.benchmark.fresh import DEFAULT_FRESH_EPISODES, FreshCheck
from edgecache_env.benchmark.inputs import replays_public_trace, require_traces
from edgecache_env.benchmark.locating import located
from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.results import Rows, read_rows
from edgecache_env.benchmark.slot_store import derived_problems, read_slots
from edgecache_env.cli.options import Jobs, Scheduler, TimeLimit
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

    It runs the policies, twists and world parts that the manifest names, so verify only runs whose code you trust.
    """
    manifest = located(Manifest.load(folder), folder)
    rows = read_rows(folder)
    # The table of slots needs no data, so the whole of it is checked even with --no-traces.
    slots = read_slots(folder, manifest)
    exit_if_any([*verification.slot_problems(manifest, rows, slots), *derived_problems(folder, manifest, slots)])
    if not traces:
        manifest, rows = _without_public_traces(manifest, rows)
    if manifest.suite:
        require_traces(manifest.scenarios, who="This run", otherwise="add --no-traces")

    machines = Machines(jobs=jobs, scheduler=scheduler, time_limit=time_limit)
    replayed = verification.choose_sample(manifest, size=sample, seed=sample_seed)
    with progress_bar("Episodes", len(replayed)) as advance:
        exit_if_any(verification.verify(manifest, rows, slots, replayed, machines, advance))
    print(f"Verified: replayed {len(replayed):,} of {len(manifest.rows()):,} rows; checked all inputs and sums.")
    if fresh:
        _check_on_new_episodes(manifest, rows, machines, episodes=fresh_episodes, seed=sample_seed)


def _check_on_new_episodes(manifest: Manifest, rows: Rows, machines: Machines, episodes: int, seed: int | None) -> None:
    check = FreshCheck(manifest, rows, episodes, seed)
    for name in check.unchecked:
        print(f"--fresh cannot check {name!r}: a trace has no new episodes.")
    with progress_bar("New episodes", len(check.keys)) as advance:
        exit_if_any(list(check.problems(machines, advance)))
    if check.keys:
        print(f"No entry that was checked loses its lead on {episodes} new episodes.")


def _without_public_traces(manifest: Manifest, rows: Rows) -> tuple[Manifest, Rows]:
    """The run less its scenarios on public traces, whose names are printed."""
    left_out = [name for name, stage in manifest.scenarios.items() if replays_public_trace(stage)]
    if left_out:
        print(f"Not checked: {', '.join(left_out)}.")
    kept_stages = {name: stage for name, stage in manifest.scenarios.items() if name not in left_out}
    kept_rows = {key: row for key, row in rows.items() if key.scenario not in left_out}
    return manifest.model_copy(update={"scenarios": kept_stages}), kept_rows


def exit_if_any(problems: list[str]) -> None:
    """Print the problems and exit with 1, if there are any."""
    for problem in problems:
        print(problem, file=sys.stderr)
    if problems:
        raise typer.Exit(1)
