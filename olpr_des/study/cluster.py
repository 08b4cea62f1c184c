"""Workers on a dask.distributed cluster."""

import time
import uuid
import warnings
from typing import Any

import cloudpickle

from olpr_des.basics.errors import InputError, OlprError, StudyError, import_extra
from olpr_des.study import worker
from olpr_des.study.executor import Executor
from olpr_des.study.tasks import Job, Replication, Task

_CONNECT_SECONDS = 4
_SECONDS_WITHOUT_WORKERS = 30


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
        future = self._client.submit(worker.perform, self._job, task, pure=False, priority=-ticket)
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
