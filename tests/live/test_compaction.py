import datetime as dt
import os
import shutil
import signal
import sys
import threading
from itertools import count
from pathlib import Path
from typing import ClassVar

import pytest

from olpr_des import Dock, InputError, Policy
from support.docks import PRICE

SHOP = {"horizon": 1000, "expected_orders": 900, "resources": {"milk": {"shelf_life": 7.3}}}

pytestmark = pytest.mark.filterwarnings("error::olpr_des.OlprWarning")


def opened(policy=PRICE, scenario=SHOP, journal="dock.jsonl", window=10, **arguments):
    return Dock(scenario, policy, journal=journal, window=window, **arguments)


def trade(dock, numbers):
    """Every tenth event is a delivery. Return the decisions."""
    decisions = []
    for n in numbers:
        if n % 10:
            decisions.append(dock.offer(n / 10, {"milk": 0.7}, 1 + n * 37 % 11, key=f"A{n}"))
        else:
            dock.deliver(n / 10, {"milk": 6.1}, key=f"D{n}")
    return decisions


def state(dock):
    return dock.time, dock.stock, dock.lots("milk")


def test_the_stock_stays_exact_and_the_archives_hold_the_rest():
    plain = Dock(SHOP, PRICE)
    archives = []
    for first in range(0, 150, 50):
        with opened() as dock:
            assert state(dock) == state(plain)
            numbers = range(first, first + 50)
            assert trade(dock, numbers) == trade(plain, numbers)
            archives.append(dock.compact())
            assert state(dock) == state(plain)
        assert len(Path("dock.jsonl").read_text().splitlines()) <= 15
    files = [*archives, Path("dock.jsonl")]
    lines = [x for file in files for x in file.read_text().splitlines() if '"snapshot"' not in x]
    keys = [line.split('"key": "')[1].split('"')[0][1:] for line in lines if '"key": ' in line]
    assert keys == [str(n) for n in range(150)]
    earlier = Dock(SHOP, PRICE)
    trade(earlier, range(40))
    assert state(opened(journal=archives[0])) == state(earlier)


def test_a_short_journal_is_left_as_it_is():
    with opened() as dock:
        trade(dock, range(9))
        before = Path("dock.jsonl").read_bytes()
        assert dock.compact() is None
        assert Path("dock.jsonl").read_bytes() == before


@pytest.mark.parametrize(
    ("unit", "period", "oldest"),
    [("period", None, 191), ("day", None, 131), ("period", 4, 161), ("day", dt.timedelta(12), 81)],
)
def test_keys_are_honoured_for_the_window_and_for_the_period(unit, period, oldest):
    scenario = SHOP | {"time_unit": unit}
    with opened(scenario=scenario) as dock:
        decisions = {each.key: each for each in trade(dock, range(200))}
        dock.compact(keep_keys=period)
        with pytest.raises(InputError, match="before the latest event"):
            trade(dock, [oldest - 9])
    with opened(scenario=scenario) as dock:
        before, [again] = state(dock), trade(dock, [oldest])
        assert (vars(again), state(dock)) == (vars(decisions[f"A{oldest}"]), before)
        with pytest.raises(InputError, match="before the latest event"):
            trade(dock, [oldest - 9])


def test_an_order_from_before_the_window_can_be_cancelled_once():
    scenario = SHOP | {"resources": {"milk": {"initial": 9}}}
    for _ in range(2):
        with opened(scenario=scenario, window=1) as dock:
            dock.offer(1, {"milk": 4}, 99, key="A1")
            for _ in range(8):
                dock.advance(2)
            assert dock.compact(keep_keys=5)
            dock.cancel(2, "A1", key="C1")
            assert dock.stock == {"milk": 9}
    with opened(scenario=scenario) as dock, pytest.raises(InputError, match="cancelled already"):
        dock.cancel(2, "A1")


@pytest.mark.parametrize("scenario", [SHOP, {"resources": {"milk": {}}}], ids=["horizon", "none"])
@pytest.mark.parametrize("policy", ["adaptive", "lookahead"])
def test_the_policy_remembers_its_demand_and_a_restart_changes_nothing(policy, scenario):
    def day(dock, number):
        dock.deliver(number, {"milk": 3})
        orders = [(number + k / 10, 1 + (number + k * 7) % 10) for k in range(10)]
        return [reward for time, reward in orders if dock.offer(time, {"milk": 1}, reward)]

    steady = opened(policy, scenario, journal=None, window=300)
    with opened(policy, scenario, window=300) as dock:
        for number in range(60):
            assert day(dock, number) == day(steady, number)
        assert dock.compact()
        steady.compact()
    with opened(policy, scenario, window=300) as dock:
        sold = [reward for number in range(60, 70) for reward in day(dock, number)]
    assert sold == [reward for number in range(60, 70) for reward in day(steady, number)]
    # Supply meets 3 orders of 10, and the best pay 8, 9 and 10. A blind choice averages 5.5.
    assert len(sold) > 24
    assert sum(sold) / len(sold) > 8.3


def test_a_policys_default_limits_stay_as_they_were():
    scenario = SHOP | {"orders": [{"rate": 1, "needs": 1}], "resources": {"milk": {}}}
    scenario["deliveries"] = [{"every": 1, "quantity": 1}]
    policy = {"use": "capacity-capped", "base": "accept-all"}
    with opened(policy, scenario, window=1) as dock:
        for time in range(0, 900, 100):
            dock.deliver(time, {"milk": 1000})
        cap = dock.stock
        dock.compact()
        dock.deliver(900, {"milk": 1000})
        assert dock.stock == cap != {"milk": 9000}
    assert opened(policy, scenario).stock == cap


def test_compacting_at_the_horizon():
    with opened(window=1) as dock:
        for _ in range(9):
            dock.deliver(1000, {"milk": 1})
        assert dock.compact()
    assert opened().stock == {"milk": 9}


def killed_in_compaction(step):
    """Compact in a process that is killed after its n-th file operation. Tell whether it was."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return bool(status)
    operations = {"open", "write", "writelines", "fsync", "replace", "unlink", "chmod", "flock"}
    done = count()

    def watch(_, event, function):
        if event == "c_return" and function.__name__ in operations and next(done) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        dock = opened()
        sys.setprofile(watch)
        dock.compact()
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.skipif(os.name != "posix", reason="it needs fork")
def test_a_kill_at_any_step_of_compaction_loses_nothing(monkeypatch):
    with opened(journal="original.jsonl") as dock:
        last, before = trade(dock, range(30))[-1], state(dock)
    for step in count():
        Path(f"{step}").mkdir()
        shutil.copy("original.jsonl", f"{step}/dock.jsonl")
        with monkeypatch.context() as patch:
            patch.chdir(f"{step}")
            was_killed = killed_in_compaction(step)
            with opened() as dock:
                assert (trade(dock, [29]), state(dock)) == ([last], before)
                trade(dock, range(30, 40))
                dock.compact()
            assert {path.suffix for path in Path().iterdir()} == {".jsonl", ".archive"}
            text = "".join(path.read_text() for path in Path().iterdir())
            assert all(text.count(f'"key": "A{n}"') == 1 for n in range(40) if n % 10)
        if not was_killed:
            break
    assert step > 12


@pytest.mark.parametrize("failing", [1, 3])
def test_a_full_disk_during_compaction_leaves_the_dock_working(monkeypatch, failing):
    calls, fsync = count(), os.fsync
    with opened() as dock:
        trade(dock, range(30))
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", lambda file: fsync(file if next(calls) != failing else 999))
            with pytest.raises(OSError, match="Bad file"):
                dock.compact()
        trade(dock, range(30, 40))
        before = state(dock)
    assert not list(Path().glob("*.partial"))
    assert state(opened()) == before


@pytest.mark.skipif(os.name != "posix", reason="it needs links")
def test_compaction_keeps_the_lock_the_link_and_the_permissions():
    Path("link.jsonl").symlink_to("dock.jsonl")
    with opened(journal="link.jsonl") as dock:
        Path("dock.jsonl").chmod(0o600)
        trade(dock, range(30))
        os.link("dock.jsonl", "hard.jsonl")
        with pytest.raises(InputError, match="hard link"):
            dock.compact()
        Path("hard.jsonl").unlink()
        files = [dock.compact(), Path("dock.jsonl")]
        assert [file.stat().st_mode & 0o777 for file in files] == [0o600] * 2
        assert Path("link.jsonl").is_symlink()
        with pytest.raises(InputError, match="in use"):
            opened()
        trade(dock, range(30, 33))
    assert opened().time == 3.2


def test_another_journals_archive_is_not_overwritten():
    with opened() as dock:
        trade(dock, range(30))
        archive = dock.compact()
    Path("dock.jsonl").unlink()
    before = archive.read_bytes()
    with opened() as dock, pytest.raises(InputError, match="another journal"):  # noqa: PT012
        trade(dock, range(10, 50))
        dock.compact()
    assert archive.read_bytes() == before


def test_orders_go_on_while_a_policy_restarts():
    class Slow(Policy):
        name = "slow"
        meanwhile: ClassVar = []

        def start(self, setting):
            while self.meanwhile:
                thread = threading.Thread(target=self.meanwhile.pop(), daemon=True)
                thread.start()
                thread.join(30)
                assert not thread.is_alive()

        def decide(self, order, state):
            return True

    plain = Dock(SHOP, "accept-all")
    trade(plain, range(60))
    with opened(Slow) as dock:
        trade(dock, range(30))
        Slow.meanwhile.append(lambda: trade(dock, range(30, 60)))
        dock.compact()
        assert state(dock) == state(plain)
    assert state(opened(Slow)) == state(plain)
