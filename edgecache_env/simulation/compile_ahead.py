"""Shortens the wait for the very first step: a second process compiles the step's kernels meanwhile.

This one is busy with the kernels that make and reset an environment, which take about as long.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache

import numpy as np

from edgecache_env.loading.sources import load_scenario
from edgecache_env.scenario.ids import TRACE_IDS
from edgecache_env.scenario.settings import FLAGSHIP
from edgecache_env.simulation.kernels import ActionKernels
from edgecache_env.simulation.observation import observation_space
from edgecache_env.simulation.state import State
from edgecache_env.support.first_use import is_worker
from edgecache_env.support.threads import available_cores


@cache
def compile_ahead(env_id: str) -> None:
    """Start that process for an id, if a core is free for it. If it fails, this one compiles all by itself."""
    if is_worker() or available_cores() < 2 or not sys.executable or getattr(sys, "frozen", False):
        return
    without_data = FLAGSHIP if env_id in TRACE_IDS else env_id
    program = f"from {__name__} import compile_step; compile_step({without_data!r})"
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        atexit.register(_stop, process)


def compile_step(env_id: str) -> None:
    """Compile the kernels that carry out an action in this id, which leaves them on disk."""
    scenario = load_scenario(env_id)
    state = State(scenario, num_envs=1, observation_space=observation_space(scenario))
    scores = np.zeros((1, scenario.cells, scenario.files), np.float32)
    ActionKernels(scenario, state, example_scores=scores, tracking=False)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
