"""Independent random streams, each fixed by the seed, the replication and its own name."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class RandomStreams:
    """Named random number generators. Adding or removing one never changes another."""

    seed: int
    replication: int
    identity: tuple[str, ...] = ()

    def under(self, *names: str) -> RandomStreams:
        """Return the streams whose names begin with `names`."""
        return RandomStreams(self.seed, self.replication, self.identity + names)

    def rng(self, *names: str) -> np.random.Generator:
        """Return the stream called `names`, from its beginning."""
        digest = hashlib.sha256("\0".join(self.identity + names).encode()).digest()
        key = (self.replication, *np.frombuffer(digest[:16], "<u4").tolist())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
