"""Makes the gallery and the README's table from the presets and the boards: `python docs/make_gallery.py`.

The pictures of the traces need `edgecache download`.
"""

import re
from pathlib import Path

from PIL import Image

from edgecache_env import IDS, TRACE_IDS
from edgecache_env.benchmark.entries import stated_facts
from edgecache_env.reports.board import Board, boards_of
from edgecache_env.reports.film import film
from edgecache_env.reports.leaders import known_facts, leaders_table
from edgecache_env.reports.merging import merge_runs
from edgecache_env.reports.presets import settings_table
from edgecache_env.reports.summary import scenario_tables
from edgecache_env.scenario.ids import description, short_name

DOCS = Path(__file__).parent
README = DOCS.parent / "README.md"
FOLDER_OF_SUITE = {"core-v1": "core-v1", "standard-v2": "leaderboard"}  # An id is shown from the first that has it.
LEADERS = 3
PICTURE_COLORS = 64

OPENING = """\
# Gallery

Each main id has a picture here, its settings, and the first lines of its board.
[Choosing a scenario](choosing.md) says what each is good for.

A picture shows the last slot of an episode under `lru`; [Figures](figures.md#watching-an-episode) says how to read it.
The [settings](scenarios.md#settings) are those that differ from the flagship's, as `edgecache show ID` prints them.
"""


def run_folders(suite: str) -> list[Path]:
    """A board's own run, and the entries from outside."""
    entries = sorted(path.parent for path in (DOCS / "entries" / suite).glob("*/manifest.json"))
    return [DOCS / FOLDER_OF_SUITE[suite], *entries]


def boards_of_suite(suite: str) -> list[Board]:
    merged = merge_runs(run_folders(suite))
    return boards_of(merged.manifest.scenarios, merged.rows, suite=suite)


def picture_of(env_id: str) -> str:
    return f"gallery/{short_name(env_id).lower()}.png"


def section(board: Board) -> str:
    """One id's part of the gallery."""
    settings = ", ".join(
        f"`{name}={value}`" for name, value, *_ in settings_table(board.name).rows if value != "not set"
    )
    ranking = next(scenario_tables(board, columns=[]))
    policies = [row for row in ranking.rows if not row[1].endswith("(yardstick)")]
    leaders = "\n".join(f"| {rank} | {name} | {score} |" for rank, name, score in policies[:LEADERS])
    return f"""\
## {short_name(board.name)}

`{board.name}`. {description(board.name)}

![A slot of {short_name(board.name)}]({picture_of(board.name)})

{settings}

| # | On [`{board.suite}`]({FOLDER_OF_SUITE[str(board.suite)]}/report.md) | {board.metric.heading.capitalize()} |
|---|---|---|
{leaders}
"""


def gallery_page() -> str:
    board_of_id: dict[str, Board] = {}
    for suite in FOLDER_OF_SUITE:
        for board in boards_of_suite(suite):
            board_of_id.setdefault(board.name, board)
    return "\n".join([OPENING, *(section(board) for board in board_of_id.values())])


def readme_table() -> str:
    """The first table of the board `core-v1`, with ids and policies set as code."""
    boards = boards_of_suite("core-v1")
    table = leaders_table(boards, known_facts(boards, stated_facts(run_folders("core-v1"))))
    lines = [
        "| " + " | ".join(heading.capitalize() for heading in table.header) + " |",
        "|---" * len(table.header) + "|",
    ]
    for env_id, metric, *leaders in table.rows:
        as_code = [re.sub(r"^(\S+) (\S+)", r"\1 `\2`", leader) for leader in leaders]
        lines.append(f"| `{env_id}` | {metric} | " + " | ".join(as_code) + " |")
    return "\n".join(lines) + "\n"


def draw(env_id: str) -> None:
    path = DOCS / picture_of(env_id)
    film(path, source=env_id, policies=["lru"], seed=0, frames=1, settings={}, on_frame=lambda: None)
    with Image.open(path) as picture:
        small = picture.quantize(PICTURE_COLORS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


if __name__ == "__main__":
    (DOCS / "gallery.md").write_text(gallery_page(), "utf-8")
    old_table = re.compile(r"^\| Scenario \| Ranked by .*\n(\|.*\n)+", re.MULTILINE)
    README.write_text(old_table.sub(lambda _: readme_table(), README.read_text("utf-8")), "utf-8")
    for main_id in (*IDS, *TRACE_IDS):
        draw(main_id)
