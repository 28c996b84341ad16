"""From what the user asked for to a manifest. Every name is checked here, before an episode is played."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.inputs import input_hashes, policy_hash, require_traces
from edgecache_env.benchmark.manifest import Entry, Manifest, Stage, sha256_of
from edgecache_env.benchmark.preparing import env_for
from edgecache_env.benchmark.suites import find_suite
from edgecache_env.benchmark.yardsticks import yardsticks
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.sources import load_setup
from edgecache_env.policies.making import make_policy
from edgecache_env.policies.names import PolicyName, find_factory, is_module_name, registered_policies
from edgecache_env.policies.options import option_values, split_options
from edgecache_env.policies.per_cell import Team
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.version import package_versions

DEFAULT_EPISODES = 10


def quick_policies() -> list[str]:
    """What `edgecache run` runs when it is given no policy."""
    return [name for name in registered_policies() if getattr(find_factory(name), "quick", True)]


def plan_run(
    sources: Sequence[str] = (),
    policies: Sequence[str] = (),
    episodes: int | None = None,
    settings: dict[str, Any] | None = None,
    sweep: tuple[str, Sequence[Any]] | None = None,
    bound: bool = False,
) -> Manifest:
    """Each policy on seeds 0 to `episodes` − 1 of each scenario, or of each point of a sweep."""
    stages, seeds = {}, list(range(episodes or DEFAULT_EPISODES))
    points = [{sweep[0]: value} for value in sweep[1]] if sweep else [{}]
    if sweep and sweep[0] in (settings or {}):
        raise EdgeCacheError(f"{sweep[0]} is both set and swept.")
    for source in sources or [FLAGSHIP]:
        for point in points:
            name = " ".join([source, *(f"{key}={value}" for key, value in point.items())])
            stages[_one_line(name)] = _stage(
                source, (settings or {}) | point, policies or quick_policies(), seeds, bound, bound
            )
    return Manifest(suite=None, sweep=sweep[0] if sweep else None, scenarios=stages, versions=package_versions())


def plan_suite(name: str, ids: Sequence[str] = (), policies: Sequence[str] = (), bound: bool = True) -> Manifest:
    """A suite's episodes, on all its ids and with its official policies unless some are given."""
    suite, stages = find_suite(name), {}
    if strays := [env_id for env_id in ids if env_id not in suite.episodes]:
        raise EdgeCacheError(f"{strays[0]} is not in the suite {name}, which has {', '.join(suite.episodes)}.")
    require_traces(ids or suite.episodes, f"The suite {name}", "name the ids that you want")
    for env_id in ids or suite.episodes:
        scenario = load_setup(env_id).scenario
        chosen = policies or suite.policies(env_id, not (scenario.reveal_popularity or scenario.is_trace))
        stages[env_id] = _stage(env_id, {}, chosen, suite.seeds(env_id), bound, yardsticks_too=False)
    return Manifest(suite=name, sweep=None, scenarios=stages, versions=package_versions())


def _stage(
    source: str, changes: dict[str, Any], policies: Sequence[str], seeds: list[int], bound: bool, yardsticks_too: bool
) -> Stage:
    setup, runs, entries = load_setup(source, **changes).for_scoring(), Counter[str](), []
    scenario = setup.scenario
    for text in dict.fromkeys(policies):
        label, equals, rest = text.partition("=")
        if not equals or "," in label or os.path.exists(text):  # noqa: PTH110 (never raises)
            label, rest = text, text
        entries.append(_entry(_one_line(label), runs[label], rest, scenario))
        runs[label] += 1
    if len({(entry.label, entry.oracle) for entry in entries}) > len(runs):
        raise EdgeCacheError("The runs under one label must all be oracles, or none.")
    for name in (name for name, each in yardsticks().items() if yardsticks_too and each.applies(scenario)):
        if name in runs:
            raise EdgeCacheError(f"The label {name!r} is a yardstick's; choose another.")
        entries.append(Entry(label=name, run=0, name=name, oracle=False, options={}, sha256=None, yardstick=True))
    return Stage(
        source=source,
        changes=changes,
        settings=scenario.with_paths(lambda path: str(Path(path).resolve())),
        inputs=input_hashes(scenario),
        windows=setup.windows_for(0),
        seeds=seeds,
        bound=bound,
        policies=entries,
        bad_rows=setup.bad_rows,
    )


def _entry(label: str, run: int, text: str, scenario: Scenario) -> Entry:
    name = PolicyName.parse(text)
    factory, env = find_factory(name.base), env_for(text, scenario)
    # A user's own code first runs in a worker, where it may fail or hang.
    made = None if is_module_name(name.base) else make_policy(text, env)
    values = option_values(factory, env.scenario, split_options(factory, name.options)[0])
    # Only plain values go through JSON; any other is given again as the user wrote it, or left at its default.
    options = name.options | {key: v for key, v in values.items() if isinstance(v, str | int | None) or _finite(v)}
    one_cell = next(iter(made.agents.policies.values())) if isinstance(made, Team) else made
    statistics = getattr(one_cell, "statistics_file", None) or name.options.get("statistics")
    files = {"statistics": str(Path(statistics).resolve())} if statistics and Path(statistics).is_file() else {}
    is_named = name.base in registered_policies() or is_module_name(name.base)
    base = name.base if is_named else str(Path(name.base).resolve())
    return Entry(
        label=label,
        run=run,
        name=base,
        oracle=name.oracle,
        options=options | files,
        sha256=policy_hash(base, options),
        per_cell=name.per_cell or isinstance(made, Team),
        given=name.options,
        inputs={key: sha256_of(Path(path)) for key, path in files.items()},
    )


def _finite(value: object) -> bool:
    return isinstance(value, float) and abs(value) < float("inf")


def _one_line(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise EdgeCacheError(f"A name in a run must be printable text on one line, not {name!r}.")
    return name
