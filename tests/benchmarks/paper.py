"""Redraw the paper's figures, and measure each of its claims."""

import argparse
import os
from pathlib import Path
from statistics import fmean

import olpr_des
from league import MODELS, SEED
from markdown import figures, interval, print_table
from olpr_des.study.statistics import estimate, growth_exponent

HORIZONS = [2_000, 5_000, 15_000, 50_000]
FINITE_HORIZONS = [2_500, 10_000, 40_000]
VARIANTS = {"capped": "capacity-capped", "held": "holding-time"}
ALGORITHM_7 = "accumulate-convert"


def ratio(result, top, bottom, field="regret"):
    """The ratio of two means, with a delta-method interval on the common paths."""
    above, below = figures(result, top, field), figures(result, bottom, field)
    value = sum(above) / sum(below)
    error = estimate(
        [(a - value * b) / fmean(below) for a, b in zip(above, below, strict=True)]
    ).error
    return f"{value:.2f} ±{error:.2f}"


def exponent(sweep, label):
    results = [point.result for point in sweep.points]
    fit = growth_exponent([r.horizon for r in results], [figures(r, label) for r in results])
    return f"{fit.mean:.2f} ±{fit.error:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="the paper's 500 trials, not 12")
    parser.add_argument("--figures", type=Path, default=Path("docs/figures"))
    parser.add_argument("--out", type=Path, default=Path("build/paper"))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    trials = 500 if arguments.full else 12

    def sweep(scenario, horizons, policies, name, **options):
        folder = arguments.out / f"{scenario}-{name}-{trials}"
        options |= {"replications": trials, "seed": SEED, "jobs": arguments.jobs, "progress": True}
        grid = {"horizon": horizons}
        return olpr_des.sweep(scenario, grid, policies=policies, out=folder, resume=True, **options)

    comparisons, growth, variants = [], [], []

    def add_variants(name, scenario, longest, bases):
        """The sweep's last point has the bounds already, so the variants run without one."""
        policies = [
            {"use": u, "base": b, "label": f"{b} {k}"} for b in bases for k, u in VARIANTS.items()
        ]
        limited = (
            sweep(scenario, [longest.horizon], policies, "variants", bound="none").points[0].result
        )
        for policy in limited.policies:
            for run, bound in zip(policy.runs, longest.bound.values, strict=True):
                run.regret = bound - run.reward
        both = longest.model_copy(update={"policies": longest.policies + limited.policies})
        variants.extend([name, b, *(ratio(both, f"{b} {k}", b) for k in VARIANTS)] for b in bases)

    for name, (scenario, _) in MODELS.items():
        labels = ["li-ye", ALGORITHM_7, "dual-descent"]
        panels = sweep(
            scenario, HORIZONS, labels, "panels", figure=arguments.figures / f"{scenario}.png"
        )
        longest = panels.points[-1].result
        stock = longest.policy(ALGORITHM_7).trace.stock.values()
        comparisons.append(
            [
                name,
                *(interval(figures(longest, label)) for label in labels[:2]),
                *(ratio(longest, ALGORITHM_7, "li-ye", field) for field in ("regret", "stockouts")),
                " → ".join(f"{fmean(path[i] for path in stock):.0f}" for i in (0, 120, -1)),
            ]
        )
        growth += [[name, *(exponent(panels, label) for label in labels)]]
        add_variants(name, scenario, longest, labels[1:])
    for name, scenario in (("Non-degenerate", "finite-nondegenerate"), ("Hard", "finite-hard")):
        labels = ["li-ye", ALGORITHM_7, "dual-descent", "batch-lp", "accept-all"]
        panels = sweep(scenario, FINITE_HORIZONS, [*labels, "adaptive"], "panels")
        growth.append([name, *(exponent(panels, label) for label in [*labels, "adaptive"])])
        if name != "Hard":
            add_variants(name, scenario, panels.points[-1].result, ["batch-lp"])

    print(f"{trials} trials, seed {SEED}\n")
    header = ["Model", "li-ye", ALGORITHM_7, "Regret ratio", "Stockout ratio", "Stock at 0, T/2, T"]
    print_table(header, comparisons)
    print_table(["Model", *labels, "adaptive"], [row + [""] * (7 - len(row)) for row in growth])
    print_table(["Model", "Base", *VARIANTS.values()], variants)


if __name__ == "__main__":
    main()
