"""The options that several of the commands on runs share."""

from typing import Annotated

import typer

from edgecache_env.benchmark.metrics import METRICS

Jobs = Annotated[int, typer.Option(min=1, help="Local processes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]
MetricName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"Rank and draw by {', '.join(METRICS)}, net_score or a twist's measure. "
        "By default it is the scenario's objective, or with prices net_score.",
    ),
]
TimeLimit = Annotated[float, typer.Option(min=0.001, max=1e6, help="Seconds for one episode, after which it fails.")]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,...", help="A ranking's columns beside its score, as in hit_ratio,backhaul,decision; or all."
    ),
]
