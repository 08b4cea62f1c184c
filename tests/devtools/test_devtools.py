import itertools
import random
import subprocess
import sys
from typing import ClassVar

import pytest

import olpr_des
from olpr_des import Policy, ReorderRule, Shipment, check_policy
from support.build import ROOT

_CALLS = itertools.count()


class GlobalDice(Policy):
    name = "global-dice"

    def decide(self, order, state):
        return random.random() < 0.5


class SharedList(Policy):
    name = "shared-list"
    seen: ClassVar[list] = []

    def decide(self, order, state):
        self.seen.append(order.reward)
        return True


class SharedCounter(Policy):
    name = "shared-counter"

    def decide(self, order, state):
        return next(_CALLS) < 50


class Dividing(Policy):
    name = "dividing"

    def decide(self, order, state):
        return order.reward / sum(order.needs.values()) > 1


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (GlobalDice, "global random generator"),
        (SharedList, "class attribute seen"),
        (SharedCounter, "decided differently"),
        (Dividing, "ZeroDivisionError"),
    ],
)
def test_the_contract_catches(policy, message):
    with pytest.raises(AssertionError, match=message):
        check_policy(policy)


def test_a_scaffolded_package_passes_its_own_tests():
    folder = olpr_des.new_plugin("my-rule")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=folder, capture_output=True, check=False
    )
    assert b"2 passed" in done.stdout
    for name, message in [
        ("my-rule", "already exists"),
        ("adaptive", "taken"),
        ("../x", "will not do"),
    ]:
        with pytest.raises(olpr_des.InputError, match=message):
            olpr_des.new_plugin(name)


def test_the_example_package_is_what_the_scaffold_writes():
    folder = olpr_des.new_plugin("example")
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert len(files) == 4
    for path in files:
        assert path.read_text() == (ROOT / "plugins" / path).read_text()


class Greedy(ReorderRule):
    name = "greedy"

    def reorder(self, supplier, state):
        return {0: 1, 1: 1}


class Dicey(ReorderRule):
    name = "dicey"

    def reorder(self, supplier, state):
        return dict.fromkeys(supplier.unit_cost, random.random())


class PerLeadTime(ReorderRule):
    name = "per-lead-time"

    def reorder(self, supplier, state):
        return dict.fromkeys(supplier.unit_cost, 1 / supplier.lead_time)


class Counting(ReorderRule):
    name = "counting"

    def reorder(self, supplier, state):
        return dict.fromkeys(supplier.unit_cost, next(_CALLS))


class Overshipping(Policy):
    name = "overshipping"

    def decide(self, order, state):
        return Shipment(((0, 0, 99),)) if order.terms else True


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (Greedy, "who sells one resource.*unit_cost"),
        (Dicey, "global random generator"),
        (PerLeadTime, "no lead time.*ZeroDivisionError"),
        (Counting, "decided differently"),
        (Overshipping, "served in part.*ships more"),
    ],
)
def test_the_contract_covers_purchases_and_terms(plugin, message):
    with pytest.raises(AssertionError, match=f"(?s){message}"):
        check_policy(plugin)


def test_a_policy_that_needs_each_order_once_passes_with_a_warning():
    class Once(Policy):
        name = "once"

        def decide(self, order, state):
            assert order.number == state.period
            return True

    with pytest.warns(olpr_des.OlprWarning, match="cannot be used where orders have `patience`"):
        check_policy(Once)


def test_a_scaffolded_reorder_rule_passes_its_own_tests():
    folder = olpr_des.new_plugin("my-cover", reorder=True)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=folder, capture_output=True, check=False
    )
    assert b"2 passed" in done.stdout
    with pytest.raises(olpr_des.InputError, match="taken"):
        olpr_des.new_plugin("auto", reorder=True)
