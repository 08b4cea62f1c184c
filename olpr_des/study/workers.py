"""Executors that run tasks in other processes, on this machine or on a Dask cluster."""

import os
import pickle
import signal
import sys
import threading
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import cloudpickle
import loky
from threadpoolctl import threadpool_limits

from olpr_des.study.executor import Executor
from olpr_des.study.replication import Job, Replication, Task, TaskRunner
from olpr_des.utils.errors import InputError, OlprError, StudyError, import_extra

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS_ALONE = 2
_CONNECT_SECONDS = 4
_SECONDS_WITHOUT_WORKERS = 30


_local_job = b""


def perform(job: bytes, task: Task) -> Replication | OlprError:
    """Carry out a task of a pickled job.

    An error is returned as a bare copy. Raised, it would travel with a plugin's exception
    attached, which may not unpickle.
    """
    try:
        return _runner(job).perform(task)
    except OlprError as error:
        return type(error)(str(error))


def perform_local(task: Task) -> Replication | OlprError:
    """Carry out a task of the job that this process was started with."""
    return perform(_local_job, task)


def start_local(job: bytes, parent: int) -> None:
    """Set up a local worker. The parent handles Ctrl-C, and its death ends the worker too."""
    global _local_job
    _local_job = job
    sys.stdout = sys.stderr  # a policy's prints must not mix with the results
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


@lru_cache(maxsize=1)
def _runner(job: bytes) -> TaskRunner:
    threadpool_limits(1)
    try:
        loaded = pickle.loads(job)
    except (AttributeError, ImportError) as error:
        raise StudyError(
            f"a worker cannot load a plugin ({error}); move the plugin and what it uses to a file "
            "of its own, or use one job"
        ) from None
    return TaskRunner(loaded)


class LocalWorkers(Executor):
    """A process pool. If a worker dies, the tasks in flight run again one by one."""

    def __init__(self, job: Job, workers: int) -> None:
        self.slots = workers
        self._job = cloudpickle.dumps(job)
        self._pool = self._new_pool()
        self._queue: deque[tuple[int, Task]] = deque()
        self._running: dict[futures.Future[Replication | OlprError], tuple[int, Task]] = {}
        self._deaths: Counter[int] = Counter()

    def submit(self, ticket: int, task: Task) -> None:
        self._queue.append((ticket, task))

    def next_finished(self) -> tuple[int, Replication | OlprError]:
        while True:
            try:
                self._fill()
                done, _ = futures.wait(self._running, return_when=futures.FIRST_COMPLETED)
                future = min(done, key=lambda each: self._running[each][0])
                answer = future.result()
                return self._running.pop(future)[0], answer
            except futures.BrokenExecutor:
                self._restart()

    def close(self) -> None:
        self._pool.shutdown(wait=True, kill_workers=True)

    def _new_pool(self) -> loky.ProcessPoolExecutor:
        start = (self._job, os.getpid())
        return loky.ProcessPoolExecutor(
            self.slots, initializer=start_local, initargs=start, env=_ONE_THREAD
        )

    def _fill(self) -> None:
        while self._queue and len(self._running) < 2 * self.slots:
            tickets = [self._queue[0][0], *(ticket for ticket, _ in self._running.values())]
            if self._running and any(self._deaths[ticket] for ticket in tickets):
                return  # a suspect runs alone, so that a second death names the culprit
            with _interrupts_deferred():
                future = self._pool.submit(perform_local, self._queue[0][1])
            self._running[future] = self._queue.popleft()

    def _restart(self) -> None:
        self.close()
        for ticket, task in sorted(self._running.values(), key=lambda entry: -entry[0]):
            self._deaths[ticket] += 1
            if self._deaths[ticket] > _ATTEMPTS_ALONE:
                raise StudyError(
                    f"replication {task.replication} killed its worker {self._deaths[ticket]} "
                    "times; a plugin may be crashing, or memory may have run out"
                )
            self._queue.appendleft((ticket, task))
        self._running.clear()
        self._pool = self._new_pool()


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back while workers start. They inherit that, and so print no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class ClusterWorkers(Executor):
    """Sends tasks to a scheduler, which runs a dead worker's tasks again on the others."""

    def __init__(self, job: Job, address: str) -> None:
        self._dask = import_extra("distributed", "dask")
        self._address = address
        try:
            self._client = self._dask.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self.slots = max(sum(self._client.nthreads().values()), 2)
        self._running: dict[Any, tuple[int, Task]] = {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task's result, the job goes to each worker once, and outlives any of them.
            key = f"olpr-job-{uuid.uuid4().hex}"
            self._job = self._client.submit(bytes, cloudpickle.dumps(job), key=key)

    def submit(self, ticket: int, task: Task) -> None:
        future = self._client.submit(perform, self._job, task, pure=False, priority=-ticket)
        self._running[future] = (ticket, task)

    def next_finished(self) -> tuple[int, Replication | OlprError]:
        last_seen_workers = time.monotonic()
        while time.monotonic() - last_seen_workers < _SECONDS_WITHOUT_WORKERS:
            try:
                if finished := self._poll():
                    return finished
                if self._client.nthreads():
                    last_seen_workers = time.monotonic()
            except OlprError:
                raise
            except Exception as error:
                raise StudyError(f"the cluster at {self._address} failed: {error!r}") from None
        raise StudyError(
            f"the scheduler at {self._address} has had no workers for {_SECONDS_WITHOUT_WORKERS} s"
        )

    def close(self) -> None:
        self._client.close()

    def _poll(self) -> tuple[int, Replication | OlprError] | None:
        try:
            with self._client.as_current():
                done, _ = self._dask.wait(list(self._running), 1, return_when="FIRST_COMPLETED")
            future = min(done, key=lambda each: self._running[each][0])
            ticket, task = self._running[future]
            answer = future.result(timeout=5)
        except TimeoutError:
            return None
        except self._dask.KilledWorker:
            raise StudyError(f"replication {task.replication} kept killing its worker") from None
        del self._running[future]
        return ticket, answer
