"""The paper's comparison, timed side by side with the first release."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "dfd0495"
# The first run is untimed, and loads what the second needs.
PROGRAM = """
import sys, time, olpr_des
def run(horizon, trials):
    olpr_des.run(sys.argv[1], policies=["accumulate-convert", "li-ye"], replications=trials,
                 overrides={"horizon": horizon}, jobs=1)
run(2_000, 1)
start = time.process_time()
run(int(sys.argv[2]), int(sys.argv[3]))
print((time.process_time() - start) / int(sys.argv[3]))
"""
CASES = [("random-1-m5", 5_000, 12), ("random-1-m5", 50_000, 4), ("random-2-m10", 50_000, 3)]


def seconds_a_trial(source, scenario, horizon, trials):
    paths = os.pathsep.join(map(str, (source, source / "plugins")))
    arguments = map(str, (source / "scenarios" / f"{scenario}.toml", horizon, trials))
    command = [sys.executable, "-c", PROGRAM, *arguments]
    environment = os.environ | {"PYTHONPATH": paths}
    return float(subprocess.check_output(command, cwd=source, env=environment))


def unpack_first_release(folder):
    """Return whether git could supply it."""
    try:
        command = ["git", "archive", FIRST_RELEASE]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return True


def the_papers_comparison():
    with tempfile.TemporaryDirectory() as folder:
        has_history = unpack_first_release(folder)
        for scenario, horizon, trials in CASES:
            sources = [ROOT, Path(folder)][: 1 + has_history]
            pairs = [
                [seconds_a_trial(each, scenario, horizon, trials) for each in sources]
                for _ in range(3)
            ]
            measured = f"{median(pair[0] for pair in pairs):.2f} CPU s a trial"
            if has_history:
                faster = median(then / now for now, then in pairs)
                measured += f", {faster:.1f} times as fast as at {FIRST_RELEASE}"
            work = f"`accumulate-convert`, `li-ye` and the bound on `{scenario}`, T = {horizon:,}"
            yield work, measured


ROWS = [the_papers_comparison]
