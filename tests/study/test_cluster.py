"""A real scheduler and two workers, all on 127.0.0.1 and in a folder without the study's files."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

import olpr_des
from support.build import small
from support.logs import HEADER, saved
from support.processes import slow_study, started, wait_until, worker_ids

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster():
    home = Path("cluster").absolute()
    home.mkdir()
    options = {"cwd": home, "env": os.environ | {"PAUSE": "0.3"}, "stderr": subprocess.DEVNULL}
    record = home / "scheduler.json"
    with ExitStack() as stack:
        scheduler = ["distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", record]
        stack.enter_context(started([sys.executable, "-m", *scheduler, *LOCAL], **options))
        wait_until(lambda: record.exists() and record.read_text().rstrip().endswith("}"))
        address = json.loads(record.read_text())["address"]
        worker = ["distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny"]
        for _ in range(2):
            stack.enter_context(started([sys.executable, "-m", *worker, *LOCAL], **options))
        yield address


def test_a_cluster_gives_the_serial_figures_even_if_a_worker_is_killed(cluster):
    log = saved(HEADER + "".join(f"{t},{t},r1,0.6,{t % 9}\n" for t in range(1, 100)))
    slow_study(orders=[{"file": log}], replications=24)
    arguments = {"plugins": ["slow.py"], "policies": ["slow", "adaptive"]}
    serial = olpr_des.run("study.toml", **arguments)
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(olpr_des.run, "study.toml", **arguments, scheduler=cluster)
        wait_until(lambda: len(worker_ids("cluster")) == 2 or remote.done())
        assert not remote.done(), remote.result()
        os.kill(worker_ids("cluster")[0], signal.SIGKILL)
        assert remote.result().to_json() == serial.to_json()
    assert olpr_des.run(small(), scheduler=cluster) == olpr_des.run(small())
    Path("slow.py").write_text(Path("slow.py").read_text().replace("order.reward > 4", "1 / 0"))
    with pytest.raises(olpr_des.PluginError, match=r"(?s)policy 'slow' failed on order 1.*1 / 0"):
        olpr_des.run("study.toml", **arguments, scheduler=cluster)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # held but not listening, so that nothing else answers
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(
            olpr_des.InputError, match=f"cannot reach a Dask scheduler at {address}"
        ):
            olpr_des.run(small(), scheduler=address)
