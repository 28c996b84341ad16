"""Checks what a manifest says of its scenarios, which a report prints and no replay would contradict.

A replay reads only a stage's settings. A report also reads its name, its changes, its windows and its lists of seeds
and entries, so each of those is worked out again here.
"""

from collections import Counter
from collections.abc import Iterator

from edgecache_env.benchmark.inputs import replays_public_trace
from edgecache_env.benchmark.manifest import Manifest, Stage, mixes_oracles
from edgecache_env.benchmark.sweeps import as_settings, point_name
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.sources import ScenarioSource, load_as_stored, load_setup
from edgecache_env.scenario.ids import ALL_IDS
from edgecache_env.scenario.settings import DATA_SETTINGS, Scenario
from edgecache_env.world.mobility.recorded import count_stretches, other_stretches


def false_claims(manifest: Manifest) -> Iterator[str]:
    """A message for each thing that the manifest says of a scenario and that is not so. Its data must be unchanged."""
    for name, stage in manifest.scenarios.items():
        problems = [
            *_name_problems(name, stage, manifest.sweep),
            *_setting_problems(stage),
            *_window_problems(stage),
            *_entry_problems(stage),
        ]
        # A suite's seeds are checked against the suite.
        if not manifest.suite and stage.seeds != list(range(len(stage.seeds))):
            problems.append(f"its seeds are not 0 to {len(stage.seeds) - 1}, so some were left out or repeated")
        for problem in problems:
            yield f"scenario {name!r}: {problem}"


def _name_problems(name: str, stage: Stage, sweep: str | None) -> Iterator[str]:
    """A scenario is named for its source, and in a sweep also for the value at which its figure draws it."""
    if sweep and sweep not in stage.changes:
        yield f"it has no value of the swept setting {sweep}"
        return
    expected = point_name(stage.source, sweep, stage.changes[sweep]) if sweep else stage.source
    if name != expected:
        yield f"by its source and changes, it should be named {expected!r}"


def _setting_problems(stage: Stage) -> Iterator[str]:
    """The settings that were played must be those of the source and the changes, which head the scenario's tables."""
    try:
        stated = _stated_scenario(stage).model_dump(mode="json")
    except EdgeCacheError as error:
        yield f"its source and changes give no scenario: {error}"
        return
    played = stage.settings.model_dump(mode="json", exclude={"memory_limit_mb"})
    for setting, value in played.items():
        if stated[setting] != value:
            yield f"it was played with {setting}={value!r:.40}, but its source and changes give {stated[setting]!r:.40}"


def _stated_scenario(stage: Stage) -> Scenario:
    """The scenario that a stage's source and changes give, with its data where that lies now."""
    changes = as_settings(stage.changes)
    has_second_source = changes.pop("scenario", None) is not None
    is_id = stage.source.removeprefix("edgecache_env:") in ALL_IDS
    source: ScenarioSource = stage.source
    if has_second_source or not is_id:  # A run does not keep a scenario file, so the stored settings stand for it.
        source = stage.settings
        if changes.get("slots") == "all":  # How many that is depends on the file's `trace_split`.
            del changes["slots"]

    for setting in DATA_SETTINGS:
        if setting in changes:
            changes[setting] = getattr(stage.settings, setting)
    if replays_public_trace(stage):
        changes["trace"] = stage.settings.trace
    return load_as_stored(source, changes).for_scoring().scenario


def _window_problems(stage: Stage) -> Iterator[str]:
    """The counts of windows and stretches decide which episodes count as one, and so every interval and tie."""
    setup = load_setup(stage.settings)
    windows = setup.windows_for(0)
    if stage.windows != windows:
        yield f"the manifest counts {stage.windows or 'no'} windows, but its data has {windows or 'none'}"
    stretches = count_stretches(setup)
    # A run without the count is reported with a warning, so it misleads no one.
    if stage.stretches is not None and stage.stretches != stretches:
        yield f"the manifest counts {stage.stretches} stretches of movement, but its data has {stretches or 'none'}"
    if stage.other_stretches != ({} if stage.has_earlier_sizes else other_stretches(setup, stage.seeds)):
        yield "the manifest is wrong on which seeds play another stretch of the movement than their own"


def _entry_problems(stage: Stage) -> Iterator[str]:
    """The entries must be ones that a run can have, or a table would count or name their rows wrongly."""
    listings = Counter((entry.label, entry.run) for entry in stage.policies)
    for (label, run), count in listings.items():
        if count > 1:
            yield f"run {run} of {label!r} is listed {count} times"
    if mixes_oracles(stage.policies):
        yield "a label has runs that are oracles and runs that are not"
    for entry in stage.policies:
        if entry.yardstick and entry.label != entry.name:
            yield f"the yardstick {entry.name} is labeled {entry.label!r}"
