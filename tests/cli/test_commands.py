import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import olpr_des
from olpr_des.cli.main import main
from support.build import ROOT, olpr
from support.logs import HEADER, saved
from support.processes import slow_study

QUICK = ["warehouse", "--set", "horizon=14", "--replications", "2", "--jobs", "1"]
RUN_FIELDS = "reward regret orders accepted rejected stockouts"
RUN_FIELDS += " delivered restocked consumed expired overflow discarded leftover"


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["olpr", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_json_has_the_contracts_fields(command):
    code, out, err = command(
        "run", *QUICK, "--policy", "accept-all", "--seed", 0, "--format", "json"
    )
    result = json.loads(out)
    assert (code, err, result["format"], result["seed"], result["bound"]["kind"]) == (
        0,
        "",
        1,
        0,
        "prefix",
    )
    [policy] = result["policies"]
    assert set(RUN_FIELDS.split()) <= set(policy["runs"][0])
    assert [run["reward"] + run["regret"] for run in policy["runs"]] == pytest.approx(
        result["bound"]["values"]
    )


def test_without_a_bound_there_is_no_regret(command):
    rows = list(
        csv.DictReader(io.StringIO(command("run", *QUICK, "--bound", "none", "--format", "csv")[1]))
    )
    assert (len(rows), {row["regret"] for row in rows}) == (10, {""})
    assert "Regret" not in command("run", *QUICK, "--bound", "none")[1]


def test_policy_all_adds_every_policy_that_fits(command):
    Path("needy.py").write_text(
        "from olpr_des import Policy, hookimpl\n"
        "class Needy(Policy):\n    name = 'needy'\n    level: float\n"
        "    def decide(self, order, state): return True\n"
        "olpr_policies = hookimpl(lambda: [Needy])"
    )
    arguments = ["--policy", "all", "--plugin", "needy.py", "--set", "policies.li-ye.label=paper"]
    code, out, _ = command("check", "finite-hard", *arguments, "--format", "json")
    installed = {each.name for each in olpr_des.available().policies}
    assert (code, set(json.loads(out)["policies"])) == (0, installed - {"li-ye"} | {"paper"})


def test_run_and_report_draw_a_figure(command):
    command(
        "run", *QUICK, "--policy", "threshold", "--no-rule", "--out", "out", "--figure", "a.png"
    )
    command("report", "out", "--figure", "b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_a_rule_is_sought_for_a_report_and_for_json_only_if_asked(command):
    arguments = ["run", *QUICK, "--policy", "dual-descent"]
    arguments += ["--replications", 1, "--bound", "none", "--set", "horizon=60"]
    assert "[[policies]]" in command(*arguments)[1]
    assert json.loads(command(*arguments, "--format", "json")[1])["rule"] is None
    assert json.loads(command(*arguments, "--format", "json", "--rule")[1])["rule"]["gains"]


def test_the_list_begins_with_the_scenarios(command):
    out = command("list")[1]
    assert out.index("warehouse") < out.index("accept-all") < out.index("reorder_point")


@pytest.mark.parametrize("form", ["rich", "json", "csv", "html"])
def test_report_shows_a_saved_result_again(command, form):
    first = command("run", *QUICK, "--out", "out", "--format", form)
    assert command("report", "out", "--format", form) == first


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["list"], "warmup"),
        (["list", "--format", "json", "--plugin", ROOT / "tests/fixtures/floor.py"], '"floor"'),
        (["check", "finite-hard"], "recommends dual-descent"),
        (["check", "warehouse", "--format", "json"], '"binds": true'),
        (["sample", "warehouse"], "sample/scenario.toml"),
        (["sweep", *QUICK, "--over", "resources.desks.capacity=100,200"], "The most profit"),
        (["tune", *QUICK, "--policy", "threshold", "--trials", 5], "[[policies]]"),
        (["init", "--from", "solar-compute"], "olpr run solar-compute.toml"),
        (["init", "--deliveries", "orders.csv"], "Assumed random orders"),
        (["init", "orders.csv", "--set", "top=1", "-o", "a.toml"], "Total value"),
        (["new-plugin", "my-rule"], "--policy my-rule"),
        (["schema"], '"shelf_life"'),
        (["--version"], "olpr-des 0."),
    ],
)
def test_each_command_works(command, arguments, expected):
    saved(HEADER + "1,a,milk,2,3\n")
    code, out, _ = command(*arguments)
    assert (code, expected in out) == (0, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "nowhere.toml"],
        ["run", "warehouse", "--set", "horizon"],
        ["run", "warehouse", "--set", "\x1b[2J=1"],
        ["run", "warehouse", "--policy", "nobody"],
        ["run", "warehouse", "--plugin", "nowhere.py"],
        ["run", "warehouse", "--replications", 0],
        ["run", "warehouse", "--seed", -1],
        ["run", "warehouse", "--jobs", 0],
        ["run", "warehouse", "--resume"],
        ["run", "warehouse", "--precision", "close"],
        ["sweep", "warehouse", "--over", "horizon="],
        ["sweep", "warehouse", "--over", "horizon=1,2", "--figure", "a.doc"],
        ["report", "nowhere"],
        ["init"],
    ],
)
def test_bad_input_exits_2_with_one_message(command, arguments):
    code, out, err = command(*arguments)
    assert (code, out, err.count("\n"), err[:7]) == (2, "", 1, "error: ")
    assert "\x1b" not in err


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_policys_prints_stay_out_of_the_results_and_its_failure_exits_1(jobs):
    arguments = ["run", *slow_study(), "--jobs", jobs, "--format", "json"]
    assert json.loads(olpr(*arguments).stdout)["replications"] == 4
    Path("slow.py").write_text(Path("slow.py").read_text().replace("order.reward > 4", "{}[7]"))
    done = olpr(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("Traceback")) == (1, "", 1)
    assert "return {}[7]" in done.stderr


def test_start_up_imports_nothing_heavy():
    code = "import sys, olpr_des.cli.main; print({'numpy', 'pydantic', 'simpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_csv_output_still_tells_of_skipped_rows(command):
    command("init", saved(HEADER + "1,a,milk,2,3\n2,b,milk,-1,-1\n"))
    assert (
        "note: orders.csv: skipped 1 line" in command("run", "scenario.toml", "--format", "csv")[2]
    )
