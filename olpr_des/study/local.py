"""Worker processes on this machine."""

import os
import signal
from collections import Counter, deque
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager

import cloudpickle
import loky

from olpr_des.basics.errors import OlprError, StudyError
from olpr_des.study import worker
from olpr_des.study.executor import Executor
from olpr_des.study.tasks import Job, Replication, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ATTEMPTS_ALONE = 2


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
            self.slots, initializer=worker.start_local, initargs=start, env=_ONE_THREAD
        )

    def _fill(self) -> None:
        while self._queue and len(self._running) < 2 * self.slots:
            tickets = [self._queue[0][0], *(ticket for ticket, _ in self._running.values())]
            if self._running and any(self._deaths[ticket] for ticket in tickets):
                return  # a suspect runs alone, so that a second death names the culprit
            with _interrupts_deferred():
                future = self._pool.submit(worker.perform_local, self._queue[0][1])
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
