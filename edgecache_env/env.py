"""The Gymnasium environment."""

from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from edgecache_env.errors import EdgeCacheError, UnknownKeywordError
from edgecache_env.loading.sources import ScenarioSource, load_setup
from edgecache_env.rendering.viewer import FRAMES_A_SECOND, RENDER_MODES, Viewer
from edgecache_env.scenario.settings import FLAGSHIP, Scenario
from edgecache_env.scenario.suggestions import unknown_setting
from edgecache_env.scenario.units import Units
from edgecache_env.seeds import episode_seed
from edgecache_env.simulation import totals
from edgecache_env.simulation.causes import CauseCounter
from edgecache_env.simulation.copy_rewards import LastSlot, warn_of_priced_measures
from edgecache_env.simulation.placement import as_scores
from edgecache_env.simulation.records import Deliveries
from edgecache_env.simulation.simulator import Simulator
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.twists.building import action_space, observation_space
from edgecache_env.twists.running import TwistRunner


class Watcher(Protocol):
    """An observer that is told of every reset and every slot, beneath all wrappers."""

    def start(self, seed: int | None) -> None: ...

    def add(self, env: "EdgeCacheEnv") -> None: ...


class EdgeCacheEnv(gym.Env[Any, Any]):
    """Small cells cache files for users who move and whose tastes shift; a miss costs delay.

    In a step the action sets the placement, and then the slot's requests are served.

    ## Action

    `Box(-1, 1, [cells, files])` of scores. Each cell takes the files that score above 0, best first,
    skipping those that do not fit. Ties go to a file already held, then to the lower index. With
    `fetching="queued"` the chosen files are downloaded, best first; `observation["wanted"]` keeps them all.
    Where a twist adds decisions, the action is a `Dict` of those and `placement`; the scores alone stay legal.

    ## Observation

    A `Dict` of arrays in [0, 1]. docs/spaces.md has each entry, and `Snapshot` gives them in their units.

    | About | Entries |
    |---|---|
    | Caches | `placement`, `free_to_keep`, `capacity`, `file_size` |
    | The last slot | `request_user`, `request_files`, `served_cell`, `served_file` |
    | Demand so far | `cell_demand`, `community_demand`, `user_community` |
    | Users now | `user_positions`, `link_rate`, `macro_rate` |
    | Network | `cell_positions`, `cell_cluster`, `cell_bandwidth`, `backhaul_rate`, `file_server` |

    ## Reward

    (`no_cache_delay` − `delay` − `fetch_delay`) ÷ `reward_unit`, or by `objective` the hits or their bytes.
    `info` has the three in seconds, with
    `requests`, `local_hits`, `neighbor_hits`, `misses` and `backhaul_bytes`. After a reset they are all 0.
    With `twists` and `prices`, `info` also has each of `measures`, and the reward is less the `charges`.

    ## Start

    Empty caches, in a world that depends on the seed alone.

    ## End

    Truncation after `slots` steps; an episode never terminates.

    ## Arguments

    `scenario` (a TOML file or a `Scenario`), `render_mode` (`rgb_array`, `human` or `ansi`), and
    any setting of docs/scenarios.md.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": FRAMES_A_SECOND}  # noqa: RUF012 (Gymnasium's)

    def __init__(self, preset: ScenarioSource = FLAGSHIP, render_mode: str | None = None, **settings: Any) -> None:
        _check_keywords(settings)
        self.setup = load_setup(preset, **settings)
        self.scenario = self.setup.scenario
        self.windows = self.setup.windows_for(0)
        self.part: str | None = None  # of the trace, in this episode
        self.render_mode = render_mode
        self.scene = Viewer(self.scenario, render_mode) if render_mode else None
        self.reward_unit = Units.of(self.scenario).reward
        self.observation_space = observation_space(self.scenario)
        self.action_space = action_space(self.scenario)
        twists = TwistRunner(self.scenario, num_envs=1) if self.scenario.is_twisted else None
        self.measures = dict(twists.additions.measures) if twists else {}  # each one's unit, by its name
        self._simulator = Simulator(self.setup, num_envs=1, observation_space=self.observation_space, hooks=twists)
        self._action_shape = (self.scenario.cells, self.scenario.files)
        self._slots_left = 0
        self.watcher: Watcher | None = None

    @property
    def episode_scenario(self) -> Scenario:
        """`scenario` with the values that `vary` drew for this episode."""
        return self._simulator.state.scenario_of(0) or self.scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the episode of `seed`, or a random one, with empty caches."""
        super().reset(seed=seed)
        self._slots_left = 0  # If the world cannot be made, no step may follow.
        seed_played = episode_seed(seed, self.np_random)
        self._simulator.reset(env=0, world=self._simulator.world(seed_played))
        self.part = self.setup.part(seed_played)
        self._slots_left = self.scenario.slots
        if self.scene:
            self.scene.start(self._simulator.state.observations.single(), self.episode_scenario)
        if self.watcher:
            self.watcher.start(seed)
        state = self._simulator.state
        return state.observations.single(), totals.as_info(state.totals) | dict.fromkeys(self.measures, 0.0)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Set the placement by the scores in `action`, and serve one slot's requests."""
        reward, truncated, info = self.advance(action)
        return self._simulator.state.observations.single(), reward, False, truncated, info

    def advance(self, action: Any) -> tuple[float, bool, dict[str, Any]]:
        """`step` without the cost of a new observation. Returns the reward, whether the episode is over, and `info`."""
        scores = self._checked(action)
        slots_left = self._slots_left - 1
        self._slots_left = 0  # If a twist fails in the middle of the slot, no step may follow.
        self._simulator.step(scores)
        self._slots_left = slots_left
        state = self._simulator.state
        info = totals.as_info(state.totals)
        twists = self._simulator.hooks
        if twists is not None:
            info |= twists.as_dict(twists.measures)
        if self.scenario.slots - slots_left <= self.scenario.warmup_slots:
            state.episode_totals[0] = 0
            if twists is not None:
                twists.episode_measures[0] = 0
        if self.scene:
            self.scene.add(state.observations.single(), self.deliveries(), info)
        if self.watcher:
            self.watcher.add(self)
        reward = state.gain.item(0) / self.reward_unit
        return reward, slots_left == 0, info

    def live_observation(self) -> Observation:
        """The observation in the simulator's own arrays, which the next step changes. Do not write to them."""
        return self._simulator.first_observation

    def render(self) -> Any:
        """An array or a string by `render_mode`. In `human` mode every reset and step draws itself."""
        return self.scene.render() if self.scene else None

    def close(self) -> None:
        if self.scene:
            self.scene.close()

    def episode_totals(self) -> dict[str, Any]:
        """The sums of `info` over the episode so far but for its warm-up, with `requested_bytes` and `hit_bytes`."""
        sums = totals.as_dict(self._simulator.state.episode_totals)
        twists = self._simulator.hooks
        return sums if twists is None else sums | twists.as_dict(twists.episode_measures)

    def last_totals(self) -> FloatArray:
        """The last slot's sums, in the order of `episode_totals`."""
        sums = totals.as_row(self._simulator.state.totals)
        twists = self._simulator.hooks
        return sums if twists is None else np.concatenate([sums, twists.measures[0]])

    def last_requests(self) -> IntArray:
        """The last slot's requests: each one's user, then the files that would do. [requests, 1 + flexibility]."""
        state = self._simulator.state
        is_request = state.deliveries.source[0] > 0
        requests = np.empty((len(is_request), 1 + self.scenario.flexibility), np.int64)
        if is_request.any():  # After a reset there is no last slot.
            block, slot = state.last_block(env=0)
            requests[:, 0] = block.user[0, slot]
            requests[:, 1:] = block.files[0, slot]
        return np.asarray(requests[is_request])

    def deliveries(self) -> Deliveries:
        """What became of each request of the last slot."""
        return self._simulator.state.deliveries.of_env(0)

    def copy_rewards(self) -> FloatArray:
        """What each copy earned in the last step, [cells, files], in the reward's unit.

        That is how much lower the reward would have been without it: what its hits gained over their next best source,
        less its own fetch. docs/own-agents.md says where it is exact. It leaves out the measures of twists.
        """
        warn_of_priced_measures(self.scenario)
        return LastSlot(self.scenario, self._simulator.state, env=0).gains() / self.reward_unit

    def cause_counter(self) -> CauseCounter:
        """A counter of the misses' causes and the wasted fetches, for the next episode."""
        return CauseCounter(self.scenario, self._simulator.state)

    def contributions(self, action: Any) -> FloatArray:
        """What each cell's cache would gain beyond the others' under `action`: by default, seconds less its fetching.

        It looks at the coming slot's requests without stepping: it is for rewards, not for policies.
        """
        if self._simulator.hooks is not None:
            self._simulator.hooks.check_contributions(within_step=False)
        return np.asarray(self._simulator.contributions(self._checked(action))[0])

    def track_contributions(self) -> None:
        """From now on, work out `contributions` within each step, which is several times faster."""
        if self._simulator.hooks is not None:
            self._simulator.hooks.check_contributions(within_step=True)
        self._simulator.track_contributions()

    def last_contributions(self) -> FloatArray:
        """The `contributions` of the last step's action, [cells]. Call `track_contributions` first."""
        return np.asarray(self._simulator.last_contributions()[0])

    def _checked(self, action: Any) -> FloatArray:
        """The action as the simulator takes it, [1, cells, files]."""
        if not self._slots_left:
            raise ResetNeeded("The episode is over, or has not begun: call reset().")
        if self._simulator.hooks is not None:
            action = self._simulator.hooks.take_action(action)
        scores = as_scores(action, self._action_shape)[None]
        self._simulator.check(scores)
        return scores


def _check_keywords(settings: dict[str, Any]) -> None:
    """Refuse a keyword that is not a setting.

    TorchRL tries keywords of its own, and drops one only on a TypeError in Python's usual words.
    """
    for key in settings:
        if key != "scenario" and key not in Scenario.model_fields:
            hint = unknown_setting(key)
            raise UnknownKeywordError(f"{hint} (An unexpected keyword argument {key!r}.)")


def scenario_of(env: Any) -> Scenario:
    """The scenario of a single, batched or multi-agent environment, wrapped or not."""
    core = getattr(env, "unwrapped", env)
    holds_other_envs = hasattr(core, "get_attr")
    scenario = core.get_attr("scenario")[0] if holds_other_envs else getattr(core, "scenario", None)
    if not isinstance(scenario, Scenario):
        raise EdgeCacheError(f"Expected an EdgeCache environment, not {env!r:.80}.")
    return scenario
