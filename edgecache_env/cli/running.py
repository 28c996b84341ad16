"""`edgecache run` and `report`."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from edgecache_env.benchmark.execution import DEFAULT_TIME_LIMIT, Machines
from edgecache_env.benchmark.metrics import METRICS, find_metric
from edgecache_env.benchmark.plan import DEFAULT_EPISODES, plan_run, plan_suite
from edgecache_env.benchmark.run import run as carry_out
from edgecache_env.benchmark.slot_store import read_slots
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.cli.terminal import SetOption, parse_settings, parse_value, print_table, progress_bar
from edgecache_env.errors import EdgeCacheError
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.figures import figures_of, save_figures
from edgecache_env.reports.merging import merge_runs
from edgecache_env.reports.overall import overall
from edgecache_env.reports.summary import scenario_tables

_SHOWN = (
    *("#", "policy", "delay saved", "hit ratio", "byte hit ratio", "to the leader", "regret", "backhaul (GB)"),
    *("decision (ms)", "episodes", "first reason", "yardstick", "knows", "is"),
)
_POLICY_HELP = "[LABEL=] a name, module:callable, trained folder or SB3 zip. Repeatable; default: all quick ones."

Jobs = Annotated[int, typer.Option(min=1, help="Local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]
MetricName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"Rank and draw by {', '.join(METRICS)}; by default, the scenario's objective."),
]
TimeLimit = Annotated[float, typer.Option(min=0.001, max=1e6, help="Seconds for one episode, after which it fails.")]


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
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="Run one setting at several values.")
    ] = None,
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
) -> None:
    """Run policies on the same episodes and rank them. Exits with 1 if a policy failed."""
    changes = parse_settings(settings) | ({"trace": trace if len(trace) > 1 else trace[0]} if trace else {})
    bound = not policy if bound is None else bound
    if metric:
        find_metric(metric)  # Fail before the episodes are played.
    if keep_slots and not out:
        raise EdgeCacheError("--keep-slots needs a folder to keep them in; give --out.")
    if suite and (seeds or changes or sweep):
        raise EdgeCacheError("A suite fixes its seeds and settings: leave out --seeds, --set, --trace and --sweep.")
    if suite:
        manifest = plan_suite(suite, scenarios or (), policy or (), bound)
    else:
        manifest = plan_run(
            scenarios or (), policy or (), seeds, changes, _parse_sweep(sweep) if sweep else None, bound
        )
    manifest.keeps_slots = keep_slots
    with tempfile.TemporaryDirectory() as scratch:
        machines = Machines(jobs, scheduler, time_limit)
        manifest, rows = carry_out(manifest, out or Path(scratch), machines, partial(progress_bar, "Episodes"))
    boards = boards_of(manifest.scenarios, rows, metric)
    for board in boards:
        for table in scenario_tables(board):
            print_table(table.only((*_SHOWN, board.metric.heading)))
    if not manifest.sweep and (summary := overall(boards, manifest.suite)):
        print_table(summary.table)
    if out:
        for path in save_figures(figures_of(manifest, boards, read_slots(out, manifest)), out):
            print(path)
    if any(board.failures for board in boards):
        raise typer.Exit(1)


def _parse_sweep(sweeps: list[str]) -> tuple[str, list[Any]]:
    text, *others = sweeps
    if others:
        raise EdgeCacheError("A run sweeps one setting; give --sweep once.")
    key, _, listed = text.partition("=")
    values = parse_value(f"[{listed}]")
    values = values if isinstance(values, list) else [parse_value(value.strip()) for value in listed.split(",")]
    if not values:
        raise EdgeCacheError(f"--sweep takes KEY=A,B,..., not {text!r}.")
    return key.strip(), values


def report(
    folders: Annotated[list[Path], typer.Argument(help="The folders of comparable runs.")],
    out: Annotated[Path | None, typer.Option(help="Where to write; the first folder by default.")] = None,
    metric: MetricName = None,
) -> None:
    """Merge runs, and write Markdown, LaTeX, one HTML page and the figures."""
    from edgecache_env.reports.report import write_report  # Matplotlib is slow to import.

    print(*write_report(*merge_runs(folders), out or folders[0], metric), sep="\n")
