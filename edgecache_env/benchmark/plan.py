"""Turns what the user asked for into a manifest. Every name is checked here, before an episode is played."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.inputs import code_hashes, input_hashes, named_path, policy_hash, require_traces
from edgecache_env.benchmark.manifest import Entry, Manifest, Stage, mixes_oracles, sha256_of
from edgecache_env.benchmark.preparing import env_for
from edgecache_env.benchmark.suites import find_suite
from edgecache_env.benchmark.sweeps import Point, Sweep, as_settings, points_of
from edgecache_env.benchmark.tuning import Knobs, KnobSource, knob_source
from edgecache_env.benchmark.used_rows import refuse_used_rows
from edgecache_env.benchmark.yardsticks import find_yardstick, yardsticks
from edgecache_env.errors import DataWarning, EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.loading.sources import load_setup
from edgecache_env.policies.fitness import may_refuse, refuse_unfit, why_unfit
from edgecache_env.policies.making import make_policy
from edgecache_env.policies.names import PolicyName, find_factory, is_module_name, registered_policies
from edgecache_env.policies.options import option_values, split_options
from edgecache_env.policies.per_cell import Team
from edgecache_env.policies.protocol import Policy
from edgecache_env.scenario.ids import checked_id
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.twists.building import Additions
from edgecache_env.version import package_versions, source_commit
from edgecache_env.world.mobility.recorded import count_stretches, other_stretches

DEFAULT_EPISODES = 10


def quick_policies(scenario: Scenario | None = None) -> list[str]:
    """The policies that `edgecache run` plays on a scenario when it is given none. Without one, those that play any."""
    names = []
    for name in registered_policies():
        factory = find_factory(name)
        plays = not may_refuse(factory) if scenario is None else not why_unfit(factory, scenario)
        if plays and getattr(factory, "quick", True):
            names.append(name)
    return names


def plan_run(
    sources: Sequence[str] = (),
    policies: Sequence[str] = (),
    episodes: int | None = None,
    settings: dict[str, Any] | None = None,
    sweep: Sweep | None = None,
    bound: bool = False,
    tuned: Path | None = None,
) -> Manifest:
    """The manifest of each policy on seeds 0 to `episodes` − 1 of each scenario, or of each point of a sweep.

    Args:
        sources: ids or TOML files; the flagship by default.
        policies: each as `[LABEL=]POLICY`; the quick ones by default.
        settings: changes to every scenario.
        bound: whether to add the upper bound and the yardsticks.
        tuned: a file of knobs from `edgecache tune`.
    """
    seeds = list(range(episodes or DEFAULT_EPISODES))
    knobs = knob_source(tuned)
    stages = {}
    for point in points_of(sources or [FLAGSHIP], settings or {}, sweep):
        stage = _plan_stage(
            point, policies, seeds, knobs, bound=bound, yardstick_names=list(yardsticks()) if bound else []
        )
        _require_one_line(point.name)
        stages[point.name] = stage
    return _new_manifest(stages, suite=None, sweep=sweep.setting if sweep else None)


def plan_suite(
    name: str, ids: Sequence[str] = (), policies: Sequence[str] = (), bound: bool = True, tuned: Path | None = None
) -> Manifest:
    """The manifest of a suite's episodes, on all its ids and with its official policies unless some are given."""
    suite = find_suite(name)
    for env_id in ids:
        if checked_id(env_id) not in suite.episodes:
            raise EdgeCacheError(f"{env_id} is not in the suite {name}, which has {', '.join(suite.episodes)}.")
    ids = ids or list(suite.episodes)
    require_traces(ids, who=f"The suite {name}", otherwise="name the ids that you want")

    knobs = knob_source(tuned)
    stages = {}
    for env_id in ids:
        scenario = load_setup(env_id).scenario
        hides_popularity = not scenario.reveal_popularity and not scenario.is_trace
        stages[env_id] = _plan_stage(
            Point(name=env_id, source=env_id, changes={}),
            policies=policies or suite.policies(env_id, hides_popularity),
            seeds=suite.seeds(env_id),
            knobs=knobs,
            bound=bound,
            yardstick_names=suite.yardsticks.get(env_id, ()) if bound else (),
        )
    return _new_manifest(stages, suite=name, sweep=None)


def _new_manifest(stages: dict[str, Stage], suite: str | None, sweep: str | None) -> Manifest:
    return Manifest(suite=suite, sweep=sweep, scenarios=stages, versions=package_versions(), commit=source_commit())


def _plan_stage(
    point: Point,
    policies: Sequence[str],
    seeds: list[int],
    knobs: KnobSource,
    bound: bool,
    yardstick_names: Sequence[str],
) -> Stage:
    """The part of a run that is played on one scenario. Without `policies`, it has the default ones."""
    setup = load_setup(point.source, **as_settings(point.changes)).for_scoring()
    scenario = setup.scenario
    measures = Additions.of(scenario).measures
    sources = code_hashes(scenario)
    entries = _policy_entries(policies or _default_policies(setup), setup, knobs)
    entries += _yardstick_entries(yardstick_names, scenario, taken_labels={entry.label for entry in entries})
    return Stage(
        source=point.source,
        changes=point.changes,
        settings=scenario.with_paths(_absolute),
        inputs=input_hashes(scenario),
        windows=setup.windows_for(0),
        stretches=count_stretches(setup),
        other_stretches=other_stretches(setup, seeds),
        seeds=seeds,
        bound=bound,
        policies=entries,
        bad_rows=setup.bad_rows,
        has_earlier_sizes=False,
        measures=measures,
        sources=sources,
    )


def _default_policies(setup: Setup) -> list[str]:
    """The quick policies, without any that has learned from the requests to be scored, or on another catalog."""
    names = []
    for name in quick_policies(setup.scenario):
        try:
            refuse_unfit(find_factory(name), options={}, scenario=setup.scenario, people=setup.people)
            refuse_used_rows(name, options={}, setup=setup, seed=0)
        except EdgeCacheError as error:
            warnings.warn(f"The policy {name} is left out: {error}", DataWarning, stacklevel=1)
        else:
            names.append(name)
    return names


def _policy_entries(policies: Sequence[str], setup: Setup, knobs: KnobSource) -> list[Entry]:
    """An entry for each different `[LABEL=]POLICY`. Those that share a label are numbered as its training runs."""
    entries = []
    runs_of_label = Counter[str]()
    for text in dict.fromkeys(policies):
        label, policy = split_label(text)
        _require_one_line(label)
        entries.append(
            _policy_entry(label, runs_of_label[label], policy, setup.scenario, knobs.knobs_for(policy, setup))
        )
        runs_of_label[label] += 1
    if mixes_oracles(entries):
        raise EdgeCacheError("The runs under one label must all be oracles, or none.")
    return entries


def split_label(text: str) -> tuple[str, str]:
    """The label and the policy of `[LABEL=]POLICY`. Without a label, the whole text is both."""
    label, equals, policy = text.partition("=")
    # The first = may also belong to an option, as in NAME,option=value, or to a file's name.
    if not equals or "," in label or os.path.exists(text):  # noqa: PTH110 (never raises)
        return text, text
    return label, policy


def _yardstick_entries(names: Sequence[str], scenario: Scenario, taken_labels: set[str]) -> list[Entry]:
    """An entry for each of these yardsticks that applies to the scenario."""
    entries = []
    for name in names:
        if not find_yardstick(name).applies(scenario):
            continue
        if name in taken_labels:
            raise EdgeCacheError(f"The label {name!r} is a yardstick's; choose another.")
        entries.append(Entry(label=name, run=0, name=name, oracle=False, options={}, sha256=None, yardstick=True))
    return entries


def _policy_entry(label: str, run: int, text: str, scenario: Scenario, knobs: Knobs) -> Entry:
    """The entry of the policy `text`, with all its options written out. Building the policy once checks them."""
    parsed = PolicyName.parse(text)
    factory = find_factory(parsed.base)
    env = env_for(text, scenario)
    # A user's own code first runs in a worker, where it may fail or hang.
    is_users_code = is_module_name(parsed.base)
    policy = None if is_users_code else make_policy(text, env, **knobs.options)
    refuse_used_rows(text, options={}, setup=env.setup, seed=0)

    factory_options, _ = split_options(factory, parsed.options)
    values = option_values(factory, env.scenario, knobs.options | factory_options)
    # Only plain values go through JSON. Any other is given again as the user wrote it, or left at its default.
    options = parsed.options | {option: value for option, value in values.items() if _is_plain(value)}
    option_files = _option_files(policy, parsed.options | values)
    is_path = not is_users_code and parsed.base not in registered_policies()
    name = _absolute(parsed.base) if is_path else parsed.base
    return Entry(
        label=label,
        run=run,
        name=name,
        oracle=parsed.oracle,
        options=options | option_files,
        sha256=policy_hash(name, options),
        per_cell=parsed.per_cell or isinstance(policy, Team),
        given={option: str(value) for option, value in knobs.options.items()} | parsed.options,
        inputs={option: sha256_of(Path(path)) for option, path in option_files.items()},
        tuned_for=knobs.tuned_for,
    )


def _is_plain(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, str | int | None)


def _option_files(policy: Policy | None, values: dict[str, Any]) -> dict[str, str]:
    """The path of each file that an option names, be it given or a default, by option."""
    # A model may find its statistics by itself. A team's cells all have the same policy.
    single = next(iter(policy.agents.policies.values())) if isinstance(policy, Team) else policy
    statistics = getattr(single, "statistics_file", None)
    if statistics:
        values = values | {"statistics": statistics}
    paths = {option: named_path(value) for option, value in values.items()}
    return {option: str(path) for option, path in paths.items() if path and path.is_file()}


def _absolute(path: str) -> str:
    return str(Path(path).resolve())


def _require_one_line(name: str) -> None:
    if not name.strip() or not name.isprintable():
        raise EdgeCacheError(f"A name in a run must be printable text on one line, not {name!r}.")
