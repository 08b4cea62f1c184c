"""What runs inside a worker process, local or on a cluster."""

import os
import pickle
import signal
import sys
import threading
import time
from functools import lru_cache

from threadpoolctl import threadpool_limits

from olpr_des.basics.errors import OlprError
from olpr_des.study.tasks import Replication, Task
from olpr_des.study.workbench import Workbench

_local_job = b""


def perform(job: bytes, task: Task) -> Replication | OlprError:
    """Carry out a task of a pickled job.

    An error is returned as a bare copy. Raised, it would travel with a plugin's exception
    attached, which may not unpickle.
    """
    try:
        return _workbench(job).perform(task)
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
def _workbench(job: bytes) -> Workbench:
    threadpool_limits(1)
    return Workbench(pickle.loads(job))
