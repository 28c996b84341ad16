"""`edgecache explain`: says why policies lose."""

from pathlib import Path
from typing import Annotated

import typer

from edgecache_env.benchmark.evaluation import evaluate
from edgecache_env.benchmark.explanation import check_picture_name
from edgecache_env.benchmark.plan import DEFAULT_EPISODES, split_label
from edgecache_env.benchmark.sweeps import as_settings
from edgecache_env.cli.terminal import SetOption, TwistOption, parse_settings, print_table, progress_bar
from edgecache_env.errors import EdgeCacheError
from edgecache_env.scenario.settings import FLAGSHIP


def explain(
    policy: Annotated[list[str], typer.Option(metavar="NAME", help="As for `run`. Repeat it to compare policies.")],
    scenario: Annotated[str, typer.Argument(help="An id or a TOML file.")] = FLAGSHIP,
    seeds: Annotated[int, typer.Option(min=1, max=10**5, help="Episodes.")] = DEFAULT_EPISODES,
    out: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg file for the picture.")] = None,
    settings: SetOption = None,
    twist: TwistOption = None,
) -> None:
    """Split each policy's misses by cause, and show its wasted fetches and idle backhaul."""
    if out:
        check_picture_name(out)
    policies = dict(split_label(text) for text in policy)
    if len(policies) < len(set(policy)):
        raise EdgeCacheError("Give each policy a label of its own.")
    changes = as_settings(parse_settings(settings, twist))

    results = {}
    with progress_bar("Policies", len(policies)) as advance:
        for label, name in policies.items():
            results[label] = evaluate(name, scenario, seeds, **changes)
            advance()
    first_label = next(iter(results))
    explanation = results.pop(first_label).explain(results, name=first_label)
    print_table(explanation.by_cell())
    print_table(explanation.overall())
    if out:
        explanation.save(out)
        print(out)
