"""Every built-in policy on every setting, against the targets for `adaptive`.

Each setting is saved under --out as it runs, so an interrupted league carries on where it stopped.
"""

import argparse
import os
import re
import warnings
from pathlib import Path
from statistics import fmean

import olpr_des
from markdown import figures, interval, print_table
from olpr_des.study.statistics import paired
from support.build import RETAIL, retail

SEED = 2_026  # no default was chosen on this seed
MODELS = {
    "I-5": ("random-1-m5", 300),
    "II-5": ("random-2-m5", 175),
    "I-10": ("random-1-m10", 500),
    "II-10": ("random-2-m10", 325),
}
LIMITS = [("capacity", 5), ("capacity", 20), ("shelf_life", 20), ("shelf_life", 80)]


def everyone():
    """Every built-in policy, with its defaults."""
    offered = olpr_des.available().policies
    return [{"use": each.name} for each in offered if each.origin.endswith("(olpr-des)")]


def drifting(supply=None, **demand):
    return {
        "horizon": 5_000,
        "resources": 3,
        "deliveries": [{"every": 1, "quantity": "uniform(0, 0.5)"} | (supply or {})],
        "orders": [{"rate": 1, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"} | demand],
    }


def regret(result, label="adaptive"):
    return fmean(figures(result, label))


def reward_ratio(result, total=None):
    total = total or figures(result, "accept-all", "reward")
    return sum(figures(result, "adaptive", "reward")) / sum(total)


def best_other(result):
    return min((p.label for p in result.policies[1:]), key=lambda label: regret(result, label))


def against_the_rest(factor):
    def judge(result):
        ratio = regret(result) / regret(result, best_other(result))
        return f"{ratio:.2f} of the best other ≤ {factor}", ratio <= factor

    return judge


def against_the_paper(most):
    def judge(result):
        ratio = regret(result) / regret(result, "accumulate-convert")
        text = f"{ratio:.2f} of accumulate-convert ≤ 0.55, and regret ≤ {most}"
        return text, ratio <= 0.55 and regret(result) <= most

    return judge


def at_least(measure, least, what):
    return lambda result: (
        f"{measure(result):.2%} of {what} ≥ {least:.1%}",
        measure(result) >= least,
    )


def settings():
    """Yield a name, a scenario, overrides and a judge."""
    for name, (scenario, most) in MODELS.items():
        yield f"{name}, T = 50,000", scenario, {"horizon": 50_000}, against_the_paper(most)
    long = {"horizon": 40_000}
    yield (
        "Finite, T = 40,000",
        "finite-nondegenerate",
        long,
        lambda r: ("regret ≤ 50", regret(r) <= 50),
    )
    for horizon in (2_500, 10_000, 40_000):
        yield (
            f"Hard, T = {horizon:,}",
            "finite-hard",
            {"horizon": horizon},
            lambda r: ("regret ≤ accept-all's", regret(r) <= regret(r, "accept-all")),
        )
    ample = {"deliveries.0.quantity": "uniform(0, 1.5)"}
    yield "Ample supply", "random-1-m5", ample, at_least(reward_ratio, 0.999, "accept-all")
    weekly = drifting({"every": 7, "start": 0, "quantity": "uniform(30, 60)"}, rate=25)
    spells = {"uptime": "exponential(500)", "downtime": "exponential(60)"}
    outage = drifting({"outages": [{"start": 2_000, "end": 2_500}]})
    usual = dict.fromkeys(("r1", "r2", "r3"), 0.25)
    for name, scenario in {
        "Weekly deliveries": weekly | {"horizon": 364},
        "Seasonal demand": drifting(rate_profile={"season": {"period": 1_250, "amplitude": 0.5}}),
        "Demand doubles": drifting(rate_profile={"steps": [{"at": 2_500, "factor": 2}]}),
        "Random outages": drifting({"breakdowns": spells}),
        "One outage of 2%": drifting({"outages": [{"start": 2_000, "end": 2_100}]}),
        "One outage of 10%": outage,
        "The same, left out of the prior": outage | {"prior": {"mean_delivery": usual}},
    }.items():
        yield name, scenario, {}, against_the_rest(1.05)
    for name, (scenario, _) in MODELS.items():
        for key, value in LIMITS:
            label = f"{name}, {key.replace('_', ' ')} {value}"
            yield label, scenario, {"storage": {key: value}}, against_the_rest(1)
    if not RETAIL.exists():
        print(f"Skipping the retail settings: {RETAIL.name} is not under OLPR_DATA.\n")
        return
    of_bound = at_least(lambda result: reward_ratio(result, result.bound.values), 0.9, "the bound")
    for top in (5, 20):
        yield f"Retail, top {top}", retail(top), {}, of_bound
    yield "Retail, all", retail(share=0.6), {}, at_least(reward_ratio, 0.995, "accept-all")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/league"))
    parser.add_argument("--only", default="", help="a pattern for the settings' names")
    parser.add_argument("--replications", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", olpr_des.OlprWarning)
    results, verdicts = {}, []
    for name, scenario, overrides, judge in settings():
        if not re.search(arguments.only, name):
            continue
        is_replay = name.startswith("Retail")
        results[name] = result = olpr_des.run(
            scenario,
            policies=everyone(),
            overrides=overrides,
            seed=SEED,
            replications=1 if is_replay else arguments.replications,
            time_limit=120 if is_replay else 2.5 if "shelf" in name else 60,
            jobs=arguments.jobs,
            out=arguments.out / re.sub(r"\W+", "-", name),
            resume=True,
            progress=True,
        )
        rival, (target, is_met) = best_other(result), judge(result)
        lead, error = paired(figures(result, rival), figures(result, "adaptive"))
        verdicts.append(
            [
                name + " †" * (not all(result.bound.tight)),
                interval(figures(result, "adaptive")),
                rival,
                f"{lead:,.0f}" + (f" ±{error:,.0f}" if error else ""),
                target,
                "met" if is_met else "**missed**",
            ]
        )
    print_table(["Setting", "Regret", "Best other", "Lead", "Target", ""], verdicts)
    labels = [keys["use"] for keys in everyone()]
    rows = [
        [name, *(f"{regret(r, label):,.0f}" for label in labels)] for name, r in results.items()
    ]
    print_table(["Setting", *labels], rows)


if __name__ == "__main__":
    main()
