"""Running the trials of paper.py, and keeping each result so that none is worked out twice."""

import hashlib
import json
import multiprocessing
import os
import time
import warnings
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from functools import cache
from typing import NamedTuple

import olpr_des
from olpr_des.registry.registry import DISTRIBUTION
from olpr_des.registry.supplied import fingerprint
from olpr_des.study.candidates import Candidate
from olpr_des.study.preparation import build_model, load_plugins, prepare
from olpr_des.study.replication import Job, Task, TaskRunner

SEED = 2_026  # no default was chosen on this seed
BOUND = "bound"
_FIELDS = {"reward", "stockouts", "peak_stock", "longest_hold"}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Case(NamedTuple):
    """A bundled scenario at one horizon, perhaps with other keys changed."""

    scenario: str
    horizon: int
    overrides: str = "{}"  # in JSON


class Trials:
    """Results by case, policy and trial, in a file to which each is added as it comes.

    A policy's results are filed under its keys and its source code, so an edit discards them.
    """

    def __init__(self, folder, plugins):
        folder.mkdir(parents=True, exist_ok=True)
        self._path, self._plugins = folder / "trials.jsonl", tuple(plugins)
        self._registry, self._names, self._results = load_plugins(plugins), {}, {}
        self._path.touch()
        # A line that an interruption cut short has no end, and is run again.
        lines = self._path.read_text().split("\n")
        for line in filter(lambda text: text.endswith("}]"), lines):
            key, result = json.loads(line)
            self._results[key] = result

    def run(self, work, most, seconds, jobs):
        """Run trials of `work`, a list of cases with their policies, up to either limit."""
        deadline, running = time.monotonic() + seconds, {}
        os.environ.update(_ONE_THREAD)
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            for trial in range(1, most + 1):
                if trial > 1 and time.monotonic() > deadline:
                    break
                for case, policies in work:
                    due = [p for p in (BOUND, *policies) if self.get(case, p, trial) is None]
                    if due:
                        future = pool.submit(_run_trial, case, due, trial, self._plugins)
                        running[future] = [self._key(case, policy, trial) for policy in due]
                    self._collect(running, leave=jobs - 1)
                yield trial
            self._collect(running, leave=0)

    def finished(self, work):
        """Return how many trials of `work` are complete."""
        done = 0
        while all(self.get(case, p, done + 1) for case, each in work for p in (BOUND, *each)):
            done += 1
        return done

    def get(self, case, policy, trial):
        return self._results.get(self._key(case, policy, trial))

    def values(self, case, policy, trials, field="regret"):
        numbers = range(1, trials + 1)
        if field != "regret":
            return [self.get(case, policy, trial)[field] for trial in numbers]
        bounds, rewards = (self.values(case, each, trials, "reward") for each in (BOUND, policy))
        return [bound - reward for bound, reward in zip(bounds, rewards, strict=True)]

    def _collect(self, running, leave):
        while len(running) > leave:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                results = dict(zip(running.pop(future), future.result(), strict=True))
                self._results |= results
                with self._path.open("a") as file:
                    file.writelines(f"\n{json.dumps(each)}" for each in results.items())

    def _key(self, case, policy, trial):
        text = json.dumps(policy)
        if policy != BOUND and text not in self._names:
            classes = self._registry.policies.classes
            used = [classes[policy[key]] for key in ("use", "base") if policy.get(key) in classes]
            code = "".join(map(fingerprint, used))
            self._names[text] = f"{text} {hashlib.sha256(code.encode()).hexdigest()[:12]}"
        return f"{tuple(case)} {self._names.get(text, BOUND)} {trial}"


@cache
def _runner(case, plugins):
    """One for each case, so that a policy's fit to the forecast serves every trial."""
    warnings.simplefilter("ignore", olpr_des.OlprWarning)
    overrides = {"horizon": case.horizon, **json.loads(case.overrides)}
    raw, registry = prepare(case.scenario, (), plugins, overrides, seed=SEED)
    inputs = build_model(raw, registry).inputs
    job = Job((inputs,), registry.supplied, registry.versions.get(DISTRIBUTION, ""))
    return TaskRunner(job, registry)


def _run_trial(case, policies, trial, plugins):
    candidates = tuple(
        Candidate(keys["use"], keys["use"], {k: v for k, v in keys.items() if k != "use"})
        for keys in policies
        if keys != BOUND
    )
    bound = "prefix" if BOUND in policies else "none"
    task = Task(0, trial, candidates, bound, seconds=3_600, traced=trial == 1)
    answer = _runner(case, plugins).perform(task)
    results = [{"reward": answer.hindsight.value}] if answer.hindsight else []
    for summary in answer.summaries:
        stock = {"stock": summary.trace.stock["r1"]} if summary.trace else {}
        results.append(summary.run.model_dump(include=_FIELDS) | stock)
    return results
