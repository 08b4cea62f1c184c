"""A lead is called real about 5% of the time at most, when nothing but chance gives one."""

from functools import cache

import numpy as np

import olpr_des
from olpr_des.interface.results import SweepData, SweepPoint
from olpr_des.report.comparison import headline
from olpr_des.report.sweep_report import sweep_report
from support.build import small

TRIALS = 300
MOST_FALSE = 22  # a true 5% gives more than this in 3% of samples of 300


@cache
def template():
    return olpr_des.run(small(horizon=5, replications=8), policies=["accept-all"], bound="none")


def made_up(profits):
    """A result with a row of profits for each policy. The first policy is the baseline."""
    [policy] = template().policies
    policies = [
        policy.model_copy(
            update={
                "label": f"p{index}",
                "runs": [
                    run.model_copy(update={"profit": profit, "reward": profit})
                    for run, profit in zip(policy.runs, row, strict=True)
                ],
            }
        )
        for index, row in enumerate(profits.tolist())
    ]
    return template().model_copy(update={"policies": policies, "baseline": policies[0]})


def profits(rng, count, lead=0):
    """Equal means but for the last, with unequal spreads and luck in common."""
    spreads = np.linspace(0.5, 1.5, count)[:, None]
    table = 100 + 5 * rng.normal(size=8) + spreads * rng.normal(size=(count, 8))
    table[-1] += lead
    return table


def run_claims(table):
    return any("more than noise" in each.text for each in headline(made_up(table)))


def sweep_text(table):
    points = [
        SweepPoint(values={"x": index}, result=made_up(row[None]))
        for index, row in enumerate(table)
    ]
    answer = sweep_report(SweepData(keys=["x"], points=points)).sections[0]
    return " ".join(each.text for each in answer.blocks)


def sweep_claims(table):
    text = sweep_text(table)
    return "more than the best at" in text and "may be noise" not in text


def test_equal_policies_seldom_give_a_claim_and_a_real_lead_does():
    rng = np.random.default_rng(1)
    assert sum(run_claims(profits(rng, 10)) for _ in range(TRIALS)) <= MOST_FALSE
    assert sum(run_claims(profits(rng, 10, lead=5)) for _ in range(40)) >= 36


def test_equal_points_seldom_give_a_claim_and_a_real_lead_does():
    rng = np.random.default_rng(2)
    assert sum(sweep_claims(profits(rng, 16)) for _ in range(TRIALS)) <= MOST_FALSE
    assert sum(sweep_claims(profits(rng, 16, lead=5)) for _ in range(40)) >= 36


def test_a_sweep_names_the_points_that_could_be_as_good():
    table = profits(np.random.default_rng(3), 4)
    table[:2] -= 50
    text = sweep_text(table)
    named = text.partition("could be as good: ")[2]
    assert ("x = 2" in named) != ("x = 3" in named)
    assert "x = 1" not in text


def test_twins_do_not_widen_an_interval():
    table = profits(np.random.default_rng(4), 2, lead=3)
    alone, with_twins = (headline(made_up(each))[1].text for each in (table, table[[0, 1, 1, 0]]))
    assert alone == with_twins
