"""Reading a log from text."""

from pathlib import Path

from support.build import path_of

HEADER = "time,order,resource,quantity,reward\n"


def orders_of(path):
    """Return (time, reward, needs by lower-case name) for each order of a sample path."""
    names = [resource.name.lower() for resource in path.resources]
    return [
        (
            round(time, 7),
            round(reward, 7),
            {names[j]: round(q, 7) for j, q in path.orders.lines_of(i)},
        )
        for i, (time, reward) in enumerate(
            zip(path.orders.times.tolist(), path.orders.rewards.tolist(), strict=True)
        )
    ]


def saved(content, name="orders.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def read(content, **keys):
    return orders_of(path_of({"orders": [{"file": saved(content), **keys}]}))
