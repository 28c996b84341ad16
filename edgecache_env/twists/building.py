"""From the settings `twists` and `prices` to built twists, and to what they add to the problem."""

import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError, OwnCodeError, TwistError, unknown_name
from edgecache_env.scenario.own_code import CodeSpec
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import observation, totals
from edgecache_env.twists.twist import Twist

CHARGES = "charges"  # the measure that sums what the prices cost
SCORES = "placement"  # the key of the scores, in an action that has further decisions

_OBJECTIVE_UNITS = {"delay": "s", "hits": "hits", "byte-hits": "bytes"}
_ACTION_SPACES = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
_WRONG_NAMES_OF_HOOKS = {
    "before_slot": ("before_step", "before", "before_slots", "beforeSlot", "pre_slot", "pre_step"),
    "after_slot": ("after_step", "after", "after_slots", "afterSlot", "post_slot", "post_step", "step"),
    "observe": ("observation", "observations"),
}
# A measure stands beside these in `info`, in rows and in tables.
_TAKEN_NAMES = {
    *totals.ALL_NAMES,
    *("delay_saved", "net_score", "hit_ratio", "byte_hit_ratio", "mean_delay", "p95_delay", "backhaul", CHARGES),
    *("scenario", "policy", "run", "seed", "slot", "slots", "scored", "part", "failure", "bound", "measures"),
    *("decision_ms", "solver_gap", "requests_hash", "warmup_jump"),
    *("episode", "final_obs", "final_info", "terminal_observation"),
}


@dataclass(frozen=True)
class Additions:
    """What a scenario's twists and prices add to the problem.

    Attributes:
        measures: the unit of each number that joins the built-in totals, by its name. They are the twists' measures,
            then `fetches` if it has a price, then `charges` if there are prices.
        entries, shared_entries, actions: as in `Twist`, for all the twists together.
    """

    measures: dict[str, str]
    entries: dict[str, spaces.Box]
    shared_entries: tuple[str, ...]
    actions: dict[str, spaces.Space[Any]]

    @classmethod
    def of(cls, scenario: Scenario) -> "Additions":
        """Build the scenario's twists, and read and check what they declare."""
        return cls.of_twists(scenario, build_twists(scenario))

    @classmethod
    def of_twists(cls, scenario: Scenario, twists: Sequence[Twist]) -> "Additions":
        """The same, for twists that are built already."""
        measures: dict[str, str] = {}
        entries: dict[str, spaces.Box] = {}
        actions: dict[str, spaces.Space[Any]] = {}
        shared_entries: list[str] = []
        for spec, twist in zip(scenario.twists, twists, strict=True):
            taken_entries = observation.entry_shapes(scenario).keys() | entries.keys()
            measures |= _declared(spec, twist, "measures", kinds=(str,), taken=_TAKEN_NAMES | measures.keys())
            entries |= _declared(spec, twist, "entries", kinds=(spaces.Box,), taken=taken_entries)
            actions |= _declared(spec, twist, "actions", kinds=_ACTION_SPACES, taken={SCORES, *actions})
            for name in twist.shared_entries:
                if name not in twist.entries:
                    raise twist_error(spec, f"lists {name!r} in `shared_entries`, but not in `entries`.")
                shared_entries.append(name)
        if scenario.prices:
            measures |= _measures_of_prices(scenario, twist_measures=measures)
        return cls(measures, entries, tuple(shared_entries), actions)


def observation_space(scenario: Scenario) -> spaces.Dict:
    """The environment's observation space, with the entries that twists add."""
    return observation.observation_space(scenario, more_entries=Additions.of(scenario).entries)


def action_space(scenario: Scenario) -> spaces.Space[Any]:
    """The environment's action space: the scores' `Box`, or a `Dict` of that and the twists' further decisions."""
    scores = observation.action_space(scenario)
    further = Additions.of(scenario).actions
    return spaces.Dict({SCORES: scores, **further}) if further else scores


def refuse_further_actions(scenario: Scenario, what: str) -> None:
    """Raise an error if a twist adds a decision, for which `what` has no room."""
    for spec, twist in zip(scenario.twists, build_twists(scenario), strict=True):
        if twist.actions:
            names = " and ".join(repr(name) for name in twist.actions)
            raise EdgeCacheError(
                f"The twist {spec.name} adds the action {names}, which {what} cannot give. "
                "Use the whole environment, whose action is a Dict. If each part is a Box, `wrappers.Flat` joins them."
            )


def build_twists(scenario: Scenario) -> list[Twist]:
    """A new object of each of the scenario's twists."""
    twists = []
    for spec in scenario.twists:
        twist_class = find_twist(spec)
        try:
            twists.append(twist_class(scenario, **spec.options))
        except (Exception, SystemExit) as error:  # Whatever the user's code raises.
            raise failure_of(spec, "__init__", error) from error
    return twists


def find_twist(spec: CodeSpec) -> type[Twist]:
    """A twist's class."""
    try:
        found = spec.load()
    except OwnCodeError as error:
        raise TwistError(f"The twist {error}") from error.__cause__
    if not (isinstance(found, type) and issubclass(found, Twist)):
        raise twist_error(spec, "is not a subclass of edgecache_env.Twist.")
    _refuse_misnamed_hooks(spec, found)
    return found


def _refuse_misnamed_hooks(spec: CodeSpec, twist_class: type[Twist]) -> None:
    """A method that was meant as a hook would never be called, and the twist would do nothing in silence."""
    for hook, wrong_names in _WRONG_NAMES_OF_HOOKS.items():
        if getattr(twist_class, hook) is not getattr(Twist, hook):
            continue
        for name in wrong_names:
            if callable(getattr(twist_class, name, None)):
                raise twist_error(spec, f"has a method {name}, but no {hook}. Only {hook} is called, so rename it.")


def twist_error(spec: CodeSpec, problem: str) -> TwistError:
    """The error for a twist's fault. `problem` ends a sentence that starts with the twist's name."""
    return TwistError(f"The twist {spec.name} {problem}")


def failure_of(spec: CodeSpec, hook: str, error: BaseException) -> TwistError:
    """The error for an exception in a twist's method, with the line of that method at which it arose."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == hook]
    own_frames = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
    where = f" ({own_frames[0].filename}, line {own_frames[0].lineno})" if own_frames else ""
    cause = str(error) if isinstance(error, EdgeCacheError) else f"{type(error).__name__}: {error}"
    return twist_error(spec, f"failed in {hook}{where}: {cause}")


def _declared(
    spec: CodeSpec, twist: Twist, attribute: str, kinds: tuple[type, ...], taken: Iterable[str]
) -> dict[str, Any]:
    """A twist's `measures`, `entries` or `actions`, checked. Each value must be of one of `kinds`."""
    declared = getattr(twist, attribute)
    kind_names = " or ".join(kind.__name__ for kind in kinds)
    if not isinstance(declared, Mapping) or not all(isinstance(value, kinds) for value in declared.values()):
        raise twist_error(spec, f"should have in `{attribute}` a dict from each name to a {kind_names}.")
    for name in declared:
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            raise twist_error(spec, f"has {name!r} in `{attribute}`; a name is a letter, then letters, digits or _.")
        if name in taken:
            raise twist_error(spec, f"has {name!r} in `{attribute}`, but that name is taken.")
    return dict(declared)


def _measures_of_prices(scenario: Scenario, twist_measures: Iterable[str]) -> dict[str, str]:
    """The measures that come with prices. It also checks that each price names something."""
    priced = list(scenario.prices or ())
    known = [*totals.ALL_NAMES, *twist_measures]
    for name in priced:
        if name not in known:
            raise unknown_name("total or measure in prices,", name, known)
    on_request = [name for name in totals.ALL_NAMES if name not in totals.NAMES and name in priced]
    return dict.fromkeys(on_request, "files") | {CHARGES: _OBJECTIVE_UNITS[scenario.objective]}
