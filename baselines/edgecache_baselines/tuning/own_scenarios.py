"""Tunes any policies on any scenarios, into a file that `edgecache run --tuned` takes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from edgecache_baselines.tuning import search
from edgecache_baselines.tuning.knob_files import Options, TunedScenario, read_knobs, write_scenarios
from edgecache_env import EdgeCacheError, Scenario
from edgecache_env.benchmark.sweeps import Point, as_settings
from edgecache_env.loading.sources import load_setup
from edgecache_env.policies.names import PolicyName, find_factory, is_module_name
from edgecache_env.twists.building import Additions


class Job(NamedTuple):
    """The tuning of one policy on one scenario. What `search` finds goes into `record`."""

    record: TunedScenario
    search: search.Search

    @property
    def options(self) -> Options:
        """The knobs that were found."""
        return self.record.knobs[search.key_of(self.search.name)]


def plan_jobs(points: Sequence[Point], policies: Sequence[str], thorough: bool) -> list[Job]:
    """A job for each of these policies on each scenario. Without policies, it takes every baseline that has knobs."""
    jobs = []
    for point in points:
        settings = _on_training_part(point.source, as_settings(point.changes))
        setup = load_setup(point.source, **settings).for_training()
        Additions.of(setup.scenario)  # A twist that cannot be built fails here, and not in a worker.
        record = TunedScenario.of(point.title, setup)
        for name in _with_knobs(policies, setup.scenario):
            factory = find_factory(PolicyName.parse(name).base)
            start = factory.defaults(setup.scenario) if hasattr(factory, "defaults") else {}
            jobs.append(Job(record, search.Search(point.source, name, start, thorough, settings)))
    if not jobs:
        raise EdgeCacheError("None of these policies has a knob that matters here, so there is nothing to tune.")
    return jobs


def _on_training_part(source: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, changed so that only the earlier part of a trace is played."""
    scenario = load_setup(source, **settings).scenario
    if scenario.is_trace and scenario.trace_split == "test":
        raise EdgeCacheError("Tuning on trace_split=test would spoil the test windows. Leave it out.")
    if scenario.is_trace and scenario.trace_split == "all":
        return settings | {"trace_split": "train"}
    return settings


def _with_knobs(policies: Sequence[str], scenario: Scenario) -> list[str]:
    if not policies:
        return [name for name in search.tunable(scenario) if not PolicyName.parse(name).oracle]
    for name in policies:
        if is_module_name(PolicyName.parse(name).base) and not search.knobs(name, scenario):
            raise EdgeCacheError(
                f"{name} has no knob to tune. Give its class the values to try, as in knobs = {{'loyalty': [1, 2, 4]}}."
            )
    return [name for name in dict.fromkeys(policies) if search.knobs(name, scenario)]


def run_jobs(jobs: Sequence[Job], out: Path, processes: int, done: Callable[[], None]) -> None:
    """Do the jobs, and save after each. The knobs that `out` holds for other scenarios or policies stay in it."""
    by_id, records = read_knobs(out) if out.exists() and out.stat().st_size else ({}, [])
    if by_id:
        raise EdgeCacheError(f"{out} holds knobs for our ids, which this would replace. Choose another --out.")
    write_scenarios(out, records)  # Fail now if it cannot be written.
    for index, options in search.run_searches([job.search for job in jobs], processes):
        record = jobs[index].record
        record.knobs[search.key_of(jobs[index].search.name)] = options
        same = [known for known in records if known.distance(record.settings, record.hashes) == 0]
        if same:
            same[0].knobs |= record.knobs
        else:
            records.append(record)
        write_scenarios(out, records)
        done()
