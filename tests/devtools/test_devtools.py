import itertools
import random
import subprocess
import sys
from typing import ClassVar

import pytest

import olpr_des
from olpr_des import Policy, check_policy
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
