"""What the commands share: `--set`, tables and progress bars."""

import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import rich.table
import typer
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

from edgecache_env.data.loading import is_several
from edgecache_env.errors import EdgeCacheError
from edgecache_env.reports.tables import Table
from edgecache_env.scenario.settings import DATA_SETTINGS

_WIDTH_WHEN_PIPED = 400  # letters; enough that no table is folded

SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; repeat for more.")
]


def parse_value(text: str) -> Any:
    """The TOML value that a text spells, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def parse_settings(pairs: Iterable[str] | None) -> dict[str, Any]:
    """The settings of each `--set KEY=VALUE`. Keys such as `NAME.PART` build up a dict under `NAME`."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise EdgeCacheError(f"--set takes KEY=VALUE, not {pair!r}.")
        name, dot, part = key.strip().partition(".")
        value = parse_value(text.strip())
        if name in DATA_SETTINGS and not is_several(value):
            value = text.strip()  # A file's name stays text, even if it looks like a number or a date.
        if not dot:
            settings[name] = value
        elif isinstance(settings.get(name), dict):
            settings[name][part] = value
        else:
            settings[name] = {part: value}
    return settings


def print_table(table: Table) -> None:
    """Print a table with its title and note. Every entry is printed as plain text, and none is cut short."""
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_WHEN_PIPED
    columns = [rich.table.Column(Text(name), overflow="fold") for name in table.header]
    rich_table = rich.table.Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in table.rows:
        rich_table.add_row(*(_literal(text) for text in row))
    console.print(_literal(table.title), style="bold")
    console.print(rich_table)
    console.print(_literal(table.note) + ("\n" if table.note else ""))


def _literal(text: str) -> Text:
    """Text that is not read as markup, with each control character spelled as Python escapes it."""
    return Text("".join(letter if letter.isprintable() else repr(letter).strip("'") for letter in text))


@contextmanager
def progress_bar(label: str, total: float, completed: float = 0) -> Iterator[Callable[..., None]]:
    """Show a progress bar, if there is a terminal. Yields a function that advances it, by 1 unless told otherwise."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(label, total=total, completed=int(completed))
        yield lambda amount=1: progress.advance(task, amount)
