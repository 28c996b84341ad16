"""The `edgecache` command. Other packages add commands through the `edgecache.commands` entry points."""

import sys
import warnings
from importlib.metadata import entry_points
from typing import Annotated, Any

import typer

from edgecache_env.cli import (
    checking,
    demo,
    downloading,
    explaining,
    inspecting,
    listing,
    rendering,
    reporting,
    running,
    showing,
    verifying,
)
from edgecache_env.errors import DataWarning, EdgeCacheError
from edgecache_env.version import __version__


def _print_version(asked: bool) -> None:
    if asked:
        print(f"edgecache {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A benchmark for cache placement at the wireless edge. Start with `edgecache demo`."""


def build_app() -> typer.Typer:
    """The command line, with its own commands and those of other installed packages."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    app.command("demo")(demo.demo)
    app.command("list")(listing.list_names)
    app.command("show")(showing.show)
    app.command("run")(running.run)
    app.command("verify")(verifying.verify)
    app.command("check")(checking.check)
    app.command("report")(reporting.report)
    app.command("explain")(explaining.explain)
    app.command("inspect")(inspecting.inspect)
    app.command("download")(downloading.download)
    app.command("render")(rendering.render)
    for entry_point in entry_points(group="edgecache.commands"):
        app.command(entry_point.name)(entry_point.load())
    return app


def _print_data_warnings_plainly() -> None:
    """From now on, print each `DataWarning` once, without Python's file and line. Other warnings stay as they are."""
    show_as_usual = warnings.showwarning
    printed: set[str] = set()

    def show(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if category is not DataWarning:
            show_as_usual(message, category, *args, **kwargs)
        elif str(message) not in printed:
            printed.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.simplefilter("always", DataWarning)
    warnings.showwarning = show


def main(arguments: list[str] | None = None) -> None:
    """Run the command. A user's mistake exits with 2 and a short message."""
    try:
        with warnings.catch_warnings():
            _print_data_warnings_plainly()
            app = build_app()
            app(arguments, prog_name="edgecache")
    except (EdgeCacheError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
