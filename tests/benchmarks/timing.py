"""Timers for the speed benchmarks."""

import subprocess
import sys
import time
from statistics import median

PEAK = "; print(next(x for x in open('/proc/self/status') if 'VmHWM' in x).split()[1])"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(top, bottom, repeats=9):
    """The median of paired timings, since a shared machine's speed drifts."""
    return median(seconds(top) / seconds(bottom) for _ in range(repeats))


def in_a_process(setup, work):
    """Return the seconds that `work` takes, and the process's peak memory in MB."""
    code = f"import time; {setup}; t = time.perf_counter(); {work}; print(time.perf_counter() - t)"
    taken, kilobytes = subprocess.check_output([sys.executable, "-c", code + PEAK]).split()
    return float(taken), float(kilobytes) * 1024 / 1e6
