"""`edgecache tune` and `edgecache reproduce`. What they need is imported when they run, to keep start-up quick."""

import json
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from edgecache_env import Scenario, load_scenario
from edgecache_env.benchmark.sweeps import Point, points_of
from edgecache_env.cli.terminal import (
    SetOption,
    SweepOption,
    TwistOption,
    parse_settings,
    parse_sweep,
    print_table,
    progress_bar,
)
from edgecache_env.errors import unknown_name
from edgecache_env.policies.names import registered_policies
from edgecache_env.scenario.ids import ALL_IDS
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.support.files import write_atomically
from edgecache_env.support.tables import Table
from edgecache_env.support.threads import available_cores

PAPERS = ("kharkan", "hamidouche", "amerimehr", "chen")
_CORES = available_cores()


def tune(
    out: Annotated[Path, typer.Option(help="The JSON file to write, for `edgecache run --tuned`.")],
    ids: Annotated[
        list[str] | None, typer.Argument(help="Ids or TOML files. By default all ids, or with any change the flagship.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this baseline or module:Class; repeat for more.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Processes.")] = _CORES,
    thorough: Annotated[bool, typer.Option("--thorough", help="Try every value of each knob's grid.")] = False,
    settings: SetOption = None,
    twist: TwistOption = None,
    sweep: SweepOption = None,
) -> None:
    """Tune policies' knobs on training seeds, by the score that ranks, starting from the shipped values."""
    changes = parse_settings(settings, twist)
    sources = list(dict.fromkeys(ids or ()))  # without repeats, in order
    policies = policy or []
    has_own_scenario = changes or sweep or not set(sources) <= set(ALL_IDS)
    if has_own_scenario or not set(policies) <= set(registered_policies()):
        points = points_of(sources or [FLAGSHIP], changes, parse_sweep(sweep))
        results = _tune_own(points, policies, out, jobs=jobs, thorough=thorough)
    else:
        results = _tune_ids(sources or list(ALL_IDS), policies, out, jobs=jobs, thorough=thorough)
    _print_knobs(results)


class _Result(NamedTuple):
    """The knobs that were found for one policy. `where` names the scenario."""

    where: str
    scenario: Scenario
    policy: str
    options: dict[str, Any]


def _tune_own(points: list[Point], policies: list[str], out: Path, jobs: int, thorough: bool) -> list[_Result]:
    """Tune on the user's own scenarios, or the user's own policies."""
    from edgecache_baselines.tuning.own_scenarios import plan_jobs, run_jobs

    planned = plan_jobs(points, policies, thorough)
    with progress_bar("Policies", len(planned)) as advance:
        run_jobs(planned, out, processes=jobs, done=advance)
    return [_Result(job.record.name, job.record.settings, job.search.name, job.options) for job in planned]


def _tune_ids(env_ids: list[str], policies: list[str], out: Path, jobs: int, thorough: bool) -> list[_Result]:
    """Tune baselines on our ids. The file has the form of the shipped one, and its values for all else."""
    from edgecache_baselines import tuned
    from edgecache_baselines.tuning import search

    out.touch()  # Fail now if it cannot be written.

    def save(found: tuned.Tuned) -> None:
        text = json.dumps({"version": 1, "ids": found}, indent=1, sort_keys=True) + "\n"
        write_atomically(out, text.encode())

    scenarios = {env_id: load_scenario(env_id) for env_id in env_ids}
    tasks = [(env_id, name) for env_id in env_ids for name in search.tunable(scenarios[env_id], policies)]
    with progress_bar("Policies", len(tasks)) as advance:
        found = search.tune(
            env_ids, tuned.shipped(), jobs=jobs, done=advance, only=policies, thorough=thorough, save=save
        )
    save(found)
    return [_Result(env_id, scenarios[env_id], name, found[env_id][search.key_of(name)]) for env_id, name in tasks]


def _print_knobs(results: list[_Result]) -> None:
    from edgecache_baselines.tuning import search

    rows = []
    note = ""
    for result in results:
        at_edges = search.at_edges(result.policy, result.scenario, result.options)
        rows.append([result.where, result.policy, json.dumps(result.options), ", ".join(at_edges)])
        if at_edges:
            note = "The best value of a knob at the edge of its grid may lie beyond it."
    print_table(Table("Tuned knobs", ["scenario", "policy", "options", "at the edge"], rows, note))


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
