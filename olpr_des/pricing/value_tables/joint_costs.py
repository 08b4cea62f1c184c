"""Correcting the costs of an order that needs several resources at once.

Each table supposes that the other resources cost what they usually do. When those are dearer, fewer
orders pay their way, and this resource is worth less than its table says. Resources that are sold
together also run short together, so the sum of their costs swings far more than it should.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from olpr_des.pricing.value_tables.events import Records
from olpr_des.utils.arrays import Floats
from olpr_des.utils.compiled import compiled

QUANTITY, VALUE, PRICE = range(3)  # of a resource's usual line; the price is its cost for a unit
_DAMPINGS = (0.5, 1.0, 2.0)
_MARKUPS = (0.05, 0.1, 0.15, 0.2, 0.3)


def usual_lines(lines: Sequence[Records]) -> Floats:
    """Return the mean quantity and value of each resource's lines, with prices still to fill in."""
    usual = np.zeros((len(lines), 3))
    for row, own in zip(usual, lines, strict=True):
        if (wanted := own["quantity"] > 0).any():
            row[QUANTITY] = own["quantity"][wanted].mean()
            row[VALUE] = own["value"][wanted].clip(0).mean()
    return usual


@compiled
def correct_costs(lines: Floats, usual: Floats, markup: float, damping: float) -> float:
    """Correct the costs in `lines`, whose rows are (resource, quantity, cost). Return the change.

    A cost is multiplied by (1 + markup) × (v + damping × u) / (v + damping × c). With lines of the
    usual sizes, v is the order's value, c what its other lines cost now, and u what they mostly do.
    """
    value = all_now = all_usually = change = 0.0
    for is_correcting in (False, True):
        for line in lines:
            own = usual[int(line[0])]
            if line[1] <= 0:
                continue
            now, usually = own[QUANTITY] * max(line[2], 0.0) / line[1], own[QUANTITY] * own[PRICE]
            if not is_correcting:
                value += own[VALUE]
                all_now, all_usually = all_now + now, all_usually + usually
            elif line[2] > 0:
                factor = 1 + markup
                if value:
                    factor *= value + damping * (all_usually - usually)
                    factor /= value + damping * (all_now - now)
                change += line[2] * (factor - 1)
                line[2] *= factor
    return change


def best_correction(
    profits_at: Callable[[float, float], Floats], uncorrected: Floats
) -> tuple[float, float]:
    """Return the markup and the damping that earn the most, given each future's profit at them."""
    damping, profits = _raise_while_it_pays(_DAMPINGS, partial(profits_at, 0.0), uncorrected)
    markup, _ = _raise_while_it_pays(_MARKUPS, lambda each: profits_at(each, damping), profits)
    return markup, damping


def _raise_while_it_pays(
    steps: Sequence[float], profits_at: Callable[[float], Floats], profits: Floats
) -> tuple[float, Floats]:
    """Take each step from 0 that raises the futures' profits by more than a standard error."""
    best = 0.0
    for step in steps:
        gains = profits_at(step) - profits
        if gains.mean() <= gains.std() / math.sqrt(len(gains)):
            break
        best, profits = step, profits + gains
    return best, profits
