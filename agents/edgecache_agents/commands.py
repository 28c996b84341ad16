"""The `edgecache train` command."""

from pathlib import Path
from typing import Annotated

import typer

import edgecache_agents
from edgecache_agents.catalog import AGENTS, find_agent
from edgecache_agents.federation_plan import USUAL_ROUNDS
from edgecache_env.cli.terminal import SetOption, TwistOption, parse_settings

_ENV_HELP = "An id or a TOML file; the flagship by default. Some agents take several, and have their own mix."
_FEDERATION_HELP = "central learns from all cells' data, average from each cell's with shared weights, and none alone."


def train(
    agent: Annotated[str, typer.Argument(help=f"One of {', '.join(AGENTS)}, or your own module:Learner.")],
    out: Annotated[Path, typer.Option(help="The run's folder. The same command resumes it.")],
    env: Annotated[list[str] | None, typer.Option(help=_ENV_HELP)] = None,
    seed: Annotated[int, typer.Option(help="Which run, from 0 to 9999.")] = 0,
    steps: Annotated[
        int | None, typer.Option(help="Steps, rounded up to whole updates; each agent has its default.")
    ] = None,
    checkpoints: Annotated[int, typer.Option(help="How many times to validate and save.")] = 10,
    validation_episodes: Annotated[int, typer.Option(help="Episodes of each scenario behind a validation score.")] = 8,
    device: Annotated[str, typer.Option(help="A torch device, such as cpu or cuda.")] = "cpu",
    settings: SetOption = None,
    twist: TwistOption = None,
    federation: Annotated[str, typer.Option(help=_FEDERATION_HELP)] = "central",
    rounds: Annotated[int | None, typer.Option(help=f"Rounds of averaging; {USUAL_ROUNDS} by default.")] = None,
    local_steps: Annotated[int | None, typer.Option(help="The steps that a cell takes in a round.")] = None,
    participation: Annotated[float, typer.Option(help="The share of the cells that take part in a round.")] = 1.0,
) -> None:
    """Train an agent. Score it with `edgecache run --policy DIR`."""
    find_agent(agent)  # A wrong name is refused before the slow import of torch.
    edgecache_agents.train(
        agent,
        env if env else None,
        out=out,
        seed=seed,
        steps=steps,
        checkpoints=checkpoints,
        validation_episodes=validation_episodes,
        device=device,
        federation=federation,
        rounds=rounds,
        local_steps=local_steps,
        participation=participation,
        scenario=parse_settings(settings, twist),
    )
    print(f"Trained. The learning curve is {out / 'curve.png'}.")
