"""`edgecache demo`: a first look, with a few policies on Streets."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark.execution import Machines
from edgecache_env.benchmark.plan import plan_run
from edgecache_env.benchmark.run import run as carry_out
from edgecache_env.cli.running import show_progress
from edgecache_env.cli.terminal import print_table
from edgecache_env.reports.board import boards_of
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.support.extras import has_extra
from edgecache_env.support.threads import available_cores

_STREETS = "EdgeCache-Streets-v0"
_EPISODES = 4
_MOST_JOBS = 4
_WIDTH = 100  # letters
_COLUMNS = ("hit_ratio", "to_the_leader", "kind")
# A planner that looks ahead, a paper's algorithm, counting, classic caches, and chance. Slow starters come first.
_POLICIES = ("look-ahead", "flexible-greedy", "most-popular", "lfu", "s3-fifo", "lru", "random")
_AGENT = "graph-net"

_STORY = """\
Vehicles stream videos past nine cells, and a download takes time. Policies that
only count past requests fetch too late. Those that foresee who will ask for
what, and where, save far more of the delay.
"""
_NEXT_STEPS = """\
What to do next (in a clone, first `source .venv/bin/activate`):
  Open the report            {report}
  Play every quick policy    edgecache demo --all
  See what this scenario is  edgecache show EdgeCache-Streets-v0
  Write your own policy      docs/tutorial.md"""


def demo(
    every_policy: Annotated[bool, typer.Option("--all", help="Play every quick policy, and not only eight.")] = False,
    out: Annotated[Path, typer.Option(help="A folder for the report.")] = Path("build/demo"),
) -> None:
    """Rank a few policies on Streets, write a report, and say what to do next."""
    from edgecache_env.reports.report import write_report  # Matplotlib is slow to import.

    print(_STORY, flush=True)
    policies = [_AGENT, *_POLICIES] if has_extra("agents") else _POLICIES
    asked = plan_run(sources=[_STREETS], policies=() if every_policy else policies, episodes=_EPISODES)
    machines = Machines(jobs=min(available_cores(), _MOST_JOBS))
    with tempfile.TemporaryDirectory() as scratch:
        manifest, rows = carry_out(asked, Path(scratch), machines, progress=show_progress)

    (board,) = boards_of(manifest.scenarios, rows)
    for table in scenario_tables(board, columns=_COLUMNS):
        print_table(table, most_width=_WIDTH)
    write_report(manifest, rows, slots={}, folder=out)
    print(_NEXT_STEPS.format(report=out / "report.html"))
    if board.failures:
        raise typer.Exit(1)
