"""The work that is sent to a worker, and what comes back."""

from dataclasses import dataclass

from olpr_des.hindsight.bound import DEFAULT_SECONDS
from olpr_des.interface.results import BoundKind, Record, Run, Trace
from olpr_des.plugins.supplied import Supplied
from olpr_des.scenario.inputs import Inputs
from olpr_des.study.lineup import Entrant


@dataclass(frozen=True)
class Job:
    """What a worker needs once. Each of `worlds` is a scenario that has its own sample paths."""

    worlds: tuple[Inputs, ...]
    plugins: tuple[Supplied, ...]
    version: str


@dataclass(frozen=True)
class Task:
    """Some policies, and the bound, on one sample path or on a `stretch` of it."""

    world: int
    replication: int
    entrants: tuple[Entrant, ...]
    bound: BoundKind = "none"
    seconds: float = DEFAULT_SECONDS
    traced: bool = False
    logged: bool = False
    stretch: tuple[float, float] | None = None


class Hindsight(Record):
    """The bound of one sample path."""

    value: float
    tight: bool
    lower: float
    shadow_prices: dict[str, float]


class Showing(Record):
    """One policy on one sample path. `books` has a list by resource for each figure."""

    run: Run
    books: dict[str, list[float]]
    kinds: dict[str, list[float]]  # orders, accepted, stockouts, reward
    trace: Trace | None
    used_prior: bool
    notes: list[str]


class Replication(Record):
    """The answer to a task. `events` holds the event log's rows, if it was asked for."""

    hindsight: Hindsight | None
    showings: list[Showing]
    events: str = ""
