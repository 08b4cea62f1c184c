"""Taking orders as they come, against which a result's gains are measured."""

from typing import Any

from olpr_des.interface.results import PolicyResult, ResultData
from olpr_des.sampling.model import Model
from olpr_des.study.candidates import Candidate
from olpr_des.study.executor import Executor
from olpr_des.study.ranking import eligible
from olpr_des.study.trials import Paths, run_policies


def with_baseline(
    result: ResultData, model: Model, executor: Executor, stretch: tuple[float, float] | None
) -> ResultData:
    """Add the best listed policy that takes orders as they come.

    If there is none, one is run on the same paths, and it buys as the best policy does.
    """
    classes = model.registry.policies.classes
    # A subclass decides in its own way, so the mark is not inherited.
    names = [name for name in classes if vars(classes[name]).get("is_baseline")]
    if listed := [policy for policy in result.policies if policy.use in names]:
        baseline = eligible(listed)[0]
    elif names:
        reorder = candidate_of(eligible(result.policies)[0], model).reorder_keys(model.registry)
        candidate = with_reorder(Candidate(names[0], names[0], {}), reorder)
        paths = Paths(replications_run(result), stretch)
        [baseline] = run_policies(executor, model, [candidate], paths)
    else:
        return result
    brief = baseline.model_copy(update={"resources": [], "trace": None})
    return result.model_copy(update={"baseline": brief})


def candidate_of(policy: PolicyResult, model: Model) -> Candidate:
    """Return the scenario's entry for a policy of its result, or else that of the baseline."""
    for candidate in map(Candidate.of, model.scenario.policies):
        if (candidate.label, candidate.use) == (policy.label, policy.use):
            return candidate
    return Candidate(policy.label, policy.use, policy.parameters)


def with_reorder(candidate: Candidate, reorder: dict[str, Any] | None) -> Candidate:
    """Return a candidate that buys by this rule, or with None by the default."""
    keys = {"reorder": reorder} if reorder else {}
    return candidate._replace(parameters=candidate.parameters | keys)


def replications_run(result: ResultData) -> range:
    """Return the numbers of a result's replications."""
    first = result.policies[0].runs[0].replication
    return range(first, first + result.replications)
