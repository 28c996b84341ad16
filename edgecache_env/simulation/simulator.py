"""The simulator, which the single, batched and multi-agent environments all wrap. Start reading at `step`."""

from copy import deepcopy
from functools import cached_property, partial
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from gymnasium import spaces

from edgecache_env.errors import EdgeCacheError
from edgecache_env.loading.setup import Setup
from edgecache_env.scenario.settings import Scenario
from edgecache_env.simulation.compile_ahead import compile_ahead
from edgecache_env.simulation.kernels import ActionKernels, RecordingKernels
from edgecache_env.simulation.serving import FIRST_ENV
from edgecache_env.simulation.state import State
from edgecache_env.simulation.ties import Ties
from edgecache_env.support.arrays import FloatArray, IntArray, Observation
from edgecache_env.support.first_use import before_compiling
from edgecache_env.world.world import World


class Hooks(Protocol):
    """The three places at which twists and prices enter an episode. `TwistRunner` has the details."""

    def start(self, state: State, env: int, scenario: Scenario, seed: int) -> None: ...

    def before_slot(self, scores: FloatArray, envs: IntArray) -> tuple[FloatArray, dict[int, IntArray]]: ...

    def after_slot(self, state: State, envs: IntArray) -> None: ...


AnyHooks = TypeVar("AnyHooks", bound=Hooks)


class Simulator(Generic[AnyHooks]):
    """Steps one or more envs of a scenario. They are independent, so threads may step or reset different ones at once.

    In every method, `envs` is a contiguous int64 array of the envs to work on. `scores` comes from `as_scores`, and
    has a row for every env, [envs, cells, files].
    """

    def __init__(self, setup: Setup, num_envs: int, observation_space: spaces.Dict, hooks: AnyHooks | None) -> None:
        self._setup = setup
        self.state = State(setup.scenario, num_envs, observation_space)
        self.hooks = hooks
        self._tracking = False
        with before_compiling(partial(compile_ahead, setup.scenario.base)):
            self._bind_kernels()

    def step(self, scores: FloatArray, envs: IntArray = FIRST_ENV) -> None:
        """Play one slot, by the steps of docs/model.md. The scores must have passed `check`."""
        kernels = self._action_kernels[scores.itemsize]
        serving = kernels.serving

        # Twists may first change the scores, and tie users to cells.
        ties = None
        if self.hooks is not None:
            scores, ties = self.hooks.before_slot(scores, envs)
            for env, cells in ties.items():
                self._ties.tie(env, cells)

        # 1. Choose: each cell takes the best-scored files that fit.
        kernels.choose(scores, envs)
        if kernels.tracking_trial:  # The slow way to track the cells' contributions: it tries the slot without each.
            self.state.contributions[envs] = kernels.tracking_trial.contributions(scores, envs)

        # 2. Fetch: the chosen files arrive at once, or join the queue. A rolling catalog then takes in its new files.
        serving.fetch(envs)

        # 3. Deliver: the slot's requests are served.
        serving.deliver(envs)
        if kernels.credit:  # The fast way to track them, where that is exact. At most one of the two is set.
            kernels.credit(envs)

        # 4. Download: queued files get the backhaul that the misses left.
        if serving.download:
            serving.download(scores, envs)

        # 5. Record: the slot is scored, and its requests join the observation. Twists then count and drop.
        if ties:
            for env in ties:
                self._ties.restore_no_cache_delay(env)
        self._recording.score_slot(envs)
        used_up_a_block = self._recording.record_requests(envs)
        if self.hooks is not None:
            self.hooks.after_slot(self.state, envs)

        # 6. Move on: the observation shows where users are in the next slot.
        if used_up_a_block:
            self._draw_blocks(envs)
        self._show_coming_slot(envs)

    def check(self, scores: FloatArray, envs: IntArray = FIRST_ENV) -> None:
        """Refuse bad scores, before anything changes. The first scores of each type get their kernels here."""
        if scores.itemsize not in self._action_kernels:
            kernels = ActionKernels(self._setup.scenario, self.state, example_scores=scores, tracking=self._tracking)
            self._action_kernels[scores.itemsize] = kernels
        if self._action_kernels[scores.itemsize].has_nan(scores, envs):
            raise EdgeCacheError("The action holds a NaN.")

    def world(self, seed: int) -> World:
        """The world of the episode with this seed."""
        return World(self._setup, seed)

    def reset(self, env: int, world: World) -> None:
        """Start an episode in one env."""
        self.state.start(env, world)
        self._show_coming_slot(np.array([env], np.int64))
        if self.hooks is not None:
            self.hooks.start(self.state, env, world.scenario, world.seed)

    def observation_of(self, env: int) -> Observation:
        """One env's observation, as views that change with the next step."""
        return {name: entry[env, ...] for name, entry in self._entries.items()}

    def draws_next(self) -> bool:
        """Whether the next step will draw a new block of some env's world."""
        block_slots = self.state.block_slots
        if block_slots > self._setup.scenario.slots:
            return False  # The first block holds the whole episode.
        return bool(self.state.slots.cursor.max() + 1 == block_slots)

    def contributions(self, scores: FloatArray, envs: IntArray = FIRST_ENV) -> FloatArray:
        """What each cell would contribute in the coming slot under checked scores, [envs, cells], without stepping."""
        kernels = self._action_kernels[scores.itemsize]
        last_chosen = self.state.chosen.copy()  # `copy_rewards` still needs it.
        kernels.choose(scores, envs)
        contributions = kernels.trial.contributions(scores, envs)
        self.state.chosen[...] = last_chosen
        return contributions

    def track_contributions(self) -> None:
        """From now on, work out the cells' contributions in each step."""
        self._tracking = True
        self._bind_kernels()

    def last_contributions(self) -> FloatArray:
        """The cells' contributions in the last step, [envs, cells]."""
        if not self._tracking:
            raise EdgeCacheError("Call track_contributions() before the step.")
        return self.state.contributions.copy()

    @cached_property
    def _ties(self) -> Ties:
        return Ties(self._setup.scenario, self.state)

    def _draw_blocks(self, envs: IntArray) -> None:
        """Draw the world's next slots for each of these envs that has played all of its block."""
        is_used_up = self.state.slots.cursor[envs] == self.state.block_slots
        for env in envs[is_used_up].tolist():
            self.state.draw_block(env)

    def _show_coming_slot(self, envs: IntArray) -> None:
        for show in self._recording.show_coming_slot:
            show(envs)

    def _bind_kernels(self) -> None:
        """Make all that refers to the state's arrays. None of it can be pickled."""
        self._entries = self.state.observations.live()
        self.first_observation = self.observation_of(0)
        self._recording = RecordingKernels(self._setup.scenario, self.state)
        self._action_kernels: dict[int, ActionKernels] = {}  # by the bytes of one score

    def __getstate__(self) -> dict[str, Any]:
        return {"_setup": self._setup, "state": self.state, "hooks": self.hooks, "_tracking": self._tracking}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        # Pickle's out-of-band buffers, as Ray uses them, come back read-only.
        if not saved["state"].chosen.flags.writeable:
            saved = deepcopy(saved)
        vars(self).update(saved)
        self._bind_kernels()
