"""`edgecache report`: merges saved runs into one report."""

from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.cli.options import MetricName
from edgecache_env.reports.merging import merge_runs


def report(
    folders: Annotated[list[Path], typer.Argument(help="The folders of comparable runs.")],
    out: Annotated[Path | None, typer.Option(help="Where to write; the first folder by default.")] = None,
    metric: MetricName = None,
) -> None:
    """Merge runs, and write Markdown, LaTeX, one HTML page and the figures."""
    from edgecache_env.reports.report import write_report  # Matplotlib is slow to import.

    merged = merge_runs(folders)
    for path in write_report(merged.manifest, merged.rows, merged.slots, folder=out or folders[0], metric=metric):
        print(path)
