"""`edgecache tune` and `edgecache reproduce`. What they need is imported when they run, to keep start-up quick."""

import json
from pathlib import Path
from typing import Annotated

import typer

from edgecache_env import load_scenario
from edgecache_env.cli.terminal import print_table, progress_bar
from edgecache_env.errors import unknown_name
from edgecache_env.reports.tables import Table
from edgecache_env.scenario.ids import ALL_IDS
from edgecache_env.support.files import write_atomically
from edgecache_env.support.threads import available_cores

PAPERS = ("kharkan", "hamidouche", "amerimehr", "chen")
_CORES = available_cores()


def tune(
    out: Annotated[
        Path, typer.Option(help="The JSON file to write; the shipped one is edgecache_baselines/tuned.json.")
    ],
    ids: Annotated[list[str] | None, typer.Argument(help="All ids by default.")] = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this one; repeat for more.")] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Processes.")] = _CORES,
    thorough: Annotated[bool, typer.Option("--thorough", help="Try every value of each knob's grid.")] = False,
) -> None:
    """Tune the baselines' knobs on training seeds, starting from the shipped values."""
    from edgecache_baselines import tuned
    from edgecache_baselines.tuning import search

    for env_id in ids or ():
        if env_id not in ALL_IDS:
            raise unknown_name("scenario id", env_id, ALL_IDS)
    env_ids = list(dict.fromkeys(ids or ALL_IDS))  # without repeats, in order
    only = policy or ()
    out.touch()  # Fail now if it cannot be written.

    def save(found: tuned.Tuned) -> None:
        text = json.dumps({"version": 1, "ids": found}, indent=1, sort_keys=True) + "\n"
        write_atomically(out, text.encode())

    scenarios = {env_id: load_scenario(env_id) for env_id in env_ids}
    tasks = [(env_id, name) for env_id in env_ids for name in search.tunable(scenarios[env_id], only)]
    with progress_bar("Policies", len(tasks)) as advance:
        found = search.tune(env_ids, tuned.shipped(), jobs=jobs, done=advance, only=only, thorough=thorough, save=save)
    save(found)

    rows = []
    note = ""
    for env_id, name in tasks:
        options = found[env_id][search.key_of(name)]
        at_edges = search.at_edges(name, scenarios[env_id], options)
        rows.append([env_id, name, json.dumps(options), ", ".join(at_edges)])
        if at_edges:
            note = "The best value of a knob at the edge of its grid may lie beyond it."
    print_table(Table("Tuned knobs", ["id", "policy", "options", "at the edge"], rows, note))


def reproduce(
    out: Annotated[Path, typer.Option(help="A folder for the figures, their CSVs and the claims.")],
    paper: Annotated[str | None, typer.Argument(help=f"One of {', '.join(PAPERS)}; all by default.")] = None,
    seeds: Annotated[int, typer.Option(min=2, help="Episodes behind each point.")] = 40,
) -> None:
    """Run a paper's experiments and judge its claims."""
    from edgecache_baselines.reproductions import run_paper

    if paper is not None and paper not in PAPERS:
        raise unknown_name("paper", paper, PAPERS)
    out.mkdir(parents=True, exist_ok=True)
    names = [paper] if paper else PAPERS
    with progress_bar("Papers", len(names)) as advance:
        for name in names:
            reproduction = run_paper(name, seeds)
            reproduction.save(out / name)
            print_table(reproduction.table(name))
            advance()
