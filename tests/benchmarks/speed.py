"""Speed and memory, from this file and from each speed_*.py. Run nothing else meanwhile."""

import argparse
import csv
import gzip
import importlib
import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import simpy
from threadpoolctl import threadpool_limits

import olpr_des
from markdown import hardware, print_table
from olpr_des.engine.accounts import resource_accounts
from olpr_des.engine.simulation import simulate
from olpr_des.sampling.model import PolicyNotes
from support.build import OLPR, RETAIL, model_of, registry, retail
from timing import in_a_process, ratio, seconds

PEERS_PYTHON = Path(__file__).parents[2] / ".venv-bench/bin/python"


def engine(scenario, policy, overrides=None):
    model = model_of(scenario, overrides)
    path, setting = model.draw(1), model.setting(1, PolicyNotes())
    return lambda: resource_accounts(
        simulate(path, registry().make_policy(policy), policy, setting)
    )


def bare_simpy(periods=50_000):
    def ticking():
        for _ in range(periods):
            yield environment.timeout(1)

    environment = simpy.Environment()
    environment.process(ticking())
    environment.process(ticking())
    environment.run()


def engine_speed():
    for policy in ("accept-all", "threshold", "adaptive"):
        share = ratio(bare_simpy, engine("random-1-m5", policy, {"horizon": 50_000}), 15)
        yield (f"Engine, `{policy}`, over two bare SimPy processes", f"{share:.3f}")


def peer_speed():
    if not PEERS_PYTHON.exists():
        print("Skipping the peers: `make bench` creates their environment.\n")
        return
    printed = subprocess.check_output([PEERS_PYTHON, Path(__file__).with_name("peers.py")])
    times = [float(word) for word in printed.splitlines()[-1].split()]
    yield ("Engine, over SupplyNetPy and stockpyl", f"{times[0]:.1f} and {times[1]:.0f} times")


def scaling():
    work = (
        "run('random-1-m5', policies=['accept-all'], replications=1, overrides={{'horizon': {}}})"
    )
    rounds = [
        [in_a_process("from olpr_des import run", work.format(n)) for n in (10**5, 10**6)]
        for _ in range(3)
    ]
    growth, memory = median(large[0] / small[0] for small, large in rounds), rounds[0][1][1]
    text = f"{growth:.1f} times ({median(large[0] for _, large in rounds):.0f} s), {memory:.0f} MB"
    yield ("1,000,000 orders over 100,000, bound included", text)


def memory():
    work = "run('random-1-m5', policies=['accept-all'], bound='none', jobs=1, replications={}, "
    work += "overrides={{'horizon': 500}})"
    few, many = (in_a_process("from olpr_des import run", work.format(n))[1] for n in (100, 2_100))
    each = (many - few) * 1_000 / 2_000
    yield ("Memory for each further replication", f"{each:.1f} kB")


def width():
    def catalogue(size):
        source = {"rate": 1_000, "use": "baskets", "lines": 1, "skew": 0}
        supply = {"every": 50, "start": 0, "share_of_demand": 0.6}
        return engine(
            {"horizon": 200, "resources": size, "orders": [source], "deliveries": [supply]},
            "threshold",
        )

    slower = ratio(catalogue(3_000), catalogue(5), 5)
    yield "3,000 resources over 5, with 200,000 lines", f"{slower:.2f} times"


def backlog():
    def queue(resources, horizon, **terms):
        orders = {"every": 1, "needs": "uniform(0, 1)", "reward": 1, "patience": math.inf}
        supply = {"every": 1, "quantity": "uniform(0, 0.5)"}
        keys = {"horizon": horizon, "resources": resources, "deliveries": [supply]}
        return engine(keys | {"orders": [orders | terms]}, "accept-all")

    for what, resources, terms in [
        ("one line each", 1, {}),
        ("five lines each, served in part", 5, {"partial": True}),
        ("five lines each, all or nothing", 5, {}),
    ]:
        slower = ratio(queue(resources, 30_000, **terms), queue(resources, 3_000, **terms), 1)
        yield f"30,000 orders that wait over 3,000, {what}", f"{slower:.1f} times"


def workers():
    def study(jobs):
        keys = {"policies": ["accept-all", "adaptive"], "replications": 40, "jobs": jobs}
        return lambda: olpr_des.run("random-1-m5", **keys)

    faster = ratio(study(1), study(2), 3)
    yield "Two workers over one, start-up included", f"{faster:.2f} times"


def commands():
    def command(*arguments):
        return seconds(lambda: subprocess.run([*OLPR, *arguments], check=True, capture_output=True))

    taken = median(command("--help") for _ in range(5))
    yield "`olpr --help`", f"{taken:.2f} s"


def retail_speed():
    if not RETAIL.exists():
        print(f"Skipping the retail log: {RETAIL.name} is not in OLPR_DATA.\n")
        return
    with tempfile.TemporaryDirectory() as folder, gzip.open(RETAIL, "rt", newline="") as source:
        header, *rows = csv.reader(source)
        larger = retail(share=0.6)
        larger["orders"][0]["file"] = str(Path(folder, "larger.csv.gz"))
        with gzip.open(larger["orders"][0]["file"], "wt", compresslevel=1, newline="") as file:
            copies = ([f"{copy}-{row[0]}", *row[1:]] for copy in range(10) for row in rows)
            csv.writer(file).writerows([header, *copies])
        setup = f"import sys; sys.path += {sys.path!r}; from support.build import path_of"
        small, large = (
            in_a_process(setup, f"path_of({each!r})") for each in (retail(share=0.6), larger)
        )
    yield "Loading the retail log (209,029 lines)", f"{small[0]:.1f} s"
    slower, bigger = large[0] / small[0], large[1] / small[1]
    yield ("Loading ten times that", f"{slower:.1f} times the time, {bigger:.1f} the memory")
    taken, memory = in_a_process(
        "from olpr_des import run", f"assert run({retail(share=0.6)!r}).bound.tight[0]"
    )
    yield ("The whole retail catalogue, bound included", f"{taken:.0f} s, {memory:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the functions' names")
    pattern = parser.parse_args().only
    threadpool_limits(1)
    every = [
        engine_speed,
        peer_speed,
        scaling,
        memory,
        width,
        backlog,
        workers,
        commands,
        retail_speed,
    ]
    for file in sorted(Path(__file__).parent.glob("speed_*.py")):
        every += importlib.import_module(file.stem).ROWS
    print(hardware(), end="\n\n")
    rows = (row for measure in every if re.search(pattern, measure.__name__) for row in measure())
    print_table(["Work", "Measured"], rows)


if __name__ == "__main__":
    main()
