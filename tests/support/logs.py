"""Reading a log from text."""

from pathlib import Path

import olpr_des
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
    return orders_of(path_of({"orders": [{"file": saved(content)} | keys]}))


def started(*files, **keys):
    """Run init, and return the sample path of the scenario that it wrote, with its notes."""
    result = olpr_des.init(*files, keys=keys, force=True)
    return path_of(result.path), " ".join(result.notes)


def totals(path):
    """Return a sample path's orders, resources, quantity, value and horizon."""
    sums = (path.orders.needs.data.sum(), path.orders.rewards.sum())
    return len(path.orders), len(path.resources), *(round(s, 6) for s in sums), path.clock.horizon


# Day of March 2025, order, product, quantity, unit price.
SALES = [
    (13, 1001, "Bolt", 2, 1.5),
    (13, 1001, "Nut", 10, 0.2),
    (14, 1002, "Washer", 5, 0.4),
    (17, 1003, "Bolt", 4, 1.5),
    (17, 1003, "Washer", 3, 0.4),
    (17, 1003, "Nut", 25, 0.2),
    (19, 1004, "Nut", 5, 0.2),
    (20, 1005, "Bolt", 3, 1.5),
]
SALES_TOTALS = (5, 3, 57, 24.7, 7)


def sales(header, row="{date},{order},{name},{qty},{price}", rest=None, lines=SALES):
    """Return SALES as text. An order's later lines take the template `rest`, if there is one."""
    text, previous = header + "\n", None
    for number, (day, order, name, qty, price) in enumerate(lines, start=1):
        whole = sum(each[3] * each[4] for each in lines if each[1] == order)
        money = {"price": price, "total": qty * price, "whole": whole, "gross": 1.25 * qty * price}
        fields = {key: f"{amount:.2f}" for key, amount in money.items()}
        fields |= {key.title(): amount.replace(".", ",") for key, amount in fields.items()}
        fields |= {"date": f"2025-03-{day}", "day": day, "order": order, "name": name, "qty": qty}
        text += (rest if rest and order == previous else row).format(n=number, **fields) + "\n"
        previous = order
    return text
