"""Studies as processes that a test can interrupt."""

import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import tomli_w

from support.build import small

SLOW = """
import os, pathlib, time
from olpr_des import Policy, hookimpl

class Slow(Policy):
    name = "slow"

    def decide(self, order, state):
        if order.number == 1:
            pathlib.Path(f"worker-{os.getpid()}").touch()
            print("a policy's own output")
            time.sleep(float(os.environ.get("PAUSE", 0)))
        return order.reward > 4

olpr_policies = hookimpl(lambda: [Slow])
"""


def slow_study(**changes):
    """Write a scenario whose runs each take $PAUSE seconds, and return its arguments."""
    Path("slow.py").write_text(SLOW)
    Path("study.toml").write_text(tomli_w.dumps(small(policies=[{"use": "slow"}], **changes)))
    return ["study.toml", "--plugin", "slow.py"]


def worker_ids(folder="."):
    return [int(path.name.partition("-")[2]) for path in Path(folder).glob("worker-*")]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


@contextmanager
def started(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()
