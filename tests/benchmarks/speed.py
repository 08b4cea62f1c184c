"""The speed and memory targets. Run nothing else meanwhile.

A ratio is the median of paired timings, since a shared machine's speed drifts.
"""

import argparse
import csv
import gzip
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import simpy
from threadpoolctl import threadpool_limits

import olpr_des
from markdown import hardware, print_table
from olpr_des.engine.books import resource_books
from olpr_des.engine.simulation import Simulation
from olpr_des.hindsight.bound import solve_bound
from olpr_des.paths.briefing import Remarks
from support.build import OLPR, RETAIL, briefing_of, path_of, registry, retail
from support.plain_lp import stock_lp

PEERS_PYTHON = Path(__file__).parents[2] / ".venv-bench/bin/python"
PEAK = "; print(next(x for x in open('/proc/self/status') if 'VmHWM' in x).split()[1])"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(top, bottom, repeats=9):
    return median(seconds(top) / seconds(bottom) for _ in range(repeats))


def in_a_process(setup, work):
    """Return the seconds that `work` takes, and the process's peak memory in MB."""
    code = f"import time; {setup}; t = time.perf_counter(); {work}; print(time.perf_counter() - t)"
    taken, kilobytes = subprocess.check_output([sys.executable, "-c", code + PEAK]).split()
    return float(taken), float(kilobytes) * 1024 / 1e6


def engine(scenario, policy, overrides=None):
    briefing = briefing_of(scenario, overrides)
    path, setting = briefing.model.draw(1), briefing.setting(1, Remarks())
    return lambda: resource_books(
        Simulation(path, registry().make_policy(policy), policy, setting).run()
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
    for policy, least in (("accept-all", 0.25), ("adaptive", 0.1)):
        share = ratio(bare_simpy, engine("random-1-m5", policy, {"horizon": 50_000}), 31)
        yield (
            f"Engine, `{policy}`, over two bare SimPy processes",
            f"{share:.3f}",
            f"≥ {least}",
            share >= least,
        )


def peer_speed():
    if not PEERS_PYTHON.exists():
        print("Skipping the peers: `make bench` creates their environment.\n")
        return
    printed = subprocess.check_output([PEERS_PYTHON, Path(__file__).with_name("peers.py")])
    times = [float(word) for word in printed.splitlines()[-1].split()]
    yield (
        "Engine, over SupplyNetPy and stockpyl",
        f"{times[0]:.1f} and {times[1]:.0f} times",
        "≥ 10",
        min(times) >= 10,
    )


def bound_speed():
    path, values = path_of("random-1-m5"), []
    plain = seconds(lambda: values.append(stock_lp(path)))
    fast = median(seconds(lambda: values.append(solve_bound(path).value)) for _ in range(5))
    assert max(values) - min(values) < 1e-7 * values[0]
    text = f"{plain / fast:.0f} times ({fast:.2f} s against {plain:.0f} s)"
    yield "Prefix bound, T = 10,000, over the plain LP", text, "≥ 100", plain / fast >= 100
    for what, storage, most in [
        ("", {}, 0.5),
        (", capacity 20", {"capacity": 20}, 10),
        (", shelf life 40", {"shelf_life": 40}, 10),
    ]:
        paths = [
            path_of("random-1-m5", {"horizon": 50_000, "storage": storage}, n) for n in (1, 2, 3)
        ]
        found = []
        taken = median(
            seconds(lambda path=path, found=found: found.append(solve_bound(path)))
            for path in paths
        )
        assert all(each.tight for each in found)
        yield (
            f"Prefix bound, T = 50,000{what}",
            f"{taken:.2f} s",
            f"about {most} s",
            taken <= 1.2 * most,
        )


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
    yield (
        "1,000,000 orders over 100,000, bound included",
        text,
        "≤ 12, under 1 GB",
        growth <= 12 and memory < 1_000,
    )


def memory():
    work = "run('random-1-m5', policies=['accept-all'], bound='none', jobs=1, replications={}, "
    work += "overrides={{'horizon': 500}})"
    few, many = (in_a_process("from olpr_des import run", work.format(n))[1] for n in (100, 2_100))
    each = (many - few) * 1_000 / 2_000
    yield (
        "Memory for each further replication",
        f"{each:.1f} kB",
        "a summary row: under 5 kB",
        each < 5,
    )


def width():
    def catalogue(size):
        source = {"rate": 1_000, "use": "baskets", "lines": 1, "skew": 0}
        supply = {"every": 50, "start": 0, "share_of_demand": 0.6}
        return engine(
            {"horizon": 200, "resources": size, "orders": [source], "deliveries": [supply]},
            "accept-all",
        )

    slower = ratio(catalogue(3_000), catalogue(5), 5)
    yield "3,000 resources over 5, with 200,000 lines", f"{slower:.2f} times", "≤ 2", slower <= 2


def workers():
    def study(jobs):
        keys = {"policies": ["accept-all", "adaptive"], "replications": 40, "jobs": jobs}
        return lambda: olpr_des.run("random-1-m5", **keys)

    faster = ratio(study(1), study(2), 5)
    yield "Two workers over one, start-up included", f"{faster:.2f} times", "≥ 1.7", faster >= 1.7


def commands():
    def command(*arguments):
        return seconds(lambda: subprocess.run([*OLPR, *arguments], check=True, capture_output=True))

    taken = median(command("--help") for _ in range(5))
    yield "`olpr --help`", f"{taken:.2f} s", "under 0.5 s", taken < 0.5
    for name in ("warehouse", "perishable-grocery", "blood-platelets", "solar-compute"):
        taken = command("run", name)
        yield f"`olpr run {name}`", f"{taken:.1f} s", "under 15 s", taken < 15


def retail_speed():
    if not RETAIL.exists():
        print(f"Skipping the retail log: {RETAIL.name} is not in ../shared/data.\n")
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
    yield "Loading the retail log (209,029 lines)", f"{small[0]:.1f} s", "under 3 s", small[0] < 3
    slower, bigger = large[0] / small[0], large[1] / small[1]
    yield (
        "Loading ten times that",
        f"{slower:.1f} times the time, {bigger:.1f} the memory",
        "≤ 12",
        max(slower, bigger) <= 12,
    )
    taken, memory = in_a_process(
        "from olpr_des import run", f"assert run({retail(share=0.6)!r}).bound.tight[0]"
    )
    yield (
        "The whole retail catalogue, bound included",
        f"{taken:.0f} s, {memory:.0f} MB",
        "under 120 s and 2 GB",
        taken < 120 and memory < 2_000,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a pattern for the functions' names")
    pattern = parser.parse_args().only
    threadpool_limits(1)
    every = [
        engine_speed,
        peer_speed,
        bound_speed,
        scaling,
        memory,
        width,
        workers,
        commands,
        retail_speed,
    ]
    print(hardware(), end="\n\n")
    rows = (row for measure in every if re.search(pattern, measure.__name__) for row in measure())
    print_table(
        ["Work", "Measured", "Target", ""],
        ([*row[:3], "met" if row[3] else "**missed**"] for row in rows),
    )


if __name__ == "__main__":
    main()
