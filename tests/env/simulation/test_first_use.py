"""A kernel is compiled by one process, and a terminal hears of it once."""

import os
import subprocess
import sys

import pytest

from edgecache_env.support.first_use import NOTICE

KERNELS = """
from edgecache_env.support.compiled import kernel

@kernel
def double(number):
    return 2 * number

@kernel
def triple(number):
    return 3 * number
"""
# Its workers all ask for the same kernels at the same moment, and then say how many they loaded from disk.
PROGRAM = """
import multiprocessing

from kernels import double, triple

def work(barrier, loaded):
    barrier.wait()
    assert (double(2), triple(2)) == (4, 6)
    loaded.put(len(double.stats.cache_hits) + len(triple.stats.cache_hits))

if __name__ == "__main__":
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(3)
    loaded = context.Queue()
    workers = [context.Process(target=work, args=(barrier, loaded)) for _ in range(3)]
    for worker in workers:
        worker.start()
    print(sum(loaded.get(timeout=60) for _ in workers))
"""


@pytest.fixture
def run(tmp_path):
    """Runs the program. Returns how many kernels were loaded, and what it wrote to the terminal or the pipe."""
    pty = pytest.importorskip("pty")
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "program.py").write_text(PROGRAM)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}

    def run_program(on_terminal):
        screen, stderr = pty.openpty() if on_terminal else os.pipe()
        command = [sys.executable, tmp_path / "program.py"]
        loaded = subprocess.run(command, env=variables, stdout=subprocess.PIPE, stderr=stderr, check=True).stdout
        os.write(stderr, b"end")
        written = b""
        while not written.endswith(b"end"):
            written += os.read(screen, 1000)
        os.close(screen)
        os.close(stderr)
        return int(loaded), written.decode().splitlines()[:-1]

    return run_program


def test_one_of_three_workers_compiles_each_kernel_and_the_terminal_is_told_once(run):
    assert run(on_terminal=True) == (4, [NOTICE])
    assert run(on_terminal=True) == (6, [])


def test_a_pipe_is_told_nothing(run):
    assert run(on_terminal=False) == (4, [])


@pytest.mark.slow
def test_the_kernels_that_are_compiled_ahead_are_those_that_the_flagships_step_needs(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ahead = "from edgecache_env.simulation.compile_ahead import compile_step; compile_step('EdgeCache-v0')"
    step = """
import gymnasium as gym, edgecache_env
from edgecache_env.simulation import delivery, fetching
env = gym.make("EdgeCache-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
assert delivery.deliver.stats.cache_hits and fetching.fetch_at_once.stats.cache_hits
"""
    for code in (ahead, step):
        subprocess.run([sys.executable, "-c", code], env=variables, check=True)
