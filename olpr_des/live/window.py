"""The recent entries of a dock, from which a fresh policy learns and repeats are answered."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from olpr_des.live.entries import Entry, Snapshot
from olpr_des.live.key_index import KeyIndex
from olpr_des.live.policy_run import PolicyRun

_BLOCKS = 5


class Window:
    """At least the latest `size` entries, in blocks that each begin with a snapshot.

    `archived` counts the entries that compaction has dropped. `keys` goes back further than the
    blocks, because only compaction shortens it.
    """

    def __init__(self, start: Snapshot, size: int) -> None:
        self.size, self.archived = size, start.entries
        self.keys = KeyIndex(start.keys)
        first = start.model_copy(update={"keys": []})
        self._blocks: deque[tuple[Snapshot, list[str]]] = deque([(first, [])], _BLOCKS + 1)
        self._follower: list[str] | None = None

    @property
    def start(self) -> Snapshot:
        """The state before the oldest entry."""
        return self._blocks[0][0]

    def texts(self) -> list[str]:
        """Return the entries since `start`."""
        return [text for _, texts in self._blocks for text in texts]

    def add(self, run: PolicyRun, entry: Entry, text: str) -> None:
        """Take in the entry that `run` has just applied."""
        self.keys.add(run.entries, entry, text)
        _, texts = self._blocks[-1]
        texts.append(text)
        if (follower := self._follower) is not None:
            follower.append(text)
        if len(texts) >= math.ceil(self.size / _BLOCKS) and run.can_snapshot():
            self._blocks.append((run.snapshot(), []))

    @contextmanager
    def followed(self) -> Iterator[list[str]]:
        """Give the entries since `start` as a list that goes on growing, however many come."""
        self._follower = self.texts()
        try:
            yield self._follower
        finally:
            self._follower = None
