"""The paper's study, with the built-in policies and any of your own.

Trials are saved as they finish. A later call runs only what is missing, so it can carry on after
an interruption, add trials, or add a policy.
"""

import argparse
import json
import math
import os
import re
import sys
import time
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

import olpr_des
from markdown import interval
from olpr_des.study.statistics import estimate, growth_exponent, ratio_terms
from paper_trials import Case, Trials

DOCS = Path(__file__).parents[2] / "docs"
MODELS = {
    "I-5": "random-1-m5",
    "II-5": "random-2-m5",
    "I-10": "random-1-m10",
    "II-10": "random-2-m10",
}
FINITE = {"Non-degenerate": "finite-nondegenerate", "Hard": "finite-hard"}
HORIZONS = range(5_000, 50_001, 5_000)
FEWER_HORIZONS = (5_000, 15_000, 50_000)
FINITE_HORIZONS = (2_500, 10_000, 40_000)


def named(*names):
    return [{"use": name} for name in names]


def surplus(scenario, width, usual, ample):
    """A case in which the last resource gets more than can be sold."""
    quantities = {f"r{j}": usual for j in range(1, width)} | {f"r{width}": ample}
    return Case(scenario, 10_000, json.dumps({"deliveries.0.quantity": quantities}))


BASELINE, ALGORITHM_7 = PAPERS = named("li-ye", "accumulate-convert")
RIVALS = named("dual-descent", "adaptive", "lookahead")
FINITE_RIVALS = named("accept-all", "batch-lp")
SURPLUS = {
    "accumulate-convert": surplus("random-1-m5", 5, "uniform(0, 0.5)", "uniform(0, 1)"),
    "batch-lp": surplus("finite-nondegenerate", 2, "uniform(0, 1)", "uniform(0, 1.6)"),
}
LIMITS = {
    "capacity-capped": ("cap", (None, 100, 50, 20, 10, 5)),
    "holding-time": ("max_age", (None, 400, 200, 80, 40, 20)),
}


def limited(base):
    """The base policy and its variants, by their names in the table."""
    variants = {"None": {"use": base}}
    for use, (key, limits) in LIMITS.items():
        for limit in limits:
            variants[f"`{key}` = {limit or 'default'}"] = {"use": use, "base": base, key: limit}
    return variants


def parts(own):
    """Each part of the study, as a list of cases with their policies."""

    def grid(scenarios, horizons, policies):
        return [(Case(s, horizon), policies) for s in scenarios.values() for horizon in horizons]

    return {
        "paper": grid(MODELS, HORIZONS, PAPERS),
        "rivals": grid(MODELS, FEWER_HORIZONS, PAPERS + RIVALS + own),
        "finite": grid(FINITE, FINITE_HORIZONS, PAPERS + FINITE_RIVALS + RIVALS + own),
        "limits": [(case, list(limited(base).values())) for base, case in SURPLUS.items()],
    }


def ratio(parts, wholes):
    return interval(ratio_terms(parts, wholes), 2) if sum(wholes) else ""


def growth(trials, count, scenario, horizons, policy):
    regrets = [trials.values(Case(scenario, horizon), policy, count) for horizon in horizons]
    fit = growth_exponent(horizons, regrets)
    return "" if fit is None else f"{fit.mean:.2f}" + (f" ±{fit.error:.2f}" if fit.error else "")


def paper_rows(trials, count):
    yield ["Model", "`li-ye`", "`accumulate-convert`", "Regret ratio", "The same at T = 5,000",
           "Stockout ratio", "k: `li-ye`", "k: `accumulate-convert`"]  # fmt: skip
    for name, scenario in MODELS.items():
        short, long = Case(scenario, HORIZONS[0]), Case(scenario, HORIZONS[-1])
        compared = [(long, "regret"), (short, "regret"), (long, "stockouts")]
        yield [
            name,
            *(interval(trials.values(long, policy, count)) for policy in PAPERS),
            *(
                ratio(*(trials.values(case, p, count, field) for p in (ALGORITHM_7, BASELINE)))
                for case, field in compared
            ),
            *(growth(trials, count, scenario, HORIZONS, policy) for policy in PAPERS),
        ]


def policy_rows(trials, count, scenarios, horizons, policies):
    yield ["Policy", *(title for name in scenarios for title in (name, "k"))]
    for policy in policies:
        row = [f"`{policy['use']}`"]
        for scenario in scenarios.values():
            row.append(interval(trials.values(Case(scenario, horizons[-1]), policy, count)))
            row.append(growth(trials, count, scenario, horizons, policy))
        yield row


def limit_rows(trials, count):
    titles = (title for base in SURPLUS for title in (f"`{base}`: regret", "Peak", "Age"))
    yield ["Limit", *titles]
    for name in limited(""):
        row = [name]
        for base, case in SURPLUS.items():
            policy = limited(base)[name]
            row.append(interval(trials.values(case, policy, count)))
            for field in ("peak_stock", "longest_hold"):
                row.append(f"{fmean(trials.values(case, policy, count, field)):,.0f}")
        yield row


def table(part, trials, count, work):
    """Return a part's table in Markdown."""
    header, *rows = {
        "paper": paper_rows(trials, count),
        "rivals": policy_rows(trials, count, MODELS, FEWER_HORIZONS, work[0][1]),
        "finite": policy_rows(trials, count, FINITE, FINITE_HORIZONS, work[0][1]),
        "limits": limit_rows(trials, count),
    }[part]
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    return "\n".join([*lines, "", f"Trials: {count}."])


def draw_model(scenario, trials, counts, rivals, folder):
    """Draw the paper's three panels. The first also has the other policies, at fewer horizons."""
    figure = Figure((12, 3.8), layout="constrained")
    regret, stockouts, stock = figure.subplots(1, 3)
    for policy in PAPERS + (rivals if counts["rivals"] else []):
        is_papers = policy in PAPERS
        part = "paper" if is_papers and counts["paper"] else "rivals"
        cases = [Case(scenario, t) for t in (HORIZONS if part == "paper" else FEWER_HORIZONS)]
        for axes, field in [(regret, "regret"), (stockouts, "stockouts")][: 1 + is_papers]:
            found = [estimate(trials.values(case, policy, counts[part], field)) for case in cases]
            points = [(c.horizon, f.mean, f.error or 0) for c, f in zip(cases, found, strict=True)]
            axes.errorbar(*zip(*points, strict=True), marker=".", capsize=2, label=policy["use"])
        if is_papers:
            levels = trials.get(cases[-1], policy, 1)["stock"]
            stock.plot(np.linspace(0, cases[-1].horizon, len(levels)), levels, linewidth=1)
    regret.set(title="Regret", xlabel="T", ylim=0)
    stockouts.set(title="Stockouts", xlabel="T", ylim=0)
    stock.set(title="Stock of the first resource in one trial", xlabel="t")
    figure.suptitle(scenario)
    figure.legend(*regret.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{scenario}.png", dpi=90)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--plugin", action="append", default=[], help="a Python file that offers a policy")
    add("--policy", action="append", default=[], help="a policy to add; the plugin's by default")
    add("--part", action="append", choices=list(parts([])), help="run only these parts")
    add("--trials", type=int, help="12 by default, or 500 with --minutes")
    add("--full", action="store_const", const=500, dest="trials", help="the paper's 500 trials")
    add("--minutes", type=float, default=math.inf, help="begin no trial after this long")
    add("--jobs", type=int, default=os.cpu_count())
    add("--out", type=Path, default=Path("build/paper"), help="where the trials are kept")
    add("--figures", type=Path, help="a folder; by default that of --out")
    add("--update-docs", action="store_true", help="rewrite docs/paper.md's tables and figures")
    return parser.parse_args()


def own_policies(names, plugins):
    """Return the policies to add, after checking that each can start."""
    if plugins and not names:
        usual = {each.name for each in olpr_des.available().policies}
        names = sorted({each.name for each in olpr_des.available(plugins).policies} - usual)
    if names:
        olpr_des.check(FINITE["Hard"], policies=names, plugins=plugins)
    return [policy for policy in named(*names) if policy not in PAPERS + RIVALS]


def main():
    arguments = parse_arguments()
    own = own_policies(arguments.policy, arguments.plugin)
    trials, study, start = Trials(arguments.out, arguments.plugin), parts(own), time.monotonic()
    most = arguments.trials
    if most is None:
        most = 12 if arguments.minutes == math.inf else 500
    work = [each for part in arguments.part or study for each in study[part]]
    for trial in trials.run(work, most, arguments.minutes * 60, arguments.jobs):
        print(f"Trial {trial}, after {time.monotonic() - start:,.0f} s", file=sys.stderr)

    counts, page = {part: trials.finished(study[part]) for part in study}, DOCS / "paper.md"
    for part in filter(counts.get, study):
        text = table(part, trials, counts[part], study[part])
        print(f"{text}\n")
        if arguments.update_docs:
            place = rf"(?s)(<!-- {part} -->\n).*?(<!-- end -->)"
            updated = re.sub(place, rf"\1\n{text}\n\n\2", page.read_text(encoding="utf-8"))
            page.write_text(updated, encoding="utf-8")
    if counts["paper"] or counts["rivals"]:
        folder = arguments.figures or (DOCS / "figures" if arguments.update_docs else arguments.out)
        for scenario in MODELS.values():
            draw_model(scenario, trials, counts, RIVALS + own, folder)
        print(f"The figures are in {folder}.")


if __name__ == "__main__":
    try:
        main()
    except olpr_des.OlprError as error:
        sys.exit(f"Error: {error}")
