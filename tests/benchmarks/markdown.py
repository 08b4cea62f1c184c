"""What the benchmarks print."""

import os
import platform
import re
from pathlib import Path

from olpr_des.study.statistics import estimate


def print_table(header, rows):
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def interval(values, decimals=0):
    mean, error = estimate(list(values))
    return f"{mean:,.{decimals}f}" + (f" ±{error:,.{decimals}f}" if error is not None else "")


def figures(result, label, field="regret"):
    return [getattr(run, field) for run in result.policy(label).runs]


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.machine()
    return (
        f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
    )
