"""Plays a manifest's episodes in worker processes, here or on a Dask cluster.

Either way, each thread that takes tasks keeps one worker process, and waits for its answers. `worker.py` is the other
end of that conversation.
"""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

from edgecache_env.benchmark.manifest import Key, Manifest
from edgecache_env.benchmark.results import Row
from edgecache_env.benchmark.tasks import READY, Task, make_task
from edgecache_env.errors import EdgeCacheError, OwnCodeError
from edgecache_env.support.extras import require_extra
from edgecache_env.support.first_use import PROGRAM_VARIABLE

DEFAULT_TIME_LIMIT = 3600.0  # seconds for one episode
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 10.0  # On a cluster, a worker process that gets no task for so long is ended.
_LONGEST_REASON = 300  # characters
_END_OF_OUTPUT = b""

FinishedRows = Generator[tuple[Key, Row], None, None]


class _Worker:
    """One `benchmark.worker` process. It ends by itself when this process does.

    It plays only tasks of its `batch`, so that it never holds code or data from another run or another user's policy.
    """

    def __init__(self, batch: str) -> None:
        self.batch = batch
        self.idle_timer: threading.Timer | None = None  # set while it waits for a task on a cluster
        environment = dict(os.environ)
        environment.setdefault("OMP_NUM_THREADS", "1")  # The workers already fill the cores.
        environment[PROGRAM_VARIABLE] = str(os.getpid())
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "edgecache_env.benchmark.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # In a session of its own, Ctrl-C reaches only the run, and is not taken for a policy's failure.
            start_new_session=True,
        )
        # A pipe cannot be read with a time limit on every system, and a queue can.
        self._answers = queue.SimpleQueue[bytes]()
        threading.Thread(target=self._queue_answers, daemon=True).start()

    def _queue_answers(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._answers.put(line)
        self._answers.put(_END_OF_OUTPUT)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        """End the process, and any that its policy has started."""
        assert self._process.stdin
        # Once the process has been waited for, its number may be another's.
        if sys.platform != "win32" and self._process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def play(self, task: Task, time_limit: float) -> Row:
        """The task's row. If the process dies or takes too long, the row says so as its `failure`."""
        self._send(task)
        answer = self._answers.get()
        if answer.strip() == READY.encode():
            try:
                answer = self._answers.get(timeout=time_limit)
            except queue.Empty:
                self.stop()
                return {"failure": f"passed the time limit of {time_limit:g} s for an episode"}
        if answer == _END_OF_OUTPUT:
            return {"failure": f"its process ended with status {self._process.wait()}"}
        row: Row = json.loads(answer)
        if "failure" in row:
            row["failure"] = _as_one_short_line(row["failure"])
        return row

    def _send(self, task: Task) -> None:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):  # The process has died, which its answers will show.
            self._process.stdin.write(json.dumps(task).encode() + b"\n")
            self._process.stdin.flush()


def _as_one_short_line(reason: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in reason[:_LONGEST_REASON])


_worker_of_thread: dict[int, _Worker] = {}
_workers_lock = threading.Lock()  # Other threads end a thread's worker: when it is idle, and when its run is over.


def _worker_for(batch: str) -> _Worker:
    """This thread's worker, which is replaced if it has died or is of another batch."""
    thread = threading.get_ident()
    with _workers_lock:
        worker = _worker_of_thread.get(thread)
        if worker is not None and worker.idle_timer is not None:
            worker.idle_timer.cancel()
            worker.idle_timer = None
        if worker is not None and (worker.batch != batch or not worker.alive):
            _worker_of_thread.pop(thread).stop()
        if thread not in _worker_of_thread:
            _worker_of_thread[thread] = _Worker(batch)
        return _worker_of_thread[thread]


def _play_in_worker(task: Task, time_limit: float) -> Row:
    """Play a task in this thread's worker."""
    return _worker_for(task["batch"]).play(task, time_limit)


def _play_in_cluster_worker(task: Task, time_limit: float, idle_seconds: float) -> Row:
    """Play a task in this thread's worker, and end that if no other task follows. A killed run cannot ask for it."""
    worker = _worker_for(task["batch"])
    row = worker.play(task, time_limit)

    def stop_if_still_idle() -> None:
        with _workers_lock:
            if worker.idle_timer is timer:
                worker.stop()

    timer = threading.Timer(idle_seconds, stop_if_still_idle)
    timer.daemon = True
    worker.idle_timer = timer
    timer.start()
    return row


def _stop_workers(batches: set[str]) -> None:
    """End this process's workers of these batches. Those of other runs, which may share a cluster, go on."""
    with _workers_lock:
        for thread, worker in list(_worker_of_thread.items()):
            if worker.batch in batches:
                _worker_of_thread.pop(thread).stop()


def _batches_of(tasks: dict[Key, Task]) -> set[str]:
    return {task["batch"] for task in tasks.values()}


def _mixed(keys: Sequence[Key]) -> list[Key]:
    """The keys with one episode of each policy first in its scenario, so that workers compile different code."""
    order = {scenario: place for place, scenario in enumerate(dict.fromkeys(key.scenario for key in keys))}
    first_of_policy: dict[tuple[str, str], Key] = {}
    for key in keys:
        first_of_policy.setdefault((key.scenario, key.policy), key)
    firsts = set(first_of_policy.values())
    return sorted(keys, key=lambda key: (order[key.scenario], key not in firsts))


@dataclass(frozen=True)
class Machines:
    """Where episodes are played: in `jobs` local processes, or on the Dask cluster at `scheduler`.

    An episode that takes more than `time_limit` seconds fails.
    """

    jobs: int = 1
    scheduler: str | None = None
    time_limit: float = DEFAULT_TIME_LIMIT

    def play(self, manifest: Manifest, keys: Sequence[Key], own_seeds: Mapping[Key, int] | None = None) -> FinishedRows:
        """The rows of `keys`, each with its key, as they finish. `own_seeds` replace the policies' usual ones.

        The failure of a twist or a world part is raised.
        """
        call_id = uuid.uuid4().hex
        own_seeds = own_seeds or {}
        tasks = {key: make_task(manifest, key, call_id, own_seeds.get(key)) for key in keys}
        # A worker starts anew for each batch, so a batch's tasks stand together.
        in_batch_order = sorted(_mixed(keys) if self.jobs > 1 else keys, key=lambda key: tasks[key]["batch"])
        tasks = {key: tasks[key] for key in in_batch_order}
        finished = self._play_on_cluster(tasks) if self.scheduler and tasks else self._play_here(tasks)
        with contextlib.closing(finished):
            for key, row in finished:
                if "_error" in row:
                    raise OwnCodeError(f"{row['_error']}\nThat was in {key}. The rows that had finished are kept.")
                yield key, row

    def _play_here(self, tasks: dict[Key, Task]) -> FinishedRows:
        pool = ThreadPoolExecutor(self.jobs)
        try:
            key_of = {pool.submit(_play_in_worker, task, self.time_limit): key for key, task in tasks.items()}
            for future in as_completed(key_of):
                yield key_of[future], future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            _stop_workers(_batches_of(tasks))

    def _play_on_cluster(self, tasks: dict[Key, Task]) -> FinishedRows:
        require_extra("cluster", "--scheduler")
        import distributed

        try:
            client = distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise EdgeCacheError(f"Cannot reach a Dask scheduler at {self.scheduler}: {error}") from None
        with client:
            key_of = {
                client.submit(_play_in_cluster_worker, task, self.time_limit, _IDLE_SECONDS, pure=False): key
                for key, task in tasks.items()
            }
            try:
                for future in distributed.as_completed(key_of, loop=client.loop):
                    yield key_of[future], _row_of(future)
            finally:
                # The cluster outlives the run. If it cannot be reached, its workers end once they are idle.
                with contextlib.suppress(Exception):
                    client.cancel(list(key_of))
                    client.run(_stop_workers, _batches_of(tasks), on_error="ignore")


def _row_of(future: Any) -> Row:
    """The row of a task that the cluster has finished."""
    try:
        row: Row = future.result()
    except Exception as error:  # Dask retries a lost worker's tasks, so this is the cluster's own fault.
        raise EdgeCacheError(f"The cluster failed ({error!r}). The same command resumes the run.") from None
    return row
