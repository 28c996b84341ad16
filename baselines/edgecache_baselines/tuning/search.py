"""Tunes every baseline's knobs for every id, on training seeds."""

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from multiprocessing import get_context
from typing import Any, cast

from edgecache_baselines.base import Baseline
from edgecache_baselines.knobs import Knob, knobs_of
from edgecache_baselines.tuned import Tuned
from edgecache_env import Scenario, evaluate, load_scenario
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.sources import load_setup
from edgecache_env.policies.names import PolicyName, find_factory, registered_policies
from edgecache_env.scenario.ids import SHIFT_IDS, parent_of
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.seeds import TRAINING_SEEDS, VALIDATION_SEEDS

Options = dict[str, Any]

# Episodes for each trial. The largest scenarios average over enough requests in one.
_EPISODES = {
    FLAGSHIP: 8,
    "EdgeCache-Small-v0": 8,
    "EdgeCache-Streets-v0": 4,
    "EdgeCache-Large-v0": 1,
    "EdgeCache-Social-v0": 1,
}
_USUAL_EPISODES = 3
_LEAST_GAIN = 1e-4
_LEVEL_STEPS = 2  # how many values that score the same a climb walks past


def knobs(name: str, scenario: Scenario) -> dict[str, Knob]:
    """The knobs that can matter to a policy in a scenario, but for those that its name fixes."""
    parsed = PolicyName.parse(name)
    seen = scenario.model_copy(update={"reveal_popularity": True}) if parsed.oracle else scenario
    return {key: each for key, each in knobs_of(find_factory(parsed.base), seen).items() if key not in parsed.options}


def tunable(scenario: Scenario, only: Collection[str] = ()) -> Iterator[str]:
    """The baselines that have knobs, and their oracle forms where popularity is hidden."""
    for name in only or registered_policies():
        factory = find_factory(name)
        if inspect.isclass(factory) and issubclass(factory, Baseline) and factory.is_tuned_on(scenario):
            forms = [name, f"{name}@oracle"] if _has_oracle(factory, scenario) else [name]
            yield from (form for form in forms if knobs(form, scenario))


def _has_oracle(factory: type[Baseline], scenario: Scenario) -> bool:
    hidden = not scenario.reveal_popularity and not scenario.is_trace
    return factory.uses_popularity and hidden and scenario.base not in SHIFT_IDS  # Their board has no oracles.


def at_edges(name: str, scenario: Scenario, options: Options) -> list[str]:
    """The knobs whose value ends their grid without being their limit."""
    return [key for key, each in knobs(name, scenario).items() if key in options and each.is_edge(options[key])]


def climb(
    score: Callable[[Options], float], grids: Mapping[str, Sequence[Any]], start: Options, whole_lines: bool
) -> Options:
    """Change one knob at a time while that helps: to any value of its grid, or else up or down it until scores fall."""
    known = cache(lambda items: score(dict(items)))

    def score_with(knob: str, value: Any) -> float:
        return known(tuple((best | {knob: value}).items()))

    best, moved = dict(start), True
    while moved:
        moved = False
        for knob in best:
            grid, place, at = grids[knob], grids[knob].index(best[knob]), partial(score_with, knob)
            found = best[knob]
            for side in (grid[place + 1 :], grid[:place][::-1]):
                level = 0
                for value in side:
                    gain = at(value) - at(found)
                    if gain > _LEAST_GAIN:
                        found, level = value, 0
                    elif not whole_lines and (gain < -_LEAST_GAIN or (level := level + 1) > _LEVEL_STEPS):
                        break
            moved |= found != best[knob]
            best[knob] = found
    return best


def tune_one(env_id: str, name: str, start: Options, thorough: bool | None = None, **settings: Any) -> Options:
    """The best knobs found for one policy on one id, with any `settings` changed.

    Args:
        start: where to begin; a knob that it lacks, or has off the grid, begins at its default.
        thorough: try every value of a knob.
    """
    setup, episodes = load_setup(env_id, **settings), _EPISODES.get(env_id, _USUAL_EPISODES)
    if setup.scenario.is_trace and setup.scenario.trace_split not in ("auto", "train"):
        raise EdgeCacheError("Tuning on a trace needs trace_split=auto or train, to spare the test part.")

    def score(options: Options, seeds: range = TRAINING_SEEDS) -> float:
        return evaluate(name, setup, seeds[:episodes], options=options).estimate().value

    found = knobs(name, setup.scenario)
    first = {key: start[key] if start.get(key, ()) in each.grid else each.default for key, each in found.items()}
    best = climb(score, {key: each.grid for key, each in found.items()}, first, bool(thorough))
    if setup.trace:  # A trace has few windows to fit, so what was found must hold on the last ones.
        return max(best, first, key=lambda options: score(options, VALIDATION_SEEDS))
    return best


def tune(
    ids: Iterable[str],
    known: Tuned,
    jobs: int,
    done: Callable[[], None],
    only: Collection[str] = (),
    thorough: bool = False,
    save: Callable[[Tuned], None] = lambda _: None,
) -> Tuned:
    """`known` with these ids tuned again, for all policies or `only` some. Each result is saved as it comes."""
    tuned = {env_id: dict(policies) for env_id, policies in known.items()}
    tasks = [
        (env_id, name, _start(known, env_id, name), thorough)
        for env_id in ids
        for name in tunable(load_scenario(env_id), only)
    ]
    with get_context("spawn").Pool(jobs) as pool:
        for env_id, name, options in pool.imap_unordered(_tuned, tasks):
            tuned.setdefault(env_id, {})[key_of(name)] = options
            save(tuned)
            done()
    return tuned


def _tuned(task: tuple[str, str, Options, bool]) -> tuple[str, str, Options]:
    return task[0], task[1], tune_one(*task)


def _start(known: Tuned, env_id: str, name: str) -> Options:
    """The values known for this id, or else for its parent or, where fetching is charged, for the flagship."""
    factory, scenario = find_factory(PolicyName.parse(name).base), load_scenario(env_id)
    seen = scenario.model_copy(update={"reveal_popularity": True}) if PolicyName.parse(name).oracle else scenario
    usual = known.get(FLAGSHIP, {}).get(key_of(name), {}) if scenario.fetch_cost else {}
    inherited = known.get(parent_of(env_id) or "", {}).get(key_of(name), {})
    return usual | cast(Baseline, factory).defaults(seen) | inherited | known.get(env_id, {}).get(key_of(name), {})


def key_of(name: str) -> str:
    parsed = PolicyName.parse(name)
    return find_factory(parsed.base).__name__ + "@oracle" * parsed.oracle
