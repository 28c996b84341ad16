"""The user's choice of a ranking's columns. A column's *name* is its heading without the unit, as in `mean_delay`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from edgecache_env.benchmark.manifest import Stage
from edgecache_env.errors import unknown_name
from edgecache_env.support.tables import Table

EVERY_COLUMN = "all"
_ALWAYS = ("#", "policy")
_BESIDE_METRICS = ("to the leader", "to the bound", "regret", "local hits", "neighbor hits", "decision (ms)", "kind")


def parse_columns(text: str | None, stages: Iterable[Stage]) -> list[str] | None:
    """The names in `A,B,...`, each of which some scenario's ranking must be able to have. None stays None."""
    if text is None:
        return None
    headings = [metric.heading for stage in stages for metric in stage.metrics.values()]
    known = {EVERY_COLUMN, *(_name_of(heading) for heading in [*headings, *_ALWAYS, *_BESIDE_METRICS])}
    names = [_name_of(name) for name in text.split(",")]
    for name in names:
        if name not in known:
            raise unknown_name("column", name, known - {"#"})
    return names


def with_columns(ranking: Table, names: Sequence[str], score_heading: str) -> Table:
    """A ranking with its ranks, policies and scores, and then the named columns in their order. None is dispensable."""
    if EVERY_COLUMN in names:
        return replace(ranking, dispensable=())
    heading_of = {_name_of(heading): heading for heading in ranking.header}
    chosen = [heading_of[name] for name in names if name in heading_of]
    header = list(dict.fromkeys([*_ALWAYS, score_heading, *chosen]))
    rows = [[row[ranking.header.index(heading)] for heading in header] for row in ranking.rows]
    return replace(ranking, header=header, rows=rows, dispensable=())


def _name_of(heading: str) -> str:
    without_unit, _, _ = heading.partition(" (")
    return without_unit.strip().replace(" ", "_")
