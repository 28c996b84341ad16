"""A report: which tables and pictures it has, and its files in Markdown, LaTeX and HTML."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from edgecache_env.benchmark.entries import Facts
from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.benchmark.results import Rows
from edgecache_env.benchmark.slot_store import Slots
from edgecache_env.benchmark.suites import SUITES
from edgecache_env.reports.board import Board, boards_of
from edgecache_env.reports.figures import figures_of, save_figures, with_few_curves
from edgecache_env.reports.kinds import KINDS
from edgecache_env.reports.leaders import facts_table, known_facts, leaders_table
from edgecache_env.reports.overall import overall
from edgecache_env.reports.page import Chapter, Picture, html_page
from edgecache_env.reports.pictures import overview, ranking
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.reports.sweep_table import save_sweep_tables, sweep_tables
from edgecache_env.support.files import write_atomically
from edgecache_env.support.latex import PREAMBLE
from edgecache_env.support.tables import MOST_ROWS_UNFOLDED, Table, markdown_text

_OVERVIEW = "All policies on all scenarios"
_OVERVIEW_FILE = "overview.png"
_KINDS_NOTE = "The kinds of policy are " + "; ".join(f"{kind} ({meaning})" for kind, meaning in KINDS.items()) + "."


def write_report(
    manifest: Manifest,
    rows: Rows,
    slots: Slots,
    folder: Path,
    metric: str | None = None,
    columns: Sequence[str] | None = None,
    stated: Mapping[str, Facts] | None = None,
) -> list[Path]:
    """Write a run's report and figures into `folder`, and return the files.

    The HTML page has every table and picture. Markdown has the tables and the overview, and LaTeX only the tables.

    Args:
        columns: the names of those that the rankings show, if the user has chosen.
        stated: the facts in the runs' entry files, by label.
    """
    boards = boards_of(manifest.scenarios, rows, metric, suite=manifest.suite)
    overall_rank = None if manifest.sweep else overall(boards, manifest.suite)
    facts = known_facts(boards, stated or {})
    swept = sweep_tables(manifest, boards)
    figures = figures_of(manifest, boards, slots)

    chapters = [_chapter_of(table) for table in swept]
    if manifest.suite in SUITES and not SUITES[manifest.suite].has_overall_rank:
        chapters.append(_chapter_of(leaders_table(boards, facts)))
    overview_picture = None
    if len(boards) > 1 and not manifest.sweep:
        overview_picture = Picture.of(_OVERVIEW, overview(boards, order=overall_rank.labels if overall_rank else []))
        chapters.append(Chapter(_OVERVIEW, [overview_picture]))
    if overall_rank:
        profiles = overall_rank.profiles()
        chapters.append(Chapter("The overall rank", [overall_rank.table, Picture.of(profiles.title, profiles.draw())]))
    for curves in figures.values():
        chapters.append(Chapter(curves.title, [Picture.of(curves.title, with_few_curves(curves, boards).draw())]))
    chapters += [_scenario_chapter(board, columns) for board in boards]
    if facts and (manifest.suite or stated):
        chapters.append(_chapter_of(facts_table(facts)))

    title = f"EdgeCache results: {manifest.suite}" if manifest.suite else "EdgeCache results"
    tables = [part for chapter in chapters for part in chapter.parts if isinstance(part, Table)]
    files = {
        folder / "report.md": _markdown(title, tables, has_overview=overview_picture is not None).encode(),
        folder / "report.tex": "\n".join([PREAMBLE, *(table.latex() for table in tables)]).encode(),
        folder / "report.html": html_page(title, chapters, closing_note=_KINDS_NOTE).encode(),
    }
    if overview_picture:
        files[folder / _OVERVIEW_FILE] = overview_picture.png
    folder.mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        write_atomically(path, data)
    return [*files, *save_figures(figures, folder), *save_sweep_tables(swept, folder)]


def _chapter_of(table: Table) -> Chapter:
    return Chapter(table.title, [table])


def _scenario_chapter(board: Board, columns: Sequence[str] | None) -> Chapter:
    """One scenario's tables, and the picture of its ranking."""
    parts: list[Table | Picture] = list(scenario_tables(board, columns))
    if board.ranked:
        description = f"{board.metric.words.capitalize()} on {board.name}"
        parts.append(Picture.of(description, ranking(board), is_folded=len(board.ranked) > MOST_ROWS_UNFOLDED))
    return Chapter(board.name, parts)


def _markdown(title: str, tables: list[Table], has_overview: bool) -> str:
    blocks = [f"# {markdown_text(title)}\n"]
    if has_overview:
        blocks.append(f"![{_OVERVIEW}]({_OVERVIEW_FILE})\n")
    blocks.append(f"{_KINDS_NOTE}\n")
    blocks += [table.markdown() for table in tables]
    return "\n".join(blocks)
