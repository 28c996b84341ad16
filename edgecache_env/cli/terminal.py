"""What the commands share: `--set`, `--twist`, `--sweep`, tables and progress bars."""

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

from edgecache_env.benchmark.sweeps import Sweep
from edgecache_env.data.loading import is_several
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.own_code import LOOSE_DECIMAL, as_list_of_twists
from edgecache_env.scenario.settings import DATA_SETTINGS, Scenario
from edgecache_env.support.tables import Table

_WIDTH_WHEN_PIPED = 400  # letters; enough that no table is folded
_WIDEST_UNFOLDED = 28
_GAP = 3  # between two columns

SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; repeat for more.")
]
TwistOption = Annotated[
    list[str] | None,
    typer.Option(
        "--twist", metavar="MODULE:CLASS", help="Add your own twist, with any ,option=value; repeat for more."
    ),
]
SweepOption = Annotated[
    list[str] | None,
    typer.Option(
        "--sweep", metavar="KEY=A,B,...", help="Several values of one setting, of prices.NAME, or of CLASS.OPTION."
    ),
]


def parse_value(text: str) -> Any:
    """The TOML value that a text spells, or else the text itself."""
    if LOOSE_DECIMAL.fullmatch(text):
        return float(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def parse_settings(pairs: Iterable[str] | None, twists: list[str] | None = None) -> dict[str, Any]:
    """The settings of each `--set KEY=VALUE` and `--twist`. Keys such as `NAME.PART` build up a dict under `NAME`."""
    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise EdgeCacheError(f"--set takes KEY=VALUE, not {pair!r}.")
        name, dot, part = key.strip().partition(".")
        if dot and name not in Scenario.model_fields and twists:
            raise EdgeCacheError(
                f"{name} is no setting. Give a twist's option with it, as in --twist MODULE:{name},{part}=..."
            )
        value = parse_value(text.strip())
        if name in DATA_SETTINGS and not is_several(value):
            value = text.strip()  # A file's name stays text, even if it looks like a number or a date.
        if not dot:
            settings[name] = value
        elif isinstance(settings.get(name), dict):
            settings[name][part] = value
        else:
            settings[name] = {part: value}
    if twists:
        settings["twists"] = [*as_list_of_twists(settings.get("twists")), *twists]
    return settings


def parse_sweep(sweeps: list[str] | None) -> Sweep | None:
    """The sweep of `--sweep KEY=A,B,...`, which may be given only once."""
    if not sweeps:
        return None
    if len(sweeps) > 1:
        raise EdgeCacheError("A run sweeps one setting; give --sweep once.")
    text = sweeps[0]
    setting, _, listed = text.partition("=")
    # As one TOML array, the values may hold commas themselves. Bare words are not TOML, and are split at each comma.
    values = parse_value(f"[{listed}]")
    if not isinstance(values, list):
        values = [parse_value(value.strip()) for value in listed.split(",")]
    if not values:
        raise EdgeCacheError(f"--sweep takes KEY=A,B,..., not {text!r}.")
    return Sweep(setting.strip(), values)


def print_table(table: Table, most_width: int = _WIDTH_WHEN_PIPED) -> None:
    """Print a table with its title and note. Every entry is printed as plain text, and none is cut short.

    A table that is wider than the terminal loses dispensable columns, and then folds its entries.
    """
    console = Console()
    console.width = min(console.width, most_width) if console.is_terminal else most_width
    shown = table.narrowed(fits=lambda narrower: _width_of(narrower) <= console.width)
    left_out = [name for name in table.header if name not in shown.header]
    note = table.note
    if left_out:
        note = f"{note} Left out for lack of room: {', '.join(left_out)}. Add --columns all to see them.".strip()

    columns = [rich.table.Column(Text(name), overflow="fold") for name in shown.header]
    rich_table = rich.table.Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in shown.rows:
        rich_table.add_row(*(_literal(text) for text in row))
    console.print(_literal(table.title), style="bold")
    console.print(rich_table)
    console.print(_literal(note) + ("\n" if note else ""))


def _width_of(table: Table) -> int:
    """The letters that a table needs, if only very long entries are folded."""
    widths = [max(len(text) for text in column) for column in zip(table.header, *table.rows, strict=True)]
    return sum(min(width, _WIDEST_UNFOLDED) for width in widths) + _GAP * (len(widths) - 1)


def _literal(text: str) -> Text:
    """Text that is not read as markup, with each control character spelled as Python escapes it."""
    return Text("".join(letter if letter.isprintable() else repr(letter).strip("'") for letter in text))


@contextmanager
def progress_bar(label: str, total: float, completed: float = 0) -> Iterator[Callable[..., None]]:
    """Show a progress bar, if there is a terminal. Yields a function that advances it, by 1 unless told otherwise."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    # A notebook asks for a terminal's colors, but cannot redraw a bar.
    with Progress(*columns, console=console, transient=True, disable=not console.file.isatty()) as progress:
        task = progress.add_task(label, total=total, completed=int(completed))
        yield lambda amount=1: progress.advance(task, amount)
