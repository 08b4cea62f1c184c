import csv
import errno
import hashlib
import json
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

import olpr_des
from olpr_des import InputError
from olpr_des.study.replication import TaskRunner
from support.build import OLPR, ROOT, olpr, small, story
from support.logs import HEADER, saved
from support.processes import slow_study, started, wait_until, worker_ids


def parts():
    return list(Path("out/replications").glob("*.json"))


def is_gone(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def fill_the_disk(patch, writes):
    sync, room = os.fsync, iter(range(writes))

    def failing(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    patch.setattr(os, "fsync", failing)


def test_a_saved_result_opens_again_with_what_made_it():
    scenario = small(
        orders=[{"file": saved(HEADER + "1,a,r1,1,5\n")}], storage={"capacity": float("inf")}
    )
    result = olpr_des.run(scenario, out="out")
    assert olpr_des.load("out") == result
    names = {path.name for path in Path("out").iterdir()} - {".lock"}
    assert names == {"study.json", "result.json", "runs.csv", "resources.csv", "report.html"}
    made = result.provenance
    assert {"olpr-des", "numpy"} <= set(made.versions)
    assert made.hashes["orders.csv"] == hashlib.sha256(Path("orders.csv").read_bytes()).hexdigest()
    assert made.scenario["policies"][1] == {
        "use": "fixed-price",
        "label": "fixed-price",
        "prices": 4,
    }


def test_the_event_log_gives_every_movement_and_its_reason():
    scenario = story([(1, 5)], [(2, 1, 9), (3, 1, 1), (3.5, 9, 99)], capacity=4, shelf_life=3)
    olpr_des.run(scenario, policies=[{"use": "fixed-price", "prices": 2}], out="out", events=True)
    with Path("out/events.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(float(row["time"]), row["event"], row["quantity"]) for row in rows] == [
        (1, "delivery", "5.0"),
        (1, "overflow", "1.0"),
        (2, "accepted", ""),
        (3, "rejected", ""),
        (3.5, "stockout", ""),
        (4, "expired", "3.0"),
    ]
    assert (rows[3]["prices"], rows[3]["reason"]) == (
        '{"milk": 2.0}',
        "the policy turned it down: it pays 1 for stock priced at 2",
    )
    assert rows[4]["reason"] == "short of milk (needs 9, has 3)"


@pytest.mark.parametrize("writes", [3, 6])
def test_a_full_disk_loses_nothing(writes, monkeypatch):
    with monkeypatch.context() as patch:
        fill_the_disk(patch, writes)
        with pytest.raises(olpr_des.StudyError, match=r"No space left.*--resume"):
            olpr_des.run(small(), out="out")
    with pytest.raises(InputError, match="unfinished"):
        olpr_des.load("out")
    expected, perform, performed = olpr_des.run(small()), TaskRunner.perform, []
    monkeypatch.setattr(
        TaskRunner, "perform", lambda *given: performed.append(1) or perform(*given)
    )
    assert olpr_des.run(small(), out="out", resume=True) == expected
    assert len(performed) == max(4 - (writes - 1), 0)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_worker_and_resumes_to_the_same_figures(stop):
    command = [
        "sweep",
        *slow_study(),
        "--over",
        "horizon=30,60,90",
        "--format",
        "json",
        "--jobs",
        2,
    ]
    options = {
        "env": os.environ | {"PAUSE": "0.4"},
        "stderr": subprocess.PIPE,
        "start_new_session": True,
    }
    with started([*OLPR, *command, "--out", "out"], **options) as process:
        wait_until(lambda: len(parts()) >= 2)
        # A terminal sends Ctrl-C to the whole group; a kill reaches only the parent.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        errors = process.communicate()[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert b"Traceback" not in errors
    wait_until(lambda: all(map(is_gone, worker_ids())))
    assert len(parts()) < 12
    parts()[0].write_text("{ torn")
    resumed = olpr(*command, "--out", "out", "--resume")
    assert json.loads(resumed.stdout) == json.loads(olpr(*command[:-1], 1).stdout)


@pytest.mark.parametrize(
    ("file", "old", "new", "what"),
    [
        ("study.toml", "120", "121", "scenario"),
        ("orders.csv", "5", "6", "data"),
        ("slow.py", "> 4", "> 5", "plugin code"),
    ],
)
def test_resuming_refuses_after_a_change(file, old, new, what):
    slow_study(orders=[{"file": saved(HEADER + "1,a,r1,1,5\n")}])
    arguments = {"plugins": ["slow.py"], "out": "out", "resume": True}
    assert olpr_des.run("study.toml", **arguments) == olpr_des.run("study.toml", **arguments)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    with pytest.raises(InputError, match=f"the {what} changed"):
        olpr_des.run("study.toml", **arguments)


def test_a_folder_is_overwritten_only_when_asked_and_keeps_other_files():
    olpr_des.run(small(), out="out", events=True)
    Path("out/mine.txt").write_text("keep")
    with pytest.raises(InputError, match="already holds a study"):
        olpr_des.run(small(seed=2), out="out")
    assert olpr_des.load("out").seed == 1
    olpr_des.run(small(seed=2), out="out", force=True)
    assert olpr_des.load("out").seed == 2
    assert (Path("out/mine.txt").read_text(), Path("out/events.csv").exists()) == ("keep", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "newer olpr-des"),
        ('{"format": 1}', "damaged"),
        ("[", "damaged"),
        ("[]", "no format"),
    ],
)
def test_a_result_that_cannot_be_opened_says_why(text, message):
    with pytest.raises(InputError, match=message):
        olpr_des.load(saved(text, "result.json"))


@pytest.mark.parametrize("name", ["result-1.json", "sweep-1.json", "tuning-1.json"])
def test_format_1_opens_whole(name):
    file = ROOT / "tests" / "fixtures" / name
    loaded = olpr_des.load(file)
    assert json.loads(loaded.to_json()) == json.loads(file.read_text())
    assert "Format 1" in str(loaded)
    assert "Format 1" in loaded.to_html()
    assert len(loaded.to_frame()) >= 4
