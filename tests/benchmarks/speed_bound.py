"""The speed of the hindsight bound."""

from statistics import median

from olpr_des.hindsight.bound import solve_bound
from support.build import path_of
from support.plain_lp import period_by_period_lp
from timing import seconds


def bound_speed():
    path, values = path_of("random-1-m5"), []
    plain = seconds(lambda: values.append(period_by_period_lp(path)))
    fast = median(seconds(lambda: values.append(solve_bound(path).value)) for _ in range(5))
    assert max(values) - min(values) < 1e-7 * values[0]
    text = f"{plain / fast:.0f} times ({fast:.2f} s against {plain:.0f} s)"
    yield "Prefix bound, T = 10,000, over the plain LP", text
    for what, storage in [
        ("", {}),
        (", capacity 20", {"capacity": 20}),
        (", shelf life 40", {"shelf_life": 40}),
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
        yield (f"Prefix bound, T = 50,000{what}", f"{taken:.2f} s")


ROWS = [bound_speed]
