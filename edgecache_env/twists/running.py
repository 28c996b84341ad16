"""Calls the twists' hooks as the simulator steps, checks what they return, and charges the prices."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError, TwistError
from edgecache_env.scenario.own_code import CodeSpec
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation import totals
from edgecache_env.simulation.placement import as_scores, has_nan
from edgecache_env.simulation.serving import FIRST_ENV
from edgecache_env.simulation.state import State
from edgecache_env.support.arrays import Array, FloatArray, IntArray
from edgecache_env.twists.building import CHARGES, SCORES, Additions, build_twists, failure_of, find_twist, twist_error
from edgecache_env.twists.slots import ComingSlot, EnvView, ServedSlot, tied_cells
from edgecache_env.twists.twist import Twist
from edgecache_env.world.sampling import twist_stream


class TwistRunner:
    """The twists and prices of one or more envs. It is the simulator's `Hooks`.

    Attributes:
        additions: what the twists and prices add to the problem.
        measures: the last slot's value of each of `additions.measures`, [envs, measures].
        episode_measures: their sums over the episode.
    """

    def __init__(self, scenario: Scenario, num_envs: int) -> None:
        self._scenario = scenario
        self._specs = scenario.twists
        self.additions = Additions.of(scenario)
        self.names = tuple(self.additions.measures)
        self._column = {name: column for column, name in enumerate(self.names)}
        self.measures = np.zeros((num_envs, len(self.names)))
        self.episode_measures = np.zeros_like(self.measures)
        self._twists: dict[int, list[Twist]] = {}  # by env
        self._views: dict[int, EnvView] = {}
        self._actions: dict[str, Array] = {}  # the coming slot's further decisions, each [envs, ...]
        self._acts_before_slot = any(find_twist(spec).before_slot is not Twist.before_slot for spec in self._specs)

    def __getstate__(self) -> dict[str, Any]:
        """The views are left out, since a duplicate of a view no longer refers to the state."""
        episodes = {env: (view.state, view.scenario) for env, view in self._views.items()}
        return vars(self) | {"_views": episodes}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._views = {env: EnvView(state, env, scenario) for env, (state, scenario) in saved["_views"].items()}

    def as_dict(self, measures: FloatArray) -> dict[str, float]:
        """The first env's row of `measures` or `episode_measures`, by name."""
        return dict(zip(self.names, measures[0].tolist(), strict=True))

    def take_action(self, action: Any, batch_shape: tuple[int, ...] = ()) -> Any:
        """Keep an action's further decisions for the coming slot, and return its scores."""
        self._actions = {}
        if not (self.additions.actions and isinstance(action, Mapping)):
            return action
        expected = [SCORES, *self.additions.actions]
        if set(action) != set(expected):
            raise EdgeCacheError(f"The action should have the keys {expected}, not {list(action)}.")
        for name, space in self.additions.actions.items():
            decisions = _checked_decisions(name, action[name], space, batch_shape)
            self._actions[name] = decisions if batch_shape else decisions[None]
        return action[SCORES]

    def check_contributions(self, within_step: bool) -> None:
        """Refuse to work out the cells' contributions where a twist would make them false."""
        for spec, twist in zip(self._specs, build_twists(self._scenario), strict=True):
            priced = [name for name in twist.measures if self._scenario.price_of(name)]
            if priced:
                raise EdgeCacheError(
                    f"A cell's contribution, or marginal reward, cannot be known: the twist {spec.name} does not say "
                    f"which cell its priced measure {priced[0]!r} is due to. Use the team's reward."
                )
        if self._acts_before_slot and not within_step:
            raise EdgeCacheError(
                "contributions(action) cannot try a slot in which a twist acts first. Use track_contributions()."
            )

    def start(self, state: State, env: int, scenario: Scenario, seed: int) -> None:
        """Build and reset an env's twists for a new episode, whose own settings are `scenario`."""
        twists = build_twists(scenario)
        if Additions.of_twists(scenario, twists) != self.additions:
            names = " or ".join(spec.name for spec in self._specs)
            raise TwistError(f"The twist {names} changed its measures or spaces. They must be the same every episode.")
        self._twists[env] = twists
        self._views[env] = EnvView(state, env, scenario)
        self.measures[env] = 0
        self.episode_measures[env] = 0
        for number, (spec, twist) in enumerate(zip(self._specs, twists, strict=True)):
            _call(spec, twist, "reset", twist_stream(seed, number))
        self._observe(env)

    def before_slot(self, scores: FloatArray, envs: IntArray) -> tuple[FloatArray, dict[int, IntArray]]:
        """The scores as the twists have changed them, and each user's tied cell in the envs that have ties."""
        ties: dict[int, IntArray] = {}
        if not self._acts_before_slot:
            return scores, ties
        scores = scores.copy()  # The policy's own array stays as it is.
        for env in envs.tolist():
            env_scores = scores[env]
            slot = ComingSlot(self._views[env], self._actions_of(env), env_scores)
            for spec, twist in zip(self._specs, self._twists[env], strict=True):
                if _call(spec, twist, "before_slot", slot) is not None:
                    raise twist_error(
                        spec, "returned something from before_slot. To change the scores, set slot.scores."
                    )
                _take_back_scores(spec, slot, env_scores)
            cells = tied_cells(slot)
            if cells is not None:
                ties[env] = cells
        return scores, ties

    def after_slot(self, state: State, envs: IntArray) -> None:
        """Let the twists count and observe the slot just served, and take the charges off its gain."""
        if self._specs:
            for env in envs.tolist():
                self._measure(env)
                self._observe(env)
        if self._scenario.prices:
            self._charge(state, envs)
        if self.names:
            self.episode_measures[envs] += self.measures[envs]

    def _actions_of(self, env: int) -> dict[str, Any]:
        return {name: decisions[env] for name, decisions in self._actions.items()}

    def _measure(self, env: int) -> None:
        slot = ServedSlot(self._views[env], self._actions_of(env))
        for spec, twist in zip(self._specs, self._twists[env], strict=True):
            values = _call(spec, twist, "after_slot", slot)
            if values is None and not twist.measures:
                continue
            _check_names(spec, "after_slot", values, declared=twist.measures, attribute="measures")
            for name, value in values.items():
                self.measures[env, self._column[name]] = _checked_measure(spec, name, value)

    def _observe(self, env: int) -> None:
        entries = self._views[env].entries
        for spec, twist in zip(self._specs, self._twists[env], strict=True):
            values = _call(spec, twist, "observe")
            if values is None and not twist.entries:
                continue
            _check_names(spec, "observe", values, declared=twist.entries, attribute="entries")
            for name, value in values.items():
                entries[name][...] = _checked_entry(spec, name, value, twist.entries[name])

    def _charge(self, state: State, envs: IntArray) -> None:
        charges = np.zeros(len(envs))
        for name in self._scenario.prices or ():
            if name in totals.ALL_NAMES:
                amounts = state.totals[name][envs]
                if name in self._column:  # It is shown only because it has a price.
                    self.measures[envs, self._column[name]] = amounts
            else:
                amounts = self.measures[envs, self._column[name]]
            charges += self._scenario.price_of(name) * amounts
        self.measures[envs, self._column[CHARGES]] = charges
        state.gain[envs] -= charges


def _call(spec: CodeSpec, twist: Twist, hook: str, *arguments: Any) -> Any:
    """Call a twist's method by its name. Whatever goes wrong in it is the twist's fault."""
    try:
        return getattr(twist, hook)(*arguments)
    except (Exception, SystemExit) as error:  # Whatever the user's code raises.
        raise failure_of(spec, hook, error) from error


def _take_back_scores(spec: CodeSpec, slot: ComingSlot, env_scores: FloatArray) -> None:
    """Check the scores that a twist left in the slot, and make them `env_scores` again."""
    if slot.scores is not env_scores:
        try:
            env_scores[...] = as_scores(slot.scores, env_scores.shape)
        except EdgeCacheError as error:
            raise twist_error(spec, f"set bad scores in before_slot. {error}") from None
        slot.scores = env_scores
    if has_nan(env_scores[None], FIRST_ENV):
        raise twist_error(spec, "put a NaN in the scores, in before_slot.")


def _check_names(spec: CodeSpec, hook: str, values: Any, declared: Mapping[str, Any], attribute: str) -> None:
    """Refuse a hook's result unless it is a dict with exactly the declared names."""
    if isinstance(values, Mapping) and values.keys() == declared.keys():
        return
    got = list(values) if isinstance(values, Mapping) else f"{values!r:.40}"
    raise twist_error(spec, f"should return from {hook} a dict of its `{attribute}`, {list(declared)}, not {got}.")


def _as_array(value: Any) -> Array:
    """A twist's value as an array, which holds objects if it is not made of numbers."""
    try:
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError):  # Its rows may differ in length, say.
        return np.asarray(None)


def _checked_measure(spec: CodeSpec, name: str, value: Any) -> float:
    number = _as_array(value)
    if number.shape != () or number.dtype.kind not in "biuf" or not math.isfinite(number):
        raise twist_error(spec, f"should give one finite number for the measure {name!r}, not {value!r:.60}.")
    return float(number)


def _checked_entry(spec: CodeSpec, name: str, value: Any, space: spaces.Box) -> Array:
    array = _as_array(value)
    if array.dtype.kind not in "biuf" or array.shape != space.shape:
        got = f"{array.dtype} of shape {array.shape}"
        raise twist_error(spec, f"should give numbers of shape {space.shape} for the entry {name!r}, not {got}.")
    if not np.isfinite(array).all():
        raise twist_error(spec, f"gave a NaN or an infinity in the entry {name!r}.")
    with np.errstate(all="ignore"):
        stored = array.astype(space.dtype)
    # A float is compared once it is rounded, as the bounds were. An integer type must hold the value exactly.
    was_changed = stored.dtype.kind != "f" and (stored != array).any()
    if was_changed or (stored < space.low).any() or (stored > space.high).any():
        raise twist_error(spec, f"gave a value for the entry {name!r} that lies outside its {space}.")
    return stored


def _checked_decisions(name: str, given: Any, space: spaces.Space[Any], batch_shape: tuple[int, ...]) -> Array:
    """One of an action's further decisions, in its space's type. Like the scores, a `Box` may pass its bounds."""
    shape = batch_shape + (space.shape or ())
    try:
        numbers = as_scores(given, shape)
    except EdgeCacheError as error:
        raise EdgeCacheError(f"In the action's {name!r}: {error}") from None
    if not np.isfinite(numbers).all():
        raise EdgeCacheError(f"The action's {name!r} holds a NaN or an infinity.")
    decisions = numbers.astype(space.dtype)
    if not isinstance(space, spaces.Box):
        of_each_env = decisions if batch_shape else [decisions]
        if (decisions != numbers).any() or not all(space.contains(decision) for decision in of_each_env):
            raise EdgeCacheError(f"The action's {name!r} lies outside its {space}.")
    return decisions
