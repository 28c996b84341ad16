"""`edgecache render`: draws an episode."""

from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.cli.terminal import SetOption, TwistOption, parse_settings, progress_bar
from edgecache_env.scenario.settings import FLAGSHIP


def render(
    policy: Annotated[list[str], typer.Option(metavar="NAME", help="Repeat it to see policies side by side.")],
    out: Annotated[Path, typer.Option(help="A .gif of the episode, or a .png of its last slot.")],
    scenario: Annotated[str, typer.Argument(help="An id or a TOML file.")] = FLAGSHIP,
    seed: Annotated[int, typer.Option(min=0, help="The episode.")] = 0,
    frames: Annotated[int, typer.Option(min=1, max=1000, help="The most frames in a GIF.")] = 50,
    settings: SetOption = None,
    twist: TwistOption = None,
) -> None:
    """Draw an episode."""
    from edgecache_env.reports.film import film  # Pillow and Matplotlib are slow to import.

    with progress_bar("Frames", frames) as advance:
        film(
            out,
            source=scenario,
            policies=policy,
            seed=seed,
            frames=frames,
            settings=parse_settings(settings, twist),
            on_frame=advance,
        )
    print(out)
