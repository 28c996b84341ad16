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
from edgecache_env.errors import EdgeCacheError, unknown_name
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.rendering.viewer import Viewer
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.scenario.units import Units
from edgecache_env.seeds import episode_seed
from edgecache_env.simulation.observation import action_space, observation_space
from edgecache_env.simulation.placement import as_scores
from edgecache_env.simulation.records import INFO, TOTALS, Deliveries, gain
from edgecache_env.simulation.simulator import Simulator
from edgecache_env.support.arrays import Array, BoolArray, FloatArray, Observation
from edgecache_env.support.threads import available_cores, run_parts, shares

_LEAST_WORK = 125_000  # cells × files in a step that are worth waking a thread for
_MASKS = tuple(f"_{name}" for name in INFO)


class EdgeCacheVectorEnv(VectorEnv[Any, Array, Array]):
    """Copies of `EdgeCacheEnv`, stepped together in compiled code. It equals `SyncVectorEnv` step for step.

    Args:
        autoreset_mode: any of Gymnasium's three.
        threads: by default every core makes worlds, and as many as the work repays take steps. Results do not
            depend on it. World parts of your own run on one thread, copy by copy.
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
        limit = None if max_episode_steps == -1 else max_episode_steps  # Gymnasium's word for none
        for name, count in (("num_envs", num_envs), ("threads", threads), ("max_episode_steps", limit)):
            if (count is not None or name == "num_envs") and not (isinstance(count, Integral) and count >= 1):
                raise EdgeCacheError(f"{name} should be 1 or more, not {count!r}.")
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown_name("autoreset_mode", str(autoreset_mode), modes)
        setup = self.setup = load_setup(preset, **settings)
        s = self.scenario = setup.scenario
        self._simulator = Simulator(setup, num_envs)
        self.num_envs, self.render_mode, self.reward_unit = int(num_envs), render_mode, Units.of(s).reward
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = EdgeCacheEnv.metadata | {"autoreset_mode": self.autoreset_mode}
        self._scenes = [Viewer(s, render_mode) for _ in range(num_envs)] if render_mode else []
        self.single_observation_space, self.single_action_space = observation_space(s), action_space(s)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._threads = 1 if setup.parts else threads or available_cores()
        self._step_threads = max(1, min(self._threads, threads or num_envs * s.cells * s.files // _LEAST_WORK))
        self._rngs = [seeding.np_random() for _ in range(num_envs)]  # each with its seed
        self._length = min(s.slots, limit or s.slots)
        self._slots_left = np.full(num_envs, -1)  # −1 before the first reset
        self._played = np.zeros(num_envs, np.bool_)  # in the last step

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, _slots_left=saved["_slots_left"].copy())  # It may come back read-only.

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each copy's, as in `SyncVectorEnv`."""
        return tuple(rng for rng, _ in self._rngs)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each copy's, as in `SyncVectorEnv`."""
        return tuple(seed for _, seed in self._rngs)

    @property
    def episode_scenarios(self) -> tuple[Scenario, ...]:
        """For each copy, `scenario` with the values that `vary` drew for its episode."""
        return tuple(self._simulator.state.scenario_of(copy) or self.scenario for copy in range(self.num_envs))

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """An integer seeds copy i with `seed` + i. `options["reset_mask"]` picks the copies to reset."""
        if isinstance(seed, Sequence):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else int(seed) + copy for copy in range(self.num_envs)]
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise EdgeCacheError(f"A list of seeds, or a reset_mask of booleans, needs {self.num_envs} entries.")
        for copy in np.flatnonzero(mask):
            if seeds[copy] is not None:
                self._rngs[copy] = seeding.np_random(seeds[copy])
        self._restart(mask, seeds)
        return self._simulator.state.observations.batch(), _info(np.zeros((len(TOTALS), self.num_envs)), mask)

    def step(self, actions: Array) -> tuple[Observation, Array, BoolArray, BoolArray, dict[str, Any]]:
        scores = as_scores(actions, (self.num_envs, self.scenario.cells, self.scenario.files))
        playing = self._slots_left > 0
        copies, state = np.flatnonzero(playing), self._simulator.state
        some_ended = len(copies) < self.num_envs
        if some_ended and (self.autoreset_mode != AutoresetMode.NEXT_STEP or self._slots_left.min() < 0):
            raise ResetNeeded("An episode is over, or has not begun: call reset(), with a reset_mask if you like.")
        self._simulator.check(scores, copies)
        parts = shares(len(copies), self._threads if self._simulator.draws_next() else self._step_threads)
        run_parts(lambda part: self._simulator.step(scores, copies[part]), parts, self._threads)
        self._slots_left -= playing
        self._played = playing
        for copy in copies.tolist() if self._scenes else ():
            self._scenes[copy].add(self._observation_of(copy), state.deliveries.of_copy(copy), state.totals[copy])
        truncated = playing & (self._slots_left == 0)
        if some_ended:
            self._restart(~playing)

        totals = state.totals.T.copy()  # All 0 for a copy that was just reset.
        rewards = gain(totals, self.scenario.objective) / self.reward_unit
        everyone = np.ones(self.num_envs, np.bool_)
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, object)
            for copy in np.flatnonzero(truncated).tolist():
                final[copy] = self._observation_of(copy)
            info = _info(totals * ~truncated, everyone)
            info |= {"final_obs": final, "final_info": _info(totals * truncated, truncated)}
            info |= {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}
            self._restart(truncated)
        else:
            info = _info(totals, everyone)
        return state.observations.batch(), rewards, np.zeros(self.num_envs, np.bool_), truncated, info

    def render(self) -> tuple[Any, ...] | None:
        return tuple(scene.render() for scene in self._scenes) or None

    def close_extras(self, **_: Any) -> None:
        for scene in self._scenes:
            scene.close()

    def deliveries(self) -> Deliveries:
        """What became of each request of the last slot, [copies, requests]; user −1 marks an empty place."""
        return deepcopy(self._simulator.state.deliveries)

    def track_contributions(self) -> None:
        """From now on, work out in each step what each cell's cache gained beyond the others'."""
        self._simulator.track_contributions()

    def last_contributions(self) -> FloatArray:
        """Those of the last step, [copies, cells]; 0 for a copy that it reset instead."""
        return np.asarray(self._simulator.last_contributions() * self._played[:, None])

    def _restart(self, mask: BoolArray, seeds: Sequence[int | None] | None = None) -> None:
        self._slots_left[mask] = -1
        # Setting a world up is mostly Python, which threads only slow down. Drawing its slots is mostly compiled.
        worlds = {
            copy: self._simulator.world(episode_seed(seeds[copy] if seeds else None, self._rngs[copy][0]))
            for copy in np.flatnonzero(mask).tolist()
        }
        run_parts(lambda copy: self._simulator.reset(copy, worlds[copy]), list(worlds), self._threads)
        self._slots_left[mask] = self._length
        for copy in worlds if self._scenes else ():
            self._scenes[copy].start(self._observation_of(copy), worlds[copy].scenario)

    def _observation_of(self, copy: int) -> Observation:
        return {name: array.copy() for name, array in self._simulator.observation_of(copy).items()}


def _info(totals: Array, present: BoolArray) -> dict[str, Any]:
    """Gymnasium's batched form: an array for each key, and under `_key` which copies have it."""
    if not present.any():
        return {}
    values = (*totals[:3], *totals[3 : len(INFO)].astype(np.int64))
    masks = present[None].repeat(len(INFO), axis=0)
    return dict(zip(INFO, values, strict=True)) | dict(zip(_MASKS, masks, strict=True))
