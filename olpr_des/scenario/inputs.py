"""A validated scenario together with its logs: all that is needed, with no further file."""

from dataclasses import dataclass

from olpr_des.basics.errors import located
from olpr_des.logs.log import Log
from olpr_des.logs.options import DeliveryLog, OrderLog
from olpr_des.logs.reader import read_log
from olpr_des.scenario.draft import Draft
from olpr_des.scenario.schema import Scenario


@dataclass(frozen=True)
class Inputs:
    """A scenario, and the log of each replayed source by its key, such as "orders[0]"."""

    scenario: Scenario
    label: str
    logs: dict[str, Log]


def read_inputs(draft: Draft, cache: dict[str, Log] | None = None) -> Inputs:
    """Validate a draft and read its logs. Drafts that share a `cache` read each log once."""
    scenario, logs = draft.validate(), {}
    cache = {} if cache is None else cache
    for role, sources in (("orders", scenario.orders), ("deliveries", scenario.deliveries)):
        for index, keys in enumerate(sources):
            if isinstance(keys, OrderLog | DeliveryLog):
                with located(f"{draft.label}: {role}[{index}]"):
                    if repr(keys) not in cache:
                        cache[repr(keys)] = read_log(keys, draft.origin)
                logs[f"{role}[{index}]"] = cache[repr(keys)]
    return Inputs(scenario, draft.label, logs)
