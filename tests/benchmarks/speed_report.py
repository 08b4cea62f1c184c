"""What the search for a simple rule adds to a run."""

import olpr_des
from timing import seconds


def rule_search():
    def run(rule):
        return seconds(lambda: olpr_des.run("warehouse", bound="none", rule=rule))

    run(False)  # compiled code is loaded once
    yield "The search for a simple rule on `warehouse`, one core", f"{run(True) - run(False):.1f} s"


ROWS = [rule_search]
