import datetime as dt
import json
import os
import shutil
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from filelock import FileLock

from olpr_des import Dock, InputError, OlprError, OlprWarning
from support.build import ROOT
from support.docks import DAIRY, PRICE

FORMAT_1 = ROOT / "tests" / "fixtures" / "journal-1.jsonl"
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs fork, or to move an open file")


def opened(journal="dock.jsonl", scenario=DAIRY):
    return Dock(scenario, PRICE, journal=journal)


def test_a_half_written_last_line_loses_nothing_that_was_acknowledged():
    with opened() as dock:
        dock.deliver(0, {"milk": 9})
        dock.offer(1, {"milk": 2}, 9)
        acknowledged = Path("dock.jsonl").stat().st_size
        dock.offer(1, {"milk": 3}, 9)
    whole = Path("dock.jsonl").read_bytes()
    for size in range(acknowledged, len(whole), 67):
        Path("dock.jsonl").write_bytes(whole[:size])
        for expected in (7, 6):
            with opened() as dock:
                assert dock.stock == {"milk": expected}
                dock.offer(1, {"milk": 1}, 9)


def test_a_missing_line_shows_and_a_missing_newline_loses_nothing():
    lines = FORMAT_1.read_text().splitlines(keepends=True)
    Path("dock.jsonl").write_text("".join(lines[:2] + lines[3:]))
    with pytest.raises(InputError, match=r"line 3: .* one before it is missing"):
        opened()
    Path("dock.jsonl").write_text("".join(lines[:3]).rstrip())
    for expected in (4, 3):
        with opened() as dock:
            assert dock.stock == {"milk": expected}
            dock.offer(1, {"milk": 1}, 9)


def test_a_journal_takes_a_new_resource_and_lists_its_lots():
    shutil.copy(FORMAT_1, "dock.jsonl")
    wider = DAIRY | {"resources": {"cream": {}} | DAIRY["resources"]}
    with Dock(wider, PRICE, journal="dock.jsonl") as dock:
        assert (dock.stock, dock.lots("milk")) == ({"cream": 0, "milk": 4}, [(4, 2, 9)])


def test_a_failed_write_is_not_acknowledged_and_stops_the_dock(monkeypatch):
    with opened() as dock:
        monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
        with pytest.raises(OSError, match="Bad file"):
            dock.deliver(0, {"milk": 5})
        with pytest.raises(OlprError, match="has stopped"):
            dock.offer(1, {"milk": 1}, 9)
        opened().close()  # the stopped one has let go


def test_a_format_1_journal_opens_and_stands_even_if_the_policy_has_changed():
    shutil.copy(FORMAT_1, "dock.jsonl")
    with opened() as dock:
        assert (dock.time, dock.stock) == (3, {"milk": 4})
        with pytest.raises(InputError, match="in use"):
            opened()
    with (
        pytest.warns(OlprWarning, match="decide 1 order otherwise"),
        Dock(DAIRY, "accept-all", journal="dock.jsonl") as dock,
    ):
        assert dock.stock == {"milk": 4}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 3', "newer olpr-des"),
        ('"capacity": 10', '"capacity": 11', "the capacity of milk was 11"),
        ('"period"', '"day"', "time_unit was day"),
        ('{"milk": 6.0}', '{"milk": 7.0}', "line 2: the journal is damaged"),
        ('"event": "delivery"', "torn", "line 2: the journal is damaged"),
        ('"stockout"', '"accepted"', "line 5: the journal is damaged"),
        ("olpr-des journal", "shopping list", "not a journal"),
    ],
)
def test_a_journal_that_cannot_be_trusted_is_refused_and_left_alone(old, new, message):
    text = FORMAT_1.read_text().replace(old, new, 1)
    Path("dock.jsonl").write_text(text)
    with pytest.raises(InputError, match=message):
        opened()
    assert Path("dock.jsonl").read_text() == text


def test_a_format_1_journal_is_only_added_to_and_its_orders_can_be_cancelled():
    shutil.copy(FORMAT_1, "dock.jsonl")
    patient = DAIRY | {"terms": {"shop": {"patience": 9}, "": {"patience": 9}}}
    with opened(scenario=patient) as dock:
        assert Path("dock.jsonl").read_bytes() == FORMAT_1.read_bytes()
        assert dock.waiting == []  # those orders came before there were terms
        assert dock.offer(3, {"milk": 2}, 9, kind="shop", key="A1").lots == {"milk": [(2, 0, 3)]}
        dock.cancel(3, "A1")
        dock.offer(4, {"milk": 1}, 9)
    assert Path("dock.jsonl").read_bytes().startswith(FORMAT_1.read_bytes())
    with opened() as dock:
        assert dock.stock == {"milk": 3}


@pytest.mark.parametrize("separators", [(", ", ": "), (",", ":")])
def test_an_editors_spacing_and_line_ends_do_no_harm(separators):
    lines = [json.loads(line) for line in FORMAT_1.read_text().splitlines()]
    text = "".join(json.dumps(line, separators=separators) + "\r\n" for line in lines)
    Path("dock.jsonl").write_bytes(text.encode())
    with Dock(DAIRY, PRICE, journal="dock.jsonl", window=1) as dock:
        assert dock.compact()
    with opened() as dock:
        assert dock.stock == {"milk": 4}


def test_the_header_of_a_new_journal_is_under_its_checksums():
    with opened() as dock:
        dock.deliver(0, {"milk": 12})
    Path("dock.jsonl").write_text(Path("dock.jsonl").read_text().replace("10.0", "12.0", 1))
    with pytest.raises(InputError, match="damaged"):
        opened(scenario=DAIRY | {"resources": {"milk": {"shelf_life": 3, "capacity": 12}}})


def test_the_rules_of_a_resource_that_the_scenario_gained_are_kept_too():
    opened().close()
    wider = DAIRY | {"resources": DAIRY["resources"] | {"cream": {}}}
    with opened(scenario=wider) as dock:
        dock.deliver(0, {"cream": 9})
    with pytest.raises(InputError, match="the capacity of cream was inf"):
        Dock(wider, PRICE, journal="dock.jsonl", overrides={"resources.cream.capacity": 5})


def test_a_policy_that_cannot_start_leaves_no_journal():
    with pytest.raises(InputError):
        Dock(DAIRY, {"use": "fixed-price", "prices": {"mlik": 2}}, journal="dock.jsonl")
    assert not Path("dock.jsonl").exists()


@posix_only
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_second_writer_is_refused_by_any_name(link):
    with opened():
        link("dock.jsonl", "other.jsonl")
        with pytest.raises(InputError, match="in use"):
            opened("other.jsonl")
    opened("other.jsonl").close()


def test_a_writer_of_format_1_is_noticed_by_its_lock_file():
    shutil.copy(FORMAT_1, "dock.jsonl")
    with FileLock("dock.jsonl.lock"), pytest.raises(InputError, match="in use"):
        opened()


@posix_only
def test_a_forked_child_cannot_use_the_dock_or_let_go_of_its_lock():
    with opened() as dock:
        dock.deliver(0, {"milk": 9})
        if not (child := os.fork()):
            refusals = 0
            try:
                for call in (lambda: dock.offer(1, {"milk": 9}, 99), dock.compact, opened):
                    try:
                        call()
                    except OlprError as error:
                        refusals += "fork" in str(error) or "in use" in str(error)
                dock.close()
            finally:
                os._exit(refusals)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 3
        with pytest.raises(InputError, match="in use"):
            opened()
        assert dock.offer(1, {"milk": 9}, 99)


@posix_only
def test_a_child_that_outlives_a_killed_dock_does_not_hold_its_lock():
    (wait, release), (ready, announce) = os.pipe(), os.pipe()
    if not (owner := os.fork()):
        try:
            os.close(release)
            with opened():
                if os.fork():
                    os.kill(os.getpid(), signal.SIGKILL)
                os.write(announce, b".")
                os.read(wait, 1)
        finally:
            os._exit(0)
    os.close(announce)
    try:
        os.waitpid(owner, 0)
        assert os.read(ready, 1) == b"."
        opened().close()
    finally:
        for descriptor in (wait, release, ready):
            os.close(descriptor)


def replace(path):
    Path(shutil.copy(path, "copy")).replace(path)


def restore_backup(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))


def edit_in_place(path):
    changed = path.stat().st_ctime_ns
    while path.stat().st_ctime_ns == changed:  # a file's clock may tick only every few milliseconds
        path.write_bytes(path.read_bytes().replace(b'{"milk": 9.0}', b'{"milk": 8.0}'))


@posix_only
@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (replace, "replaced"),
        (Path.unlink, "deleted"),
        (restore_backup, "overwritten"),
        (edit_in_place, "overwritten"),
    ],
)
@pytest.mark.parametrize("key", ["A1", "new"])
def test_a_journal_that_is_changed_while_open_stops_the_dock(harm, message, key):
    with opened() as dock:
        dock.deliver(0, {"milk": 9})
        dock.offer(1, {"milk": 2}, 9, key="A1")
        harm(Path("dock.jsonl"))
        for _ in range(2):
            with pytest.raises(OlprError, match=message):
                dock.offer(1, {"milk": 2}, 9, key=key)
    if message != "overwritten":
        [rescued] = Path().glob("dock.jsonl.*.rescued")
        assert opened(rescued).stock == {"milk": 7}


@posix_only
def test_a_journal_that_is_deleted_during_a_write_or_before_closing_is_noticed(monkeypatch):
    with pytest.warns(OlprWarning, match="deleted"), opened():
        Path("dock.jsonl").unlink()

    def delete(_):
        with suppress(FileNotFoundError):
            Path("dock.jsonl").unlink()

    with opened() as dock:
        monkeypatch.setattr(os, "fsync", delete)
        with pytest.raises(OlprError, match="deleted"):
            dock.deliver(0, {"milk": 9})


def test_a_backup_a_new_file_time_or_another_working_folder_does_no_harm(monkeypatch):
    with opened() as dock:
        dock.deliver(0, {"milk": 9})
        shutil.copy("dock.jsonl", "backup.jsonl")
        os.utime("dock.jsonl", (1, 1))
        monkeypatch.chdir("..")
        assert dock.offer(1, {"milk": 2}, 9)


def test_a_format_2_journal_opens_whole():
    shutil.copy(FORMAT_1.with_name("journal-2.jsonl"), "dock.jsonl")
    scenario = {
        "resources": {"milk": {"shelf_life": 9}, "oat": {}, "soy": {}},
        "suppliers": [{"name": "dairy", "every": 1, "lead_time": 1, "unit_cost": {"milk": 1}}],
    }
    policy = {"use": "accept-all", "reorder": {"use": "base-stock", "level": {"milk": 10}}}
    start = dt.datetime(2025, 3, 1, tzinfo=dt.UTC)
    with Dock(scenario, policy, journal="dock.jsonl", start=start) as dock:
        assert dock.stock == {"milk": 0, "oat": 0, "soy": 0, "cream": 1, "butter": 0}
        assert (dock.time, dock.on_order["milk"]) == (5, 12 - 2 + 1)
        assert [(each.key, each.waiting) for each in dock.waiting] == [("A2", {"milk": 3})]
        assert dock.offer(5, {"milk": 3}, 9, key="A1").shipped == {"milk": 3}
        dock.cancel(5, "A2")
        assert (dock.lots("milk"), dock.stock["oat"]) == ([(4, 0, 9), (2, 3, 20)], 1)
