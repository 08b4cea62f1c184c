"""The airline instances as a source of orders. Workers import it, so it cannot be in a script."""

import gzip
from functools import cache

import numpy as np

import olpr_des
from support.build import PUBLIC_DATA

AIRLINE = PUBLIC_DATA / "airline"


class AirlineRequests(olpr_des.OrderSource):
    """At most one request a period, with each period's own probabilities."""

    name = "airline"
    instance: str

    def draw(self, times, catalogue, rng):
        _, fares, legs, chances = read_airline(self.instance)
        drawn = (rng.random((len(times), 1)) > np.cumsum(chances, 1)[times.astype(int) - 1]).sum(1)
        orders, flights = np.nonzero(np.vstack([legs, 0 * legs[0]])[drawn])
        lines = olpr_des.DrawnLines(orders, flights, np.ones(len(orders)))
        return lines, np.append(fares, 0)[drawn]


@cache
def read_airline(instance):
    """Return the seats, the fares, the flights of each itinerary, and its chance by period."""
    with gzip.open(AIRLINE / f"{instance}.txt.gz", "rt") as file:
        rows = [line.split() for line in file if line.strip() and not line.startswith("#")]
    flights = rows[2 : 2 + int(rows[1][0])]
    first = 3 + len(flights)
    trips = rows[first : first + int(rows[first - 1][0])]
    legs = [
        [[a, b] in ([start, "0"], ["0", end]) for a, b, _ in flights] for start, end, *_ in trips
    ]
    chances = [row[6::6] for row in rows[first + len(trips) :]]
    seats, fares = [int(row[2]) for row in flights], [float(row[3]) for row in trips]
    return seats, np.array(fares), np.array(legs, float), np.array(chances, float)
