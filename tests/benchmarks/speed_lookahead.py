"""How long `lookahead` takes, once its compiled code is cached."""

import subprocess

import olpr_des
from league import BUSINESSES
from olpr_des.sampling.model import PolicyNotes
from support.build import OLPR, RETAIL, model_of, registry, retail
from timing import in_a_process, seconds


def warm_up():
    olpr_des.run("warehouse", overrides={"horizon": 9}, bound="none", replications=1, jobs=1)


def business_runs():
    warm_up()
    for name in BUSINESSES:
        command = [*OLPR, "run", name]
        taken = seconds(lambda c=command: subprocess.run(c, capture_output=True, check=True))
        yield f"`olpr run {name}`", f"{taken:.1f} s"


def fits():
    warm_up()
    for horizon in (5_000, 50_000):
        setting = model_of("random-1-m5", {"horizon": horizon}).setting(1, PolicyNotes())
        taken = seconds(lambda s=setting: registry().make_policy("lookahead").start(s))
        yield f"`lookahead`'s fit on `random-1-m5`, T = {horizon:,}", f"{taken:.1f} s"


def whole_catalogue():
    if RETAIL.exists():
        work = f"olpr_des.run({retail(share=0.6)!r}, policies=['lookahead'], bound='none', jobs=1)"
        taken, megabytes = in_a_process("import olpr_des", work)
        yield "`lookahead` on the whole retail log, no bound", f"{taken:.0f} s, {megabytes:,.0f} MB"


ROWS = [business_runs, fits, whole_catalogue]
