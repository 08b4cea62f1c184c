"""Scenarios that share their sample paths, and so their bounds."""

from dataclasses import dataclass
from importlib import metadata
from typing import Any

from olpr_des.interface.results import BoundKind, Provenance, ResultData
from olpr_des.paths.cautions import notes_on, warnings_on
from olpr_des.paths.model import Model
from olpr_des.plugins.registry import Registry
from olpr_des.study.lineup import Entrant, as_json
from olpr_des.study.options import Options
from olpr_des.study.statistics import estimate, paired
from olpr_des.study.tally import BoundTally, PolicyTally
from olpr_des.study.tasks import Replication

DEFAULT_REPLICATIONS = 20
_FEWEST_TO_JUDGE = 10  # a few runs that happen to agree would stop the study too soon


def planned_replications(model: Model) -> int:
    """Return the scenario's number of replications, or the default for it."""
    return model.scenario.replications or (DEFAULT_REPLICATIONS if model.is_random else 1)


@dataclass
class Point:
    """One scenario of a study: its policies, as positions in its world's list."""

    world: "World"
    entrants: dict[int, Entrant]


class World:
    """The tallies of every policy that meets one model's sample paths."""

    def __init__(self, index: int, model: Model, bound: BoundKind) -> None:
        # Only what a result needs is kept, so that a long sweep holds few models in memory.
        scenario = model.scenario
        self.index = index
        self.first = scenario.first_replication
        self.planned = planned_replications(model)
        self.is_random = model.is_random
        self.warnings = warnings_on(model)
        self.entrants: list[Entrant] = []
        self.done = 0
        self._names = model.catalogue.names
        self._notes = self.warnings + notes_on(model)
        self._facts: dict[str, Any] = {
            "name": scenario.name or "Scenario",
            "horizon": model.clock.horizon,
            "time_unit": model.calendar.time_unit,
            "seed": scenario.seed,
        }
        self._scenario = scenario.model_dump(exclude_none=True) | self._facts
        self._bound = BoundTally(bound)
        self._tallies: list[PolicyTally] = []

    def enter(self, entrants: list[Entrant]) -> Point:
        """Add a scenario's policies. One that is here already is not run twice."""
        for entrant in entrants:
            if entrant not in self.entrants:
                self.entrants.append(entrant)
                self._tallies.append(PolicyTally())
        return Point(self, {self.entrants.index(entrant): entrant for entrant in entrants})

    def add(self, replication: Replication) -> None:
        """Count the next replication."""
        self.done += 1
        self._bound.add(replication.hindsight)
        for tally, showing in zip(self._tallies, replication.showings, strict=True):
            tally.add(showing)

    def is_sure(self, point: Point, options: Options) -> bool:
        """Tell whether the interval on the leader's margin is as narrow as was asked."""
        if self.done < min(_FEWEST_TO_JUDGE, options.max_replications):
            return False
        profits = [[run.profit for run in self._tallies[index].runs] for index in point.entrants]
        leader, *others = sorted(profits, key=sum, reverse=True)
        margin = paired(leader, others[0]) if others else estimate(leader)
        return (margin.error or 0) <= options.tolerance(estimate(leader).mean)

    def result(
        self, point: Point, registry: Registry, hashes: dict[str, str], notes: list[str]
    ) -> ResultData:
        """Return what one scenario's policies did."""
        policies = [
            self._tallies[index].result(entrant, entrant.resolved_parameters(registry), self._names)
            for index, entrant in point.entrants.items()
        ]
        resolved = [
            {"use": each.use, "label": each.label}
            | {key: value for key, value in each.parameters.items() if value is not None}
            for each in policies
        ]
        scenario = as_json(self._scenario | {"replications": self.done, "policies": resolved})
        return ResultData(
            **self._facts,
            replications=self.done,
            random=self.is_random,
            bound=self._bound.result(),
            policies=policies,
            notes=self._notes + notes,
            provenance=Provenance(scenario=scenario, versions=versions(registry), hashes=hashes),
        )


def versions(registry: Registry) -> dict[str, str]:
    """Return the versions of the plugins, and of the libraries that can move a figure."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "highspy", "simpy")}
    return registry.versions | libraries
