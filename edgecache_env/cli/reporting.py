"""`edgecache report`: merges saved runs into one report."""

from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark.entries import stated_facts
from edgecache_env.cli.options import Columns, MetricName
from edgecache_env.reports.columns import parse_columns
from edgecache_env.reports.merging import merge_runs


def report(
    folders: Annotated[list[Path], typer.Argument(help="The folders of comparable runs.")],
    out: Annotated[Path | None, typer.Option(help="Where to write; the first folder by default.")] = None,
    metric: MetricName = None,
    columns: Columns = None,
) -> None:
    """Merge runs, and write Markdown, LaTeX, one HTML page and the figures."""
    from edgecache_env.reports.report import write_report  # Matplotlib is slow to import.

    merged = merge_runs(folders)
    files = write_report(
        merged.manifest,
        merged.rows,
        merged.slots,
        folder=out or folders[0],
        metric=metric,
        columns=parse_columns(columns, merged.manifest.scenarios.values()),
        stated=stated_facts(folders),
    )
    for path in files:
        print(path)
