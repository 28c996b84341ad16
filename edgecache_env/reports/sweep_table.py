"""A sweep as a table for a paper: a row for each policy, and a column for each value of the setting."""

import math
from pathlib import Path

from edgecache_env.benchmark.manifest import Manifest
from edgecache_env.reports.board import Board, boards_of, share_one_metric
from edgecache_env.reports.figures import axis_of, in_swept_order
from edgecache_env.reports.styles import score_text
from edgecache_env.support.files import write_atomically
from edgecache_env.support.latex import PREAMBLE
from edgecache_env.support.tables import Table
from edgecache_env.support.text import capitalized

_FILE = "sweep.tex"
_TIE_MARK = "†"


def sweep_tables(manifest: Manifest, boards: list[Board]) -> list[Table]:
    """A table for each id or file that the run sweeps. Where the objectives differ, they show delay saved."""
    if not manifest.sweep:
        return []
    if not share_one_metric(boards):
        boards = boards_of(manifest.scenarios, boards[0].rows, metric="delay_saved")
    by_source: dict[str, list[Board]] = {}
    for board in in_swept_order(boards, manifest.sweep):
        by_source.setdefault(board.stage.source, []).append(board)
    return [_table(of_source, manifest.sweep) for of_source in by_source.values()]


def save_sweep_tables(tables: list[Table], folder: Path) -> list[Path]:
    """Write the tables, if there are any, into one LaTeX file. Returns the files."""
    if not tables:
        return []
    text = "\n".join([PREAMBLE, *(table.latex() for table in tables)])
    write_atomically(folder / _FILE, text.encode())
    return [folder / _FILE]


def _table(boards: list[Board], setting: str) -> Table:
    """The table of one id or file, with its policies in the order in which they were given."""
    board_of_label = {entry.label: board for board in boards for entry in board.stage.policies if not entry.yardstick}
    values = [str(board.stage.changes[setting]) for board in boards]
    columns = [_column(board) for board in boards]

    rows = []
    bold = set()
    for number, (label, board) in enumerate(board_of_label.items()):
        rows.append([board.described(label), *(entries.get(label, "–") for entries, _ in columns)])
        bold |= {(number, value) for value, (_, best) in zip(values, columns, strict=True) if label in best}
    first = boards[0]
    title = f"{capitalized(first.metric.heading)} on {first.stage.source}, by {axis_of(setting)}"
    return Table(title, ["policy", *values], rows, _note(boards), bold=frozenset(bold))


def _column(board: Board) -> tuple[dict[str, str], list[str]]:
    """One value's entries by label, and the labels that have the best mean. Oracles do not compete."""
    entries = dict.fromkeys(board.failures, "failed")
    for standing in board.standings(oracle=True):
        entries[standing.label] = score_text(standing.score.value)
    best = []
    standings = board.standings(oracle=False)
    for standing in standings:
        leader = standings[0]
        text = score_text(standing.score.value)
        if standing.score.value == leader.score.value:
            best.append(standing.label)
        elif standing.rank == leader.rank:
            text = _TIE_MARK + text
        entries[standing.label] = text
    return entries, best


def _note(boards: list[Board]) -> str:
    note = f"The best mean of each column is bold. {_TIE_MARK} marks a tie with it, by the paired 95% interval."
    standings = [standing for board in boards for oracle in (False, True) for standing in board.standings(oracle)]
    widest = max((standing.score.high - standing.score.value for standing in standings), default=math.inf)
    if math.isfinite(widest):
        note += f" The widest 95% interval of a mean is ± {score_text(widest)}."
    else:
        note += " Where there is only one independent episode, all are tied."
    if boards[0].metric.lower_is_better:
        note += " Lower is better."
    if any(board.labels(oracle=True) for board in boards):
        note += " Oracles are told the true popularity, and do not compete."
    return note
