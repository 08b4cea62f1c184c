"""A study: one scenario or a grid of them, replicated on common random numbers."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

from olpr_des.basics.errors import warn
from olpr_des.interface.results import ResultData
from olpr_des.logs.log import Log
from olpr_des.paths.briefing import Briefing
from olpr_des.paths.model import Model
from olpr_des.plugins.fingerprint import fingerprint
from olpr_des.plugins.registry import DISTRIBUTION, Registry
from olpr_des.plugins.supplied import PluginFile
from olpr_des.scenario.draft import Draft
from olpr_des.scenario.inputs import Inputs, read_inputs
from olpr_des.study.executor import Executor, InProcess
from olpr_des.study.folder import Folder
from olpr_des.study.lineup import as_json, line_up
from olpr_des.study.options import Options
from olpr_des.study.tasks import Job, Task
from olpr_des.study.workbench import Workbench
from olpr_des.study.world import Point, World, versions

Progress = Callable[[int, int], None]


def open_executor(job: Job, registry: Registry, options: Options, tasks: int) -> Executor:
    """Return the workers that `options` ask for."""
    if options.scheduler:
        from olpr_des.study.cluster import ClusterWorkers

        return ClusterWorkers(job, options.scheduler)
    if min(options.jobs, tasks) > 1:
        from olpr_des.study.local import LocalWorkers

        return LocalWorkers(job, min(options.jobs, tasks))
    return InProcess(Workbench(job, registry))


class Study:
    """Building one checks every scenario; `run` then simulates them."""

    def __init__(
        self,
        drafts: Sequence[Draft],
        registry: Registry,
        options: Options,
        stretch: tuple[float, float] | None = None,
        logs: dict[str, Log] | None = None,
    ) -> None:
        self._registry = registry
        self._options = options
        self._stretch = stretch
        self._logs = {} if logs is None else logs
        self._worlds: dict[str, World] = {}
        self._points: list[Point] = []
        self._keys: list[str] = []
        inputs: list[Inputs] = []
        for draft in drafts:
            model = Model(read_inputs(draft, self._logs), registry)
            keys = as_json(model.scenario.model_dump())
            self._keys.append(json.dumps(keys))
            shared = json.dumps(keys | {"policies": None})
            if shared not in self._worlds:
                self._worlds[shared] = World(len(inputs), model, options.bound)
                inputs.append(model.inputs)
            self._points.append(self._worlds[shared].enter(line_up(Briefing(model))))
        self._job = Job(tuple(inputs), registry.supplied, registry.versions.get(DISTRIBUTION, ""))
        warn(warning for world in self._worlds.values() for warning in world.warnings)

    @cached_property
    def identity(self) -> dict[str, dict[str, str]]:
        """Everything that the figures depend on, so that a resumed study can be checked."""
        options, registry = self._options, self._registry
        deciding = ("bound", "time_limit", "events", "precision", "max_replications")
        files = [plugin for plugin in registry.supplied if isinstance(plugin, PluginFile)]
        code = {Path(plugin.name).name: fingerprint(plugin) for plugin in files}
        code |= {
            f"{kind.kind} {name}": fingerprint(offered)
            for kind in registry.offerings
            for name, offered in kind.classes.items()
            if kind.origins[name] not in [plugin.name for plugin in files]
        }
        return {
            "scenario": {"keys": hashlib.sha256("".join(self._keys).encode()).hexdigest()},
            "options": {name: str(getattr(options, name)) for name in deciding},
            "data": {k: v for log in self._logs.values() for k, v in log.digests.items()},
            "plugin code": code,
            "versions": versions(registry),
        }

    def run(self, folder: Folder | None, progress: Progress) -> list[ResultData]:
        """Return a result for each scenario. With a folder, each replication is saved or reused."""
        options, worlds = self._options, list(self._worlds.values())
        total = sum(map(self._most, worlds))
        progress(0, total)
        hooks = (folder.recall, folder.save) if folder else ()
        with open_executor(self._job, self._registry, options, total) as executor:
            for task, answer in executor.in_order(self._tasks(), *hooks):
                # Tasks that were under way when the answer became sure are not counted.
                if not self._is_complete(worlds[task.world]):
                    worlds[task.world].add(answer)
                progress(sum(world.done for world in worlds), total)
        if folder and options.events:
            folder.gather_events([self._task(w, n) for w in worlds for n in range(w.done)])
        results = [self._result(point) for point in self._points]
        warn(f"{each.label}: {note}" for r in results for each in r.policies for note in each.notes)
        return results

    def _most(self, world: World) -> int:
        if self._options.precision is None or not world.is_random:
            return world.planned
        return self._options.max_replications

    def _is_sure(self, world: World) -> bool:
        points = [point for point in self._points if point.world is world]
        return all(world.is_sure(point, self._options) for point in points)

    def _is_complete(self, world: World) -> bool:
        return world.done >= self._most(world) or (
            world.done >= world.planned and self._is_sure(world)
        )

    def _task(self, world: World, position: int) -> Task:
        options = self._options
        return Task(
            world=world.index,
            replication=world.first + position,
            entrants=tuple(world.entrants),
            bound=options.bound,
            seconds=options.time_limit,
            traced=position == 0,
            logged=options.events,
            stretch=self._stretch,
        )

    def _tasks(self) -> Iterator[Task]:
        for world in self._worlds.values():
            for position in range(self._most(world)):
                if self._is_complete(world):
                    break
                yield self._task(world, position)

    def _result(self, point: Point) -> ResultData:
        world, options, notes = point.world, self._options, []
        if options.precision is not None and world.is_random:
            reached = "was reached" if world.is_sure(point, options) else "was NOT reached"
            notes.append(
                f"The precision of ±{options.precision} on the leader's margin {reached} "
                f"after {world.done:,} replications (the cap is {options.max_replications:,})."
            )
        identity = self.identity
        hashes = {"scenario": identity["scenario"]["keys"]} | identity["data"]
        hashes |= {k: v for k, v in identity["plugin code"].items() if k.endswith(".py")}
        return world.result(point, self._registry, hashes, notes)
