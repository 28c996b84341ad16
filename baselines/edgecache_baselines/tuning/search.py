"""Tunes a policy's knobs for a scenario, on training seeds. One that reads histories is tuned on validation seeds.

A `name` here is a policy's name as on the command line, such as `most-popular@oracle`.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache, partial
from multiprocessing import get_context
from typing import Any, NamedTuple, cast

from edgecache_baselines.base import Baseline
from edgecache_baselines.knobs import Knob, knobs_of
from edgecache_baselines.tuned import Tuned, key_of_class
from edgecache_env import Scenario, evaluate, load_scenario
from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.sources import load_setup
from edgecache_env.planning.payoffs import charges_for_fetching
from edgecache_env.policies.fitness import is_handed_histories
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
    "EdgeCache-Viewers-v0": 8,
    "EdgeCache-Large-v0": 1,
    "EdgeCache-Social-v0": 1,
}
_USUAL_EPISODES = 3
_LEAST_GAIN = 1e-4  # Scores that are closer than this count as the same.
_LEVEL_STEPS = 2  # how many values that score the same a climb walks past


def key_of(name: str) -> str:
    """The key under which a policy's knobs are stored: its class's, with `@oracle` for its oracle form."""
    parsed = PolicyName.parse(name)
    key = key_of_class(cast(type, find_factory(parsed.base)))
    return f"{key}@oracle" if parsed.oracle else key


def _as_played(scenario: Scenario, name: PolicyName) -> Scenario:
    """The scenario that the policy plays: for an oracle, one that reveals popularity."""
    return scenario.model_copy(update={"reveal_popularity": True}) if name.oracle else scenario


def knobs(name: str, scenario: Scenario) -> dict[str, Knob]:
    """The knobs that can matter to a policy in a scenario, but for those that its name fixes."""
    parsed = PolicyName.parse(name)
    mattering = knobs_of(find_factory(parsed.base), _as_played(scenario, parsed))
    return {option: knob for option, knob in mattering.items() if option not in parsed.options}


def tunable(scenario: Scenario, only: Collection[str] = ()) -> Iterator[str]:
    """The names of the baselines that have knobs on an id, and of their oracle forms where popularity is hidden."""
    for name in only or registered_policies():
        factory = find_factory(name)
        if not (inspect.isclass(factory) and issubclass(factory, Baseline) and factory.is_tuned_on(scenario)):
            continue
        if knobs(name, scenario):
            yield name
        oracle = f"{name}@oracle"
        if _has_oracle(factory, scenario) and knobs(oracle, scenario):
            yield oracle


def _has_oracle(factory: type[Baseline], scenario: Scenario) -> bool:
    has_hidden_law = not scenario.reveal_popularity and not scenario.is_trace
    board_has_oracles = scenario.base not in SHIFT_IDS
    return factory.uses_popularity and has_hidden_law and board_has_oracles


def at_edges(name: str, scenario: Scenario, options: Options) -> list[str]:
    """The knobs whose value in `options` ends their grid, though a better one may lie beyond."""
    return [
        option for option, knob in knobs(name, scenario).items() if option in options and knob.is_edge(options[option])
    ]


def climb(
    score: Callable[[Options], float], grids: Mapping[str, Sequence[Any]], start: Options, thorough: bool
) -> Options:
    """The best options found by changing one knob at a time, until no change helps.

    Args:
        score: higher is better. It is called once for each set of options tried.
        grids: each knob's values.
        thorough: try every value of a knob, instead of stopping where scores fall or stay level.
    """
    best = dict(start)

    @cache
    def score_once(items: tuple[tuple[str, Any], ...]) -> float:
        return score(dict(items))

    def score_with(option: str, value: Any) -> float:
        changed = best | {option: value}
        return score_once(tuple(changed.items()))

    moved = True
    while moved:
        moved = False
        for option in best:
            found = _best_value(partial(score_with, option), grids[option], best[option], thorough)
            if found != best[option]:
                moved = True
            best[option] = found
    return best


def _best_value(score: Callable[[Any], float], grid: Sequence[Any], start: Any, thorough: bool) -> Any:
    """One knob's best value, found by walking up its grid from `start`, and then down from there."""
    place = grid.index(start)
    upward = grid[place + 1 :]
    downward = reversed(grid[:place])
    best = start
    for values in (upward, downward):
        level_steps = 0
        for value in values:
            gain = score(value) - score(best)
            if gain > _LEAST_GAIN:
                best = value
                level_steps = 0
            elif not thorough:
                level_steps += 1
                if gain < -_LEAST_GAIN or level_steps > _LEVEL_STEPS:
                    break
    return best


def tune_one(env_id: str, name: str, start: Options, thorough: bool | None = None, **settings: Any) -> Options:
    """The best knobs found for one policy on one id or scenario file, with any `settings` changed.

    Args:
        start: where to begin; a knob that it lacks, or has off the grid, begins at its default.
        thorough: try every value of a knob.
    """
    setup = load_setup(env_id, **settings).for_training()
    if setup.scenario.is_trace and setup.scenario.trace_split not in ("auto", "train"):
        raise EdgeCacheError("Tuning on a trace needs trace_split=auto or train, to spare the test part.")
    episodes = _EPISODES.get(setup.scenario.base, _USUAL_EPISODES)

    # A policy that has read the training people would only recognize them.
    reads_training_people = setup.people is not None and is_handed_histories(name)
    tuning_seeds = VALIDATION_SEEDS if reads_training_people else TRAINING_SEEDS

    def score(options: Options, seeds: range = tuning_seeds) -> float:
        return evaluate(name, setup, seeds[:episodes], options=options).estimate().value

    grids = {}
    first = {}
    for option, knob in knobs(name, setup.scenario).items():
        grids[option] = knob.grid_with_default()
        is_on_grid = option in start and start[option] in knob.grid
        first[option] = start[option] if is_on_grid else knob.default

    best = climb(score, grids, first, thorough=bool(thorough))
    # A trace has few windows to fit, so what was found must hold on the validation ones too.
    if setup.scenario.is_trace and score(best, VALIDATION_SEEDS) < score(first, VALIDATION_SEEDS):
        return first
    return best


class Search(NamedTuple):
    """The arguments of one `tune_one`, for a worker process."""

    source: str
    name: str
    start: Options
    thorough: bool
    settings: dict[str, Any]


def run_searches(searches: Sequence[Search], jobs: int) -> Iterator[tuple[int, Options]]:
    """The index of each search with its best knobs, as they are found, by `jobs` processes."""
    if jobs == 1:
        yield from map(_run_search, enumerate(searches))
        return
    # Unlike a `Pool`, this ends with an error if a user's code kills its process.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        for future in as_completed(pool.submit(_run_search, numbered) for numbered in enumerate(searches)):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _run_search(numbered: tuple[int, Search]) -> tuple[int, Options]:
    index, search = numbered
    return index, tune_one(search.source, search.name, search.start, search.thorough, **search.settings)


def tune(
    ids: Iterable[str],
    known: Tuned,
    jobs: int,
    done: Callable[[], None],
    only: Collection[str] = (),
    thorough: bool = False,
    save: Callable[[Tuned], None] = lambda _: None,
) -> Tuned:
    """The `known` knobs, with those of these ids tuned again.

    Args:
        jobs: the number of processes.
        done: called each time that one policy has been tuned on one id.
        only: the policies to tune; all if empty.
        thorough: try every value of a knob.
        save: called with all the knobs after each result, so that an interruption loses little.
    """
    tuned = {env_id: dict(policies) for env_id, policies in known.items()}
    searches = [
        Search(env_id, name, _starting_options(known, env_id, name), thorough, settings={})
        for env_id in ids
        for name in tunable(load_scenario(env_id), only)
    ]
    for index, options in run_searches(searches, jobs):
        tuned.setdefault(searches[index].source, {})[key_of(searches[index].name)] = options
        save(tuned)
        done()
    return tuned


def _starting_options(known: Tuned, env_id: str, name: str) -> Options:
    """Where a search begins.

    Each knob takes the first value that there is of these: the one known for this id, the one known for its parent,
    the policy's shipped default and, where fetching is charged, the one known for the flagship.
    """
    parsed = PolicyName.parse(name)
    baseline = cast(Baseline, find_factory(parsed.base))
    scenario = load_scenario(env_id)

    def known_for(some_id: str | None) -> Options:
        return known.get(some_id, {}).get(key_of(name), {}) if some_id else {}

    of_flagship = known_for(FLAGSHIP) if charges_for_fetching(scenario) else {}
    defaults = baseline.defaults(_as_played(scenario, parsed))
    return of_flagship | defaults | known_for(parent_of(env_id)) | known_for(env_id)
