"""Plays a manifest's episodes in worker processes, here or on a Dask cluster."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
import uuid
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edgecache_env.benchmark.manifest import Key, Manifest
from edgecache_env.benchmark.results import Row
from edgecache_env.errors import EdgeCacheError
from edgecache_env.policies.names import registered_policies
from edgecache_env.support.extras import require_extra

DEFAULT_TIME_LIMIT = 3600.0
_LONGEST_REASON = 300


class _Worker:
    """One `benchmark.worker` process. It ends by itself when this process does.

    It plays only tasks of its `batch`, so that it never holds code or data from another run or another user's policy.
    """

    def __init__(self, batch: str) -> None:
        self.batch = batch
        # One thread each: the workers already fill the cores.
        variables = {"OMP_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-m", "edgecache_env.benchmark.worker"]
        pipe = subprocess.PIPE
        # In a session of its own, Ctrl-C reaches only the run, and is not taken for a policy's failure.
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=variables, start_new_session=True)
        self._answers = queue.SimpleQueue[bytes]()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                self._answers.put(line)
        self._answers.put(b"")

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def play(self, task: dict[str, Any], time_limit: float) -> Row:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(task).encode() + b"\n")
            self._process.stdin.flush()
        answer = self._answers.get()
        try:
            if answer.strip() == b"null":
                answer = self._answers.get(timeout=time_limit)
        except queue.Empty:
            self.stop()
            return {"failure": f"passed the time limit of {time_limit:g} s for an episode"}
        if not answer:
            return {"failure": f"its process ended with status {self._process.wait()}"}
        row: Row = json.loads(answer)
        if "failure" in row:
            row["failure"] = "".join(c if c.isprintable() else " " for c in row["failure"][:_LONGEST_REASON])
        return row


_workers: dict[int, _Worker] = {}  # by the thread that uses it


def _play(task: dict[str, Any], time_limit: float) -> Row:
    thread = threading.get_ident()
    if thread in _workers and (_workers[thread].batch != task["batch"] or not _workers[thread].alive):
        _workers.pop(thread).stop()
    if thread not in _workers:
        _workers[thread] = _Worker(task["batch"])
    return _workers[thread].play(task, time_limit)


@dataclass(frozen=True)
class Machines:
    """Where episodes are played: in `jobs` local processes, or on the Dask cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None
    time_limit: float = DEFAULT_TIME_LIMIT

    def play(
        self, manifest: Manifest, keys: Sequence[Key], own_seeds: Mapping[Key, int] | None = None
    ) -> Generator[tuple[Key, Row], None, None]:
        """The rows of `keys`, as they finish. `own_seeds` replace the policies' usual ones."""
        token = uuid.uuid4().hex
        tasks = {key: _task(manifest, key, token, (own_seeds or {}).get(key)) for key in keys}
        # A worker starts anew for each batch, so a batch's tasks stand together.
        tasks = dict(sorted(tasks.items(), key=lambda item: item[1]["batch"]))
        return self._on_cluster(tasks) if self.scheduler and tasks else self._here(tasks)

    def _here(self, tasks: dict[Key, dict[str, Any]]) -> Generator[tuple[Key, Row], None, None]:
        threads = set[int]()
        pool = ThreadPoolExecutor(self.jobs, initializer=lambda: threads.add(threading.get_ident()))
        try:
            futures = {pool.submit(_play, task, self.time_limit): key for key, task in tasks.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for thread in threads & set(_workers):
                _workers.pop(thread).stop()

    def _on_cluster(self, tasks: dict[Key, dict[str, Any]]) -> Generator[tuple[Key, Row], None, None]:
        require_extra("cluster", "--scheduler")
        import distributed

        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise EdgeCacheError(f"Cannot reach a Dask scheduler at {self.scheduler}: {error}") from None
        with client:
            futures = {client.submit(_play, task, self.time_limit, pure=False): key for key, task in tasks.items()}
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    row = future.result()
                except Exception as error:  # Dask retries a lost worker's tasks, so this is the cluster's own fault.
                    raise EdgeCacheError(f"The cluster failed ({error!r}). The same command resumes the run.") from None
                yield futures[future], row


def _task(manifest: Manifest, key: Key, token: str, own_seed: int | None) -> dict[str, Any]:
    stage = manifest.scenarios[key.scenario]
    entry = stage.entry(key)
    point = registered_policies().get(entry.name) if entry else None
    is_ours = entry is None or entry.yardstick or (point is not None and point.module.startswith("edgecache_"))
    return {
        "batch": token if is_ours or entry is None else f"{token} {entry.name} {entry.label} {entry.run}",
        "settings": stage.settings.model_dump(mode="json"),
        "entry": entry.model_dump() if entry else None,
        "seed": key.seed,
        "own_seed": own_seed,
        "keeps_slots": manifest.keeps_slots,
        "folder": str(Path.cwd()),  # where a `module:callable` may lie
    }
