"""The interface to workers, and the loop that keeps them busy."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Self

from threadpoolctl import threadpool_limits

from olpr_des.study.folder import Folder
from olpr_des.study.replication import Replication, Task, TaskRunner
from olpr_des.utils.errors import OlprError

_TASKS_AHEAD = 4  # tasks for each slot that may be finished and waiting for an earlier one


class Executor(ABC):
    """Runs tasks of one job somewhere. Leaving its `with` block stops all of its work."""

    slots = 1

    @abstractmethod
    def submit(self, ticket: int, task: Task) -> None:
        """Start a task."""

    @abstractmethod
    def next_finished(self) -> tuple[int, Replication | OlprError]:
        """Wait for any task, and return its ticket with its answer or its error."""

    @abstractmethod
    def close(self) -> None:
        """Abandon unfinished tasks, and release the workers."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def in_order(
        self, tasks: Iterable[Task], folder: Folder | None = None
    ) -> Iterator[tuple[Task, Replication]]:
        """Yield each task with its answer, in the order given, whichever finishes first.

        A task whose answer is in `folder` is not run, and the others are saved as they finish.
        """
        waiting = enumerate(tasks)
        window: dict[int, Task] = {}
        answers: dict[int, Replication] = {}
        while True:
            while len(window) < _TASKS_AHEAD * self.slots and (entry := next(waiting, None)):
                ticket, task = entry
                window[ticket] = task
                if (known := folder.recall(task) if folder else None) is None:
                    self.submit(ticket, task)
                else:
                    answers[ticket] = known
            if not window:
                return
            first = next(iter(window))
            while first not in answers:
                ticket, answer = self.next_finished()
                if isinstance(answer, OlprError):
                    raise answer
                if folder:
                    folder.save(window[ticket], answer)
                answers[ticket] = answer
            yield window.pop(first), answers.pop(first)


class InProcess(Executor):
    """Runs tasks one at a time, here."""

    def __init__(self, runner: TaskRunner) -> None:
        self._runner = runner
        self._queue: deque[tuple[int, Task]] = deque()
        # Threads change the order of sums, so every executor runs with one.
        self._limits = threadpool_limits(1)

    def submit(self, ticket: int, task: Task) -> None:
        self._queue.append((ticket, task))

    def next_finished(self) -> tuple[int, Replication]:
        ticket, task = self._queue.popleft()
        return ticket, self._runner.perform(task)

    def close(self) -> None:
        self._limits.restore_original_limits()
