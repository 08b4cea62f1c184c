import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

import olpr_des
from olpr_des import InputError
from olpr_des.scenario.loading import bundled_scenarios
from olpr_des.scenario.overrides import parse_values
from support.build import ROOT, model_of, small

TEXT = '# Crème\nname = "Crème"\nhorizon = 5\nresources = 1\n\n[[orders]]\nevery = 1\nneeds = 1\n'


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("horizn", 5, "horizn: unknown key 'horizn'; did you mean 'horizon'"),
        ("resources.r1.shelflife", 5, r"resources\.r1\.shelflife: .*'shelf_life'"),
        ("orders.0.rewrd", 5, r"orders\[0\]\.rewrd: .*'reward'"),
        ("orders.0.top", 5, "applies only to a log"),
        ("orders.0.needs", "unifrom(0, 1)", r"orders\[0\]: needs: .*did you mean 'uniform'"),
        ("orders.0.needs", "uniform(2, 1)", "must not be above high"),
        ("orders.0.needs", "uniform(1)", r"uniform\(low, high\): high: this key is required"),
        ("orders.0.needs", "uniform(0, 1, 2)", r"does not fit uniform\(low, high\)"),
        ("orders.0.needs", "normal(0, -1)", "sd: should be greater than or equal to 0"),
        ("orders.0.needs", "normal(nan, 1)", "finite"),
        ("orders.0.needs", "__import__('os')", "unknown distribution"),
        ("orders.0.needs", {"r3": 1}, "unknown resource 'r3'"),
        ("orders.0.needs", True, "should be a number or a distribution"),
        ("orders.0.reward", float("inf"), "finite"),
        ("orders.0.rate", 2, "one of `every`, `rate`"),
        ("orders.0", {"every": 1, "types": [{"probability": 0.9}]}, "add up to 0.9"),
        ("deliveries.0.quantity", -1, "0 or more"),
        ("deliveries.0.fill", 90, "from 0 to 1"),
        ("policies.0.use", "accept_all", r"policies\[0\]: .*did you mean 'accept-all'"),
        ("policies.1.price", 1, "did you mean 'prices'"),
        ("policies.1.label", "accept-all", "two policies are labelled"),
        ("storage.issue", "newest", "'fefo', 'fifo' or 'lifo'"),
        ("storage.capacity", float("nan"), "storage.capacity"),
        ("storage.shelf_life", "uniform(1, 2)", r"under \[\[deliveries\]\]"),
        ("resources", {"Milk": {}, "milk ": {}}, "the same resource"),
        ("horizon", 0, "greater than 0"),
        ("horizon", True, "valid number"),
        ("format", 2, "reads format 1"),
        ("horizon", 1e15, "past the limit of 1e\\+12"),
        ("orders.0.every", 1e-12, "past the limit of 20,000,000 events"),
        ("resources", 10**9, "past the limit of 100,000 resources"),
        ("replications", 10**9, "past the limit of 100,000 replications"),
        ("deliveries.0.breakdowns", {"uptime": 0, "downtime": 0}, "past the limit"),
    ],
)
def test_a_bad_scenario_names_the_key_and_the_fix(key, value, message):
    with pytest.raises(InputError, match=f"^scenario: .*{message}"):
        olpr_des.check(small(), overrides={key: value})


def test_too_many_lines_are_refused_before_any_is_drawn():
    with pytest.raises(InputError, match="limit of 200,000,000 order and delivery lines"):
        olpr_des.check(small(horizon=1e6, resources=1_000))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_from_windows_editors_load(encoding, ending):
    Path("a.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert model_of("a.toml").scenario.name == "Crème"


def test_a_guessed_code_page_is_announced():
    Path("a.toml").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(olpr_des.OlprWarning, match="read as cp1252"):
        model_of("a.toml")


def test_a_syntax_error_shows_its_line():
    Path("a.toml").write_text(TEXT + "reward = poisson(4)\n", encoding="utf-8")
    with pytest.raises(
        InputError, match=r"(?s)a\.toml.*line 9: reward = poisson\(4\).*needs quotes"
    ):
        olpr_des.check("a.toml")


def test_a_missing_scenario_offers_a_bundled_one():
    with pytest.raises(InputError, match="did you mean 'warehouse'"):
        olpr_des.check("warehuose")


def test_overrides_go_by_position_name_or_label_and_catch_slips():
    changes = {"orders.web.rate": 3, "policies[1].per_unit": 9, "resources.Desks.capacity": 7}
    scenario = model_of("warehouse", changes).scenario
    assert (scenario.orders[2].rate, scenario.policies[1].per_unit) == (3, 9)
    assert scenario.resources["desks"].capacity == 7
    for key in ("resources.dseks.capacity", "orders.wbe.rate", "horizon.x", "orders.7.rate"):
        with pytest.raises(InputError, match=f"cannot set {key}"):
            model_of("warehouse", {key: 1})


def test_swept_values_split_outside_brackets_and_quotes():
    assert parse_values('1, 2.5,lifo,uniform(0, 1),"a,b",{ x = 1, y = 2 }') == [
        *(1, 2.5, "lifo", "uniform(0, 1)", "a,b"),
        {"x": 1, "y": 2},
    ]


def test_the_shipped_schema_is_current_and_tells_good_from_bad():
    schema = olpr_des.json_schema()
    assert olpr_des.json_schema() == schema
    assert (
        json.loads((ROOT / "scenarios" / "scenario.schema.json").read_text(encoding="utf-8"))
        == schema
    )
    for path in bundled_scenarios().values():
        jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), schema)
    for wrong in ({"horizn": 1}, {"orders": [{"every": 1, "neds": 1}]}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_runs_and_opens_with_its_question(name):
    assert olpr_des.available().scenarios[name].endswith(("?", "."))
    horizon = {"horizon": 600} if name.startswith(("random", "finite", "food")) else {}
    result = olpr_des.run(name, replications=1, overrides=horizon)
    assert result.policies[0].runs[0].orders > 500
    assert result.notes == []


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ y = 1, {} = 1 }}"])
@pytest.mark.parametrize("part", ["b.", '"b c" . '])
def test_a_very_long_dotted_key_is_refused_before_it_is_parsed(line, part, tmp_path):
    file = tmp_path / "shop.toml"
    file.write_text("horizon = 10\n" + line.format(part * 2_000 + "b"))
    with pytest.raises(olpr_des.InputError, match="line 2: a key has more than 50 parts"):
        olpr_des.check(file)


@pytest.mark.parametrize(
    ("key", "meant"),
    [("evrey", "every"), ("fill_rate", "fill"), ("lead_time", "delay"), ("max_quantity", None)],
)
def test_a_key_is_suggested_only_if_it_means_the_same_and_all_are_listed(key, meant):
    with pytest.raises(olpr_des.InputError) as caught:
        olpr_des.check(small(), overrides={f"deliveries.0.{key}": 1})
    assert re.findall(r"did you mean '(\w+)'", str(caught.value)) == ([meant] if meant else [])
    assert {"share_of_demand", "breakdowns", "unit_cost", "use"} < set(
        re.findall(r"\w+", str(caught.value))
    )
