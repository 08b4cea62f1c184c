import json
from pathlib import Path

import pytest

import olpr_des
from olpr_des import InputError
from support.build import ROOT, first_run, olpr, small, story

FLOOR = ROOT / "tests" / "fixtures" / "floor.py"
EVERY_HOOK = """
from __future__ import annotations
import numpy as np
from olpr_des import *

class Seven(Distribution):
    name = "seven"
    times: float = 1
    def sample(self, rng, size):
        return np.full(size, 7 * self.times)

class Pairs(OrderSource):
    name = "pairs"
    reward: float
    def draw(self, times, catalogue, rng):
        count = len(times)
        return DrawnLines(range(count), [0] * count, [2] * count), [self.reward] * count

class Ramp(DeliverySource):
    name = "ramp"
    resource: int = 0
    def draw(self, times, catalogue, rng):
        return DrawnLines(range(len(times)), [self.resource] * len(times), times)

olpr_distributions = hookimpl(lambda: [Seven])
olpr_order_sources = hookimpl(lambda: [Pairs])
olpr_delivery_sources = hookimpl(lambda: [Ramp])

@hookimpl
def olpr_report_sections(result):
    return [Section("Mine", [Paragraph(f"{len(result.policies)} ran")])]
"""


def plugin(text):
    Path("mine.py").write_text(text)
    return ["mine.py"]


def install(name, text):
    Path(f"{name}.py").write_text(text)
    folder = Path(f"{name}-1.0.dist-info")
    folder.mkdir()
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(f"[olpr_des]\n{name} = {name}\n")


def test_a_file_plugin_runs_with_validated_parameters():
    scenario = story([(0, 9)], [(1, 1, 4), (2, 1, 5), (3, 1, 7)])
    assert first_run(scenario, plugins=[FLOOR], policies=["floor"]).reward == 12
    assert first_run(scenario, plugins=[FLOOR], policies=[{"use": "floor", "floor": 6}]).reward == 7
    with pytest.raises(InputError, match="floor: should be a valid number"):
        olpr_des.run(scenario, plugins=[FLOOR], policies=[{"use": "floor", "floor": "high"}])
    listed = olpr_des.available([FLOOR]).policies[-1]
    assert (listed.name, listed.parameters[0].default) == ("floor", 5)


def test_every_hook_works_in_workers():
    scenario = story(horizon=3) | {
        "deliveries": [{"every": 1, "use": "ramp"}, {"every": 3, "quantity": "seven(2)"}],
        "orders": [{"every": 1, "use": "pairs", "reward": 5}],
    }
    result = olpr_des.run(scenario, plugins=plugin(EVERY_HOOK), replications=2, jobs=2)
    assert [(run.delivered, run.reward) for run in result.policies[0].runs] == [(20, 10)] * 2
    assert "Mine\n1 ran" in str(result)
    with pytest.raises(olpr_des.PluginError, match=r"(?s)'ramp'.*out of range"):
        olpr_des.run(scenario, plugins=["mine.py"], overrides={"deliveries.0.resource": 4})


def test_broken_and_duplicate_installed_plugins_warn_and_the_rest_works(tmp_path):
    install("good", FLOOR.read_text())
    install("broken", "import no_such_module")
    install("twin", FLOOR.read_text().replace('"floor"', '"accept-all"'))
    install("typo", FLOOR.read_text().replace("olpr_policies", "olpr_polices"))
    arguments = ["--policy", "floor", "--policy", "accept-all", "--replications", 1]
    done = olpr("run", "warehouse", *arguments, "--format", "json", PYTHONPATH=str(tmp_path))
    floor, accept_all = (policy["runs"][0] for policy in json.loads(done.stdout)["policies"])
    assert floor["orders"] > accept_all["rejected"] == 0
    warnings = done.stderr.splitlines()
    assert [line.split()[2] for line in warnings] == ["broken", "twin", "typo"]
    assert "no_such_module" in warnings[0]
    assert "'accept-all' is taken" in warnings[1]
    assert "olpr_polices" in warnings[2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("olpr_policies", "olpr_polices", "olpr_polices"),
        ("olpr_policies()", "olpr_policies(result)", "result"),
        ("@hookimpl", "", "implements no hook"),
        ("[Floor]", "[Floor()]", "not a Policy class"),
        ('name = "floor"', "", "needs a name"),
        ('"floor"', '"adaptive"', "is taken"),
        ("return [Floor]", "return [Floor", "SyntaxError"),
        ("float =", "'flaot' =", "flaot"),
    ],
)
def test_a_faulty_file_plugin_is_bad_input(old, new, message):
    with pytest.raises(InputError, match=f"(?s)plugin mine.py: .*{message}"):
        olpr_des.run(small(), plugins=plugin(FLOOR.read_text().replace(old, new)))


def test_a_policy_may_have_its_own_init_and_gets_a_fresh_object_for_each_run():
    class FirstFew(olpr_des.Policy):
        name = "first-few"
        count: int = 1

        def __init__(self):
            super().__init__()
            self.left = self.count

        def decide(self, order, state):
            self.left -= 1
            return self.left >= 0

    result = olpr_des.run(small(), plugins=[FirstFew], policies=[{"use": "first-few", "count": 3}])
    assert [run.rejected for run in result.policies[0].runs] == [117] * 4


def test_a_failing_report_section_costs_no_result():
    text = "from olpr_des import hookimpl\nolpr_report_sections = hookimpl(lambda: 1 / 0)"
    result = olpr_des.run(small(), plugins=plugin(text))
    with pytest.warns(olpr_des.OlprWarning, match="mine.py: its report section failed"):
        assert "Policies" in str(result)
