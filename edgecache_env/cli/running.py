"""`edgecache run`: plays policies on the same episodes, and prints their ranking."""

import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark.execution import DEFAULT_TIME_LIMIT, Machines
from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.metrics import METRICS, find_metric
from edgecache_env.benchmark.plan import DEFAULT_EPISODES, plan_run, plan_suite
from edgecache_env.benchmark.run import run as carry_out
from edgecache_env.benchmark.slot_store import read_slots
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.cli.options import Columns, Jobs, MetricName, Scheduler, TimeLimit
from edgecache_env.cli.terminal import (
    SetOption,
    SweepOption,
    TwistOption,
    parse_settings,
    parse_sweep,
    print_table,
    progress_bar,
)
from edgecache_env.errors import EdgeCacheError
from edgecache_env.reports.board import Board, boards_of
from edgecache_env.reports.columns import parse_columns
from edgecache_env.reports.figures import figures_of, save_figures
from edgecache_env.reports.overall import overall
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.reports.sweep_table import save_sweep_tables, sweep_tables

# Those that are printed unless the user chooses. A report has them all.
_PRINTED_COLUMNS = (
    "#",
    "policy",
    "delay saved",
    "hit ratio",
    "byte hit ratio",
    "to the leader",
    "regret",
    "backhaul (GB)",
    "decision (ms)",
    "episodes",
    "first reason",
    "yardstick",
    "knows",
    "is",
)
_POLICY_HELP = "[LABEL=] a name, module:callable, trained folder or SB3 zip. Repeatable; default: all quick ones."


def run(
    scenarios: Annotated[list[str] | None, typer.Argument(help="Ids or TOML files; the flagship by default.")] = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICY_HELP)] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, max=10**5, help=f"Episodes; {DEFAULT_EPISODES} by default.")
    ] = None,
    settings: SetOption = None,
    trace: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Replay these requests; repeat for one file a cell.")
    ] = None,
    twist: TwistOption = None,
    sweep: SweepOption = None,
    tuned: Annotated[Path | None, typer.Option(metavar="FILE", help="Use these knobs, from `edgecache tune`.")] = None,
    suite: Annotated[str | None, typer.Option(help=f"Use a leaderboard's ids and seeds: {', '.join(SUITES)}.")] = None,
    bound: Annotated[
        bool | None, typer.Option(help="Add the upper bound and the yardsticks; the default without --policy.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the results. The same command resumes or extends it.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    metric: MetricName = None,
    keep_slots: Annotated[
        bool, typer.Option("--keep-slots", help="Keep a table of every slot, and draw the metric over time.")
    ] = False,
    columns: Columns = None,
) -> None:
    """Run policies on the same episodes and rank them. Exits with 1 if a policy failed."""
    changes = parse_settings(settings, twist)
    if trace:
        changes["trace"] = trace if len(trace) > 1 else trace[0]
    if bound is None:
        bound = not policy
    if keep_slots and not out:
        raise EdgeCacheError("--keep-slots needs a folder to keep them in; give --out.")
    if suite and (seeds or changes or sweep):
        raise EdgeCacheError(
            "A suite fixes its seeds and settings: leave out --seeds, --set, --trace, --twist and --sweep."
        )

    if suite:
        asked = plan_suite(suite, ids=scenarios or (), policies=policy or (), bound=bound, tuned=tuned)
    else:
        asked = plan_run(
            sources=scenarios or (),
            policies=policy or (),
            episodes=seeds,
            settings=changes,
            sweep=parse_sweep(sweep),
            bound=bound,
            tuned=tuned,
        )
    asked.keeps_slots = keep_slots
    if metric:  # Fail before the episodes are played.
        for stage in asked.scenarios.values():
            find_metric(metric, stage.metrics)
    chosen_columns = parse_columns(columns, asked.scenarios.values())

    machines = Machines(jobs=jobs, scheduler=scheduler, time_limit=time_limit)
    with tempfile.TemporaryDirectory() as scratch:
        manifest, rows = carry_out(asked, out or Path(scratch), machines, progress=show_progress)

    boards = boards_of(manifest.scenarios, rows, metric, suite=manifest.suite)
    _print_rankings(manifest, boards, chosen_columns)
    if out:
        figures = figures_of(manifest, boards, read_slots(out, manifest))
        for path in save_figures(figures, out) + save_sweep_tables(sweep_tables(manifest, boards), out):
            print(path)
    if any(board.failures for board in boards):
        raise typer.Exit(1)


def show_progress(row_count: int, reused_count: int) -> AbstractContextManager[Callable[[int], None]]:
    """The run's progress bar. It first says how many rows come from an earlier command, if any do."""
    if reused_count:
        print(f"Reused {reused_count:,} of {row_count:,} rows, which the folder held already.")
    return progress_bar("Episodes", total=row_count, completed=reused_count)


def _print_rankings(manifest: Manifest, boards: list[Board], columns: list[str] | None) -> None:
    """Print each scenario's tables, and then the overall rank if there is one."""
    tables = []
    for board in boards:
        own_columns = [metric.heading for name, metric in board.stage.metrics.items() if name not in METRICS]
        usual_columns = (*_PRINTED_COLUMNS, board.metric.heading, *own_columns)
        for table in scenario_tables(board, columns):
            tables.append(table if columns else table.only(usual_columns))
    overall_rank = None if manifest.sweep else overall(boards, manifest.suite)
    if overall_rank:
        tables.append(overall_rank.table)
    for table in tables:
        print_table(replace(table, dispensable=()) if columns else table)
