"""Finding the stretches of time in which a plan uses more than the stock could supply.

From line u to line v, a resource can supply the most that could be on hand at u, plus what
arrives after. If its lots expire in their order of arrival, these constraints are all there is.
"""

from itertools import pairwise

import numpy as np

from olpr_des.hindsight.cuts import VIOLATION, Cuts
from olpr_des.hindsight.problem import Timeline
from olpr_des.utils.arrays import Floats, Ints, running_total

_SHORTEST_BLOCK = 32
_BLOCK_GROWTH = 4
_STRETCH_GROWTH = 1.25


def interval_cuts(timeline: Timeline, accepted: Floats, turn: int) -> Cuts:
    """Return the worst violated interval in each stretch. `turn` shifts the stretches."""
    shares = accepted[timeline.orders]
    used = running_total(timeline.needs * shares)
    on_hand = timeline.on_hand_at_most(shares)
    # The interval from u to v is short by deficit[v] − slack[u].
    deficit = used[1:] - timeline.arrived
    if timeline.perishes or timeline.capacity < np.inf:
        slack = used[:-1] - timeline.arrived + np.minimum(on_hand, timeline.capacity)
        if not timeline.perishes:
            slack[1:] = used[1:-1] - timeline.arrived[1:] + timeline.capacity
        first, last = _worst_intervals(deficit, slack, turn)
    else:
        last = _worst_prefixes(deficit)
        first = np.zeros_like(last)

    full = on_hand[first] > timeline.capacity
    if not timeline.perishes:
        full |= first > 0
    supplied = timeline.arrived[last] - timeline.arrived[first] + timeline.alive[first] * ~full
    rows = np.arange(len(first))
    spans = [(rows, first + timeline.offset, last + 1 + timeline.offset)]
    if len(timeline.restocks):
        start, stop = (each[first[~full]] for each in timeline.restocks_alive())
        spans.append((rows[~full], start + timeline.restock_offset, stop + timeline.restock_offset))
    return Cuts(
        np.full(len(rows), timeline.resource),
        supplied + np.where(full, timeline.capacity, 0),
        supplied,
        *(np.concatenate(field) for field in zip(*spans, strict=True)),
    )


def _worst_prefixes(deficit: Floats) -> Ints:
    """Take the worst line in stretches that lengthen from the start, as binding rows thin out."""
    count = len(deficit)
    steps = np.arange(int(np.log(count) / np.log(_STRETCH_GROWTH)) + 1)
    edges = np.unique(np.append(_STRETCH_GROWTH**steps - 1, count).astype(int)).tolist()
    worst = np.array([a + deficit[a:b].argmax() for a, b in pairwise(edges)])
    # A deficit no worse than an earlier one is mostly cured along with it.
    earlier = np.maximum.accumulate(np.append(VIOLATION, deficit[worst]))[:-1]
    chosen: Ints = worst[deficit[worst] > earlier]
    return chosen


def _worst_intervals(deficit: Floats, slack: Floats, turn: int) -> tuple[Ints, Ints]:
    """Take the worst interval inside each block, for blocks of growing length.

    A long block adds nothing if a shorter one inside it already explains most of its shortage.
    """
    count, block = len(deficit), _SHORTEST_BLOCK
    found = np.zeros(count)  # the shortage of the interval that ends at each line
    firsts, lasts = [], []
    while True:
        is_last = block >= count
        shift = 0 if is_last else int(block * (turn * 0.618 % 1))
        padding = (shift, -(count + shift) % block)
        slacks = np.pad(slack, padding, constant_values=np.inf).reshape(-1, block)
        shortage = np.pad(deficit, padding, constant_values=-np.inf).reshape(-1, block)
        shortage = shortage - np.minimum.accumulate(slacks, axis=1)
        explained = np.pad(found, padding).reshape(-1, block).max(axis=1)
        blocks = np.flatnonzero(shortage.max(axis=1) > VIOLATION + 1.5 * explained)
        last = shortage[blocks].argmax(axis=1)
        first = np.where(np.arange(block) <= last[:, None], slacks[blocks], np.inf).argmin(axis=1)
        firsts.append(blocks * block + first - shift)
        lasts.append(blocks * block + last - shift)
        found[lasts[-1]] = shortage[blocks, last]
        if is_last:
            return np.concatenate(firsts), np.concatenate(lasts)
        block *= _BLOCK_GROWTH
