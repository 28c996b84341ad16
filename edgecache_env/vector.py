"""The batched environment behind `gym.make_vec`."""

from collections.abc import Sequence
from copy import deepcopy
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from edgecache_env.env import EdgeCacheEnv
from edgecache_env.errors import EdgeCacheError, OwnCodeError, unknown_name
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.rendering.viewer import Viewer
from edgecache_env.scenario.memory import check_memory
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.seeds import episode_seed
from edgecache_env.simulation import totals
from edgecache_env.simulation.copy_rewards import LastSlot, warn_of_priced_measures
from edgecache_env.simulation.placement import as_scores
from edgecache_env.simulation.records import Deliveries
from edgecache_env.simulation.simulator import Simulator
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, IntArray, Observation
from edgecache_env.support.threads import available_cores, run_parts, shares
from edgecache_env.twists.building import action_space, observation_space
from edgecache_env.twists.running import TwistRunner

_LEAST_WORK = 125_000  # cells × files in a step that are worth waking a thread for
_NOT_STARTED = -1  # as the number of slots left
_NO_LIMIT = -1  # Gymnasium's `max_episode_steps` for none


class EdgeCacheVectorEnv(VectorEnv[Any, Any, Array]):
    """A batch of envs like `EdgeCacheEnv`, stepped together in compiled code. It equals `SyncVectorEnv` step for step.

    Args:
        autoreset_mode: any of Gymnasium's three.
        threads: by default every core makes worlds, and as many as the work repays take steps. Results do not
            depend on it. Twists and world parts of your own run on one thread, env by env.
        max_episode_steps: truncate episodes there, as `gym.make` does.
        settings: as for `EdgeCacheEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        preset: ScenarioSource = FLAGSHIP,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if max_episode_steps == _NO_LIMIT:
            max_episode_steps = None
        _check_count("num_envs", num_envs)
        if threads is not None:
            _check_count("threads", threads)
        if max_episode_steps is not None:
            _check_count("max_episode_steps", max_episode_steps)
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown_name("autoreset_mode", str(autoreset_mode), modes)

        self.setup = load_setup(preset, **settings)
        scenario = self.setup.scenario
        check_memory(scenario, num_envs)  # The batched spaces alone can take gigabytes.
        self.scenario = scenario
        self.num_envs = int(num_envs)
        self.render_mode = render_mode
        self.reward_unit = Units.of(scenario).reward
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = EdgeCacheEnv.metadata | {"autoreset_mode": self.autoreset_mode}
        self._scenes = [Viewer(scenario, render_mode) for _ in range(num_envs)] if render_mode else []
        self.single_observation_space = observation_space(scenario)
        self.single_action_space = action_space(scenario)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        twists = TwistRunner(scenario, num_envs) if scenario.is_twisted else None
        self.measures = dict(twists.additions.measures) if twists else {}  # each one's unit, by its name
        self._simulator = Simulator(self.setup, num_envs, self.single_observation_space, hooks=twists)

        self._threads = 1 if self.setup.parts or scenario.twists else threads or available_cores()
        threads_worth_waking = num_envs * scenario.cells * scenario.files // _LEAST_WORK
        self._step_threads = max(1, min(self._threads, threads or threads_worth_waking))
        self._rngs_and_seeds = [seeding.np_random() for _ in range(num_envs)]
        self._episode_slots = min(scenario.slots, max_episode_steps or scenario.slots)
        self._slots_left = np.full(num_envs, _NOT_STARTED)
        self._played = np.zeros(num_envs, np.bool_)  # in the last step
        self._final_slots: dict[int, LastSlot] = {}  # of the envs that the last step both ended and began anew

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._slots_left = self._slots_left.copy()  # It may come back read-only.

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each env's random generator, as in `SyncVectorEnv`."""
        return tuple(rng for rng, _ in self._rngs_and_seeds)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each env's generator, as in `SyncVectorEnv`."""
        return tuple(seed for _, seed in self._rngs_and_seeds)

    @property
    def episode_scenarios(self) -> tuple[Scenario, ...]:
        """For each env, `scenario` with the values that `vary` drew for its episode."""
        return tuple(self._simulator.state.scenario_of(env) or self.scenario for env in range(self.num_envs))

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes. An integer seeds env i with `seed` + i, and `options["reset_mask"]` picks the envs."""
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise EdgeCacheError(f"A list of seeds, or a reset_mask of booleans, needs {self.num_envs} entries.")
        for env in np.flatnonzero(mask):
            if seeds[env] is not None:
                self._rngs_and_seeds[env] = seeding.np_random(seeds[env])
        self._restart(mask, seeds)
        self._final_slots = {env: slot for env, slot in self._final_slots.items() if not mask[env]}
        return self._simulator.state.observations.batch(), self._info(present=mask)

    def step(self, actions: Any) -> tuple[Observation, Array, BoolArray, BoolArray, dict[str, Any]]:
        """Play one slot in each env, and start ended episodes anew as `autoreset_mode` says."""
        state = self._simulator.state
        if self._simulator.hooks is not None:
            actions = self._simulator.hooks.take_action(actions, batch_shape=(self.num_envs,))
        scores = as_scores(actions, (self.num_envs, self.scenario.cells, self.scenario.files))
        playing = self._slots_left > 0
        envs = np.flatnonzero(playing)
        some_had_ended = len(envs) < self.num_envs
        if some_had_ended and (self.autoreset_mode != AutoresetMode.NEXT_STEP or _NOT_STARTED in self._slots_left):
            raise ResetNeeded("An episode is over, or has not begun: call reset(), with a reset_mask if you like.")

        self._play(scores, envs)
        self._final_slots = {}
        self._slots_left -= playing
        self._played = playing
        truncated = playing & (self._slots_left == 0)
        if some_had_ended:
            self._restart(~playing)  # This also sets their totals to 0.

        rewards = state.gain / self.reward_unit
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            info = self._restart_in_same_step(truncated)
        else:
            info = self._info()
        terminated = np.zeros(self.num_envs, np.bool_)
        return state.observations.batch(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Each env's picture or text, or None without a `render_mode`."""
        if not self._scenes:
            return None
        return tuple(scene.render() for scene in self._scenes)

    def close_extras(self, **_: Any) -> None:
        for scene in self._scenes:
            scene.close()

    def deliveries(self) -> Deliveries:
        """What became of each request of the last slot, [envs, requests]; user −1 marks an empty place."""
        return deepcopy(self._simulator.state.deliveries)

    def copy_rewards(self) -> FloatArray:
        """What each copy earned in the last step, [envs, cells, files], as in `EdgeCacheEnv.copy_rewards`.

        It is 0 for an env that the step reset instead of playing.
        """
        warn_of_priced_measures(self.scenario)
        state = self._simulator.state
        gains = [
            self._final_slots[env].gains() if env in self._final_slots else LastSlot(self.scenario, state, env).gains()
            for env in range(self.num_envs)
        ]
        return np.array(gains) / self.reward_unit

    def track_contributions(self) -> None:
        """From now on, work out in each step what each cell's cache gained beyond the others'."""
        if self._simulator.hooks is not None:
            self._simulator.hooks.check_contributions(within_step=True)
        self._simulator.track_contributions()

    def last_contributions(self) -> FloatArray:
        """The cells' contributions in the last step, [envs, cells]; 0 for an env that it reset instead."""
        return np.where(self._played[:, None], self._simulator.last_contributions(), 0.0)

    def _play(self, scores: FloatArray, envs: IntArray) -> None:
        """Play one slot in these envs, shared among threads."""
        self._simulator.check(scores, envs)
        threads = self._threads if self._simulator.draws_next() else self._step_threads
        try:
            run_parts(lambda part: self._simulator.step(scores, envs[part]), shares(len(envs), threads), self._threads)
        except OwnCodeError:
            self._slots_left[envs] = _NOT_STARTED  # The slot is half played, so no step may follow.
            raise
        if self._scenes:
            state = self._simulator.state
            for env in envs.tolist():
                info = totals.as_info(state.totals, env)
                self._scenes[env].add(self._observation_of(env), state.deliveries.of_env(env), info)

    def _restart_in_same_step(self, ended: BoolArray) -> dict[str, Any]:
        """Start these envs anew. Returns the step's `info`, with their last observations and totals set apart."""
        final_observations = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended).tolist():
            final_observations[env] = self._observation_of(env)
            self._final_slots[env] = LastSlot(self.scenario, self._simulator.state, env)
        final_info = self._info(present=ended)
        self._restart(ended)
        info = self._info()
        info["final_obs"] = final_observations
        info["final_info"] = final_info
        info["_final_obs"] = ended.copy()
        info["_final_info"] = ended.copy()
        return info

    def _restart(self, mask: BoolArray, seeds: Sequence[int | None] | None = None) -> None:
        """Start a new episode in each env of the mask: that of its seed, or a random one."""
        self._slots_left[mask] = _NOT_STARTED  # If a world cannot be made, no step may follow.
        # Setting a world up is mostly Python, which threads only slow down. Drawing its slots is mostly compiled.
        worlds = {}
        for env in np.flatnonzero(mask).tolist():
            rng, _ = self._rngs_and_seeds[env]
            worlds[env] = self._simulator.world(episode_seed(seeds[env] if seeds else None, rng))
        run_parts(lambda env: self._simulator.reset(env, worlds[env]), list(worlds), self._threads)
        self._slots_left[mask] = self._episode_slots
        if self._scenes:
            for env, world in worlds.items():
                self._scenes[env].start(self._observation_of(env), world.scenario)

    def _info(self, present: BoolArray | None = None) -> dict[str, Any]:
        """The last slot's `info` in Gymnasium's batched form: an array for each key, and under `_key` who has it.

        Args:
            present: the envs that have it, by default all. The others show 0.
        """
        slot_totals = self._simulator.state.totals
        values = {}
        for total in totals.TOTALS:
            if total.in_info:
                values[total.name] = slot_totals[total.name].astype(np.int64 if total.is_count else np.float64)
        twists = self._simulator.hooks
        if twists is not None:
            values.update(zip(twists.names, twists.measures.T.copy(), strict=True))

        if present is None:
            present = np.ones(self.num_envs, np.bool_)
        elif present.any():
            for array in values.values():
                array[~present] = 0
        else:
            return {}
        masks = present[None].repeat(len(values), axis=0)
        return values | {f"_{name}": mask for name, mask in zip(values, masks, strict=True)}

    def _observation_of(self, env: int) -> Observation:
        """One env's observation, in fresh arrays."""
        return {name: entry.copy() for name, entry in self._simulator.observation_of(env).items()}


def _check_count(name: str, count: Any) -> None:
    if not isinstance(count, Integral) or int(count) < 1:
        raise EdgeCacheError(f"{name} should be 1 or more, not {count!r}.")
