import importlib
import math
import sys
from pathlib import Path
from typing import ClassVar

import pytest

import olpr_des
from olpr_des import InputError, OlprWarning, PluginError, Policy, PricePolicy
from olpr_des.registry.supplied import fingerprint
from support.build import ROOT, first_run, small, story

FLOOR = ROOT / "tests" / "fixtures" / "floor.py"
SHOP = story([(0, 9)], [(1, 1, 4), (2, 1, 5), (3, 1, 7)])


class Greedy(Policy):
    name = "greedy"

    def decide(self, order, state):
        return True


@pytest.mark.parametrize("prices", [[math.nan, 2], [1], [1, 2, 3], {"r1": 1, "r2": 1}])
def test_prices_must_be_a_number_for_each_resource(prices):
    class Careless(PricePolicy):
        name = "careless"

        def choose_prices(self, state):
            return prices

    with pytest.raises(PluginError, match="a number for each of the 2 resources"):
        first_run(small(), policies=[Careless])


def test_a_misspelt_method_is_pointed_out():
    class Deaf(Greedy):
        def on_outcomes(self, order, outcome, state):
            raise AssertionError

    with pytest.warns(OlprWarning, match="never called; did you mean 'on_outcome'"):
        first_run(SHOP, policies=[Deaf])
    with pytest.raises(AssertionError, match="never called"):
        olpr_des.check_policy(Deaf)


def test_state_shared_between_runs_is_noted():
    class Leaky(Greedy):
        seen: ClassVar[list] = []

        def on_outcome(self, order, outcome, state):
            self.seen.append(outcome)

    assert "class attribute seen" in olpr_des.run(SHOP, policies=[Leaky]).policies[0].notes[0]


def test_a_setting_that_is_no_parameter_is_not_lost_in_silence():
    class Plain(Greedy):
        def __init__(self, floor=1):
            self.floor = floor

    assert first_run(SHOP, policies=[Plain()]).reward == 16
    with pytest.raises(InputError, match="would lose floor"):
        first_run(SHOP, policies=[Plain(floor=10)])


def test_a_class_can_be_a_wrappers_base_or_be_tuned():
    class Floor(Policy):
        name = "least"
        least: float = 5

        def decide(self, order, state):
            return order.reward >= self.least

    assert first_run(SHOP, policies=[{"use": "holding-time", "base": Floor(least=6)}]).reward == 7
    tuned = olpr_des.tune(small(), Floor, overrides={"policies.least.least": 4}, trials=5)
    assert tuned.result.policies[1].parameters == {"least": 4}


def test_a_plugin_that_is_loaded_and_not_used_is_pointed_out():
    with pytest.warns(OlprWarning, match="add --policy floor"):
        first_run(SHOP, plugins=[FLOOR])


def test_a_malformed_section_costs_no_result():
    Path("mine.py").write_text(
        "from olpr_des import *\n"
        "olpr_report_sections = hookimpl(lambda result: [Section('Mine', ['text'])])\n"
    )
    with pytest.warns(OlprWarning, match="a section holds a Paragraph"):
        olpr_des.run(SHOP, plugins=["mine.py"], out="saved")
    assert olpr_des.load("saved").policies[0].runs[0].reward == 16


def test_a_plugins_fingerprint_covers_its_helper_modules(monkeypatch):
    Path("slips_helper.py").write_text("LEAST = 5\n")
    Path("slips_rule.py").write_text("from slips_helper import LEAST\nclass Rule: ...\n")
    monkeypatch.syspath_prepend(Path.cwd())
    rule = importlib.import_module("slips_rule").Rule
    before = fingerprint(rule)
    assert fingerprint(rule) == before
    Path("slips_helper.py").write_text("LEAST = 6\n")
    assert fingerprint(rule) != before
    del sys.modules["slips_rule"], sys.modules["slips_helper"]
