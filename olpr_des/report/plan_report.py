"""The report of a plan: what to do first, then prices and stock, then how it was worked out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from olpr_des.interface.document import Chart, Element, Paragraph, Section, Series, Table
from olpr_des.planning.result import OrderDecision, PlanData, Price, Projection
from olpr_des.planning.wording import amount, day_text, joined, money, product
from olpr_des.report.formatting import Report, as_table, notes_section, share
from olpr_des.sampling.calendar import Calendar
from olpr_des.utils.names import counted

_TERMINAL_ROWS = 20
_TERMINAL_PRICE_TABLES = 3
_READING_PRICES = (
    "Find the row for the stock that is free on the day, after what confirmed orders need. The "
    "price is what the last of those units should earn from orders still to come. It falls as a "
    "delivery or the horizon nears, since fewer orders are left to want the unit before more "
    "arrives. It can rise after a delivery, since the same stock must then last until the next."
)
_SHARED_DATES = (
    "Some earliest dates count on the same stock. To offer every order a date at once, use the "
    "column 'If all wait'."
)


def calendar_of(plan: PlanData) -> Calendar:
    """Return the calendar that turns a plan's times into dates."""
    return Calendar(
        (), plan.time_unit, dt.datetime.fromisoformat(plan.today) if plan.today else None
    )


def action(order: OrderDecision) -> str:
    """Return what to tell the customer, in a word or two."""
    if order.decision == "reject":
        return "buy first" if order.covered_by_purchase else "refuse"
    if not order.complete:
        return "confirm part"
    if any(each.time > order.due for each in order.shipments):
        return "confirm late"
    swaps = (each.resource != line.resource for line in order.lines for each in line.shipments)
    return "confirm with substitutes" if any(swaps) else "confirm"


def plan_report(plan: PlanData, for_page: bool) -> Report:
    """Return the report. A terminal gets the first rows of each list, and a page gets them all."""
    calendar, rows = calendar_of(plan), None if for_page else _TERMINAL_ROWS
    groups: defaultdict[str, list[OrderDecision]] = defaultdict(list)
    for order in sorted(plan.orders, key=lambda order: -order.reward):
        groups[action(order)].append(order)

    def orders(answer: str, title: str) -> Section:
        own = groups[answer]
        is_folded = answer == "confirm" and len(own) > _TERMINAL_ROWS
        return Section(
            title.format(counted(len(own), "order")), _orders(own, calendar, rows), is_folded
        )

    sections = [
        Section("", list(_summary(plan))),
        Section("Check the files", [Paragraph(warning) for warning in plan.warnings]),
        orders("refuse", "Refuse {}"),
        orders("confirm part", "Confirm {} in part"),
        orders("confirm late", "Confirm {} for a later date"),
        orders("confirm with substitutes", "Confirm {} with substitutes"),
        Section("Buy today", _purchases(plan, calendar, rows)),
        orders("buy first", "Hold {} until the purchase is confirmed"),
        orders("confirm", "Confirm {} as asked"),
        Section("Least prices for new orders", _prices(plan, calendar, rows)),
        Section("Service by kind of order", _service(plan)),
        Section("Least prices on other days", _price_tables(plan, calendar, for_page)),
        *(_products(plan, calendar) if for_page else ()),
        Section("How this was worked out", list(_method(plan, calendar))),
        *notes_section(plan.notes),
    ]
    start = calendar.datetime_at(0)
    title = f"Plan for {start.day} {start:%B %Y}" if start else "Plan for time 0"
    facts = [
        plan.name and f"scenario {plan.name}",
        counted(len(plan.orders), "open order"),
        counted(len(plan.stock), "product"),
    ]
    facts += [
        f"today is {plan.today}" if plan.today else "",
        f"horizon {day_text(plan.horizon, calendar)}",
    ]
    return Report(title, ", ".join(filter(None, facts)), [each for each in sections if each.blocks])


def _summary(plan: PlanData) -> Iterator[Paragraph]:
    accepted, asked = (
        sum(o.decision == "accept" for o in plan.orders),
        sum(o.reward for o in plan.orders),
    )
    headline = (
        f"Confirm {accepted:,} of {counted(len(plan.orders), 'open order')}, for "
        f"{money(plan.reward)} of the {money(asked)} on offer."
    )
    buying = f" Buy {counted(len(plan.purchases), 'line')} for {money(plan.purchase_cost)}."
    yield Paragraph(
        (headline if plan.orders else "There are no open orders.") + buying * bool(plan.purchases),
        lead=True,
    )
    if plan.costs > 1e-9 * asked:
        yield Paragraph(f"Shortages, waiting and substitutes cost {money(plan.costs)}.")
    if (lead := plan.value - plan.first_come_value) > 1e-6 * asked:
        later = ", counting what the stock that is left should earn later" * bool(
            plan.future_demand
        )
        yield Paragraph(
            f"The plan is worth {money(lead)} more than serving orders by due date while stock "
            f"lasts{later}."
        )
    if fixed := plan.fixed:
        names = joined(
            "refusing " * (each.decision == "reject") + each.order
            for each in plan.orders
            if each.fixed
        )
        cost = (
            ("about " if plan.gap else "") + money(fixed.cost)
            if fixed.cost > 1e-9 * asked
            else "nothing"
        )
        text = f"Insisting on {names} costs {cost}."
        text += f" It takes stock from {joined(fixed.displaced, 8)}." * bool(fixed.displaced)
        yield Paragraph(
            text + f" It makes room for {joined(fixed.admitted, 8)}." * bool(fixed.admitted)
        )
    if plan.gap:
        yield Paragraph(
            f"The search was cut short. The best plan may be worth up to {money(plan.gap)} more, "
            f"which is {share(plan.gap, plan.reward)} of the reward; --time-limit gives it longer."
        )


def _orders(orders: Sequence[OrderDecision], calendar: Calendar, most: int | None) -> list[Element]:
    if not (shown := orders[:most]):
        return []

    def days(times: Iterable[float | None]) -> list[str]:
        return ["–" if time is None else day_text(time, calendar) for time in times]

    columns = {
        "Order": [each.order for each in shown],
        "Due": [
            day_text(each.overdue_since or each.due, calendar)
            + ", overdue" * bool(each.overdue_since)
            for each in shown
        ],
        "Value": [
            f"{money(each.earned)} of " * (action(each) == "confirm part") + money(each.reward)
            for each in shown
        ],
    }
    # An order that is refused by choice could be served on time, but is not to be offered that.
    earliest = [each.earliest if each.short_of else None for each in shown]
    together, remarks = [each.earliest_if_all_wait for each in shown], []
    if any(time is not None for time in earliest):
        columns["Earliest for the rest" if shown[0].shipments else "Earliest"] = days(earliest)
    if together != earliest:
        columns["If all wait"] = days(together)
        remarks = [Paragraph(_SHARED_DATES)]
    columns["Why"] = [each.reason for each in shown]
    return [as_table(columns, wraps=True), *remarks, *_more(orders, shown)]


def _more(every: Sequence[object], shown: Sequence[object]) -> list[Paragraph]:
    rest = len(every) - len(shown)
    return [Paragraph(f"And {rest:,} more. --out DIR saves them all.")] if rest else []


def _purchases(plan: PlanData, calendar: Calendar, most: int | None) -> list[Element]:
    if not plan.purchases:
        return (
            [Paragraph(f"Nothing, by the rule '{plan.reorder_rule}'.")] if plan.reorder_rule else []
        )
    shown = sorted(plan.purchases, key=lambda line: -line.cost)[:most]
    rows = [
        (
            line.supplier,
            line.resource,
            amount(line.quantity),
            money(line.cost),
            day_text(line.arrives, calendar),
        )
        for line in shown
    ]
    return [
        Table(["Supplier", "Product", "Quantity", "Cost", "Expected"], rows, text_columns=2),
        *_more(plan.purchases, shown),
        Paragraph(
            f"These follow the rule '{plan.reorder_rule}', and cost "
            f"{money(plan.purchase_cost)} in all. No order is confirmed against them."
        ),
    ]


def _by_scarcity(plan: PlanData) -> list[Price]:
    """Return the prices, beginning with the products that have the most at stake."""
    ordered = {each.resource: each.ordered for each in plan.stock}
    return sorted(plan.prices, key=lambda p: -p.price * max(p.stock, ordered.get(p.resource, 0)))


def _prices(plan: PlanData, calendar: Calendar, most: int | None) -> list[Element]:
    if not (shown := _by_scarcity(plan)[:most]):
        return []

    def free(price: Price) -> str:
        if price.free or price.free_from is None:
            return amount(price.free) if price.free else "none free"
        return f"none free until {day_text(price.free_from, calendar)}"

    def why(price: Price) -> str:
        if price.displaces:
            return f"Even one unit takes stock from {price.displaces}."
        if not price.free:
            return "There is none to sell today."
        return (
            "Later orders should pay that."
            if price.price
            else "No other order is expected to take it."
        )

    columns = {
        "Product": [product(each.resource, plan.descriptions) for each in shown],
        "In stock": [amount(each.stock) for each in shown],
        "Free": list(map(free, shown)),
        "Least price": [money(p.price) if p.free or p.displaces else "–" for p in shown],
        "Why": list(map(why, shown)),
    }
    return [
        as_table(columns, wraps=True),
        *_more(plan.prices, shown),
        Paragraph(
            "The least price is what the plan loses if one more unit is sold today. Free stock is "
            "what no confirmed order needs. For a larger order, add it to the open orders and plan "
            "again. Any product that is not listed has stock to spare."
        ),
    ]


def _price_tables(plan: PlanData, calendar: Calendar, for_page: bool) -> list[Element]:
    """Say how to read the tables. A page has each beside its product's chart."""
    if not (priced := list(filter(_has_table, _by_scarcity(plan)))):
        return []
    if for_page:
        return [Paragraph(f"Each scarce product below has a table of prices. {_READING_PRICES}")]
    tables = (_price_table(each, plan, calendar) for each in priced[:_TERMINAL_PRICE_TABLES])
    return [Paragraph(_READING_PRICES), *tables]


def _has_table(price: Price) -> bool:
    return any(map(any, price.table))


def _price_table(price: Price, plan: PlanData, calendar: Calendar) -> Table:
    name = product(price.resource, plan.descriptions)
    return Table(
        ["Free stock", *(day_text(time, calendar) for time in price.times)],
        [
            [amount(level), *map(money, row)]
            for level, row in zip(price.levels, price.table, strict=True)
        ],
        title=f"Least price of {name}, by free stock and day",
    )


def _service(plan: PlanData) -> list[Element]:
    has_targets = any(each.fill_target is not None for each in plan.kinds)
    if len(plan.kinds) < 2 and not has_targets:
        return []
    kinds = sorted(plan.kinds, key=lambda each: -each.demanded)
    columns = {
        "Kind": [each.kind or "(none)" for each in kinds],
        "Units ordered": [amount(each.demanded) for each in kinds],
        "Fill rate": [share(each.served, each.demanded) for each in kinds],
    }
    if has_targets:
        columns["Target"] = [
            "–"
            if k.fill_target is None
            else f"{k.fill_target:.1%}, {_verdict(k.served / k.demanded, k.fill_target)}"
            for k in kinds
        ]
    return [as_table(columns)]


def _verdict(rate: float, target: float) -> str:
    return "met" if rate >= target - 1e-9 else "missed"


def _products(plan: PlanData, calendar: Calendar) -> Iterator[Section]:
    """Yield a table of all products, then a folded chart for each that is scarce or ordered."""
    prices = {each.resource: each for each in _by_scarcity(plan)}
    ranks = {name: rank for rank, name in enumerate(prices)}
    stock = sorted(plan.stock, key=lambda each: ranks.get(each.resource, len(ranks)))
    if not stock:
        return
    columns = {
        "In stock": [each.on_hand for each in stock],
        "Inbound": [each.inbound for each in stock],
        "Ordered": [each.ordered for each in stock],
        "Confirmed": [each.shipped for each in stock],
        "Expires or overflows": [each.lost for each in stock],
    }
    texts = {title: list(map(amount, values)) for title, values in columns.items() if any(values)}
    table = as_table(
        {"Product": [product(each.resource, plan.descriptions) for each in stock]} | texts
    )
    caption = Paragraph("These figures and the charts count the confirmed orders, and no new ones.")
    yield Section("Projected stock", [table, caption], folded=len(stock) > _TERMINAL_ROWS)
    for rank, each in enumerate(stock):
        price = prices.get(each.resource)
        if price or each.shipped or (each.ordered and any(each.levels)):
            charts: list[Element] = [_chart(each, plan, calendar)] * bool(
                each.on_hand + each.inbound
            )
            tables: list[Element] = (
                [_price_table(price, plan, calendar)] if price and _has_table(price) else []
            )
            yield Section(
                product(each.resource, plan.descriptions),
                charts + tables,
                folded=rank >= _TERMINAL_PRICE_TABLES,
            )


def _chart(stock: Projection, plan: PlanData, calendar: Calendar) -> Chart:
    start, later = calendar.datetime_at(0), calendar.datetime_at(1)
    scale = (later - start) / dt.timedelta(days=1) if start and later else 1.0
    edges = [time * scale for time in (*stock.times, max(plan.horizon, stock.times[-1]))]
    x = [edge for edge in edges for _ in range(2)][:-1]
    y = [stock.on_hand, *(level for level in stock.levels for _ in range(2))]
    label = "date" if start else plan.time_unit
    return Chart(
        f"Projected stock of {stock.resource}", label, [Series("units in stock", x, y)], start
    )


def _method(plan: PlanData, calendar: Calendar) -> Iterator[Element]:
    margin = " noticeably" * bool(plan.future_demand)
    proof = "" if plan.gap else f" No other plan is worth{margin} more."
    if plan.future_demand:
        yield Paragraph(
            f"Later orders are expected as in the {plan.future_demand}, less those that are open "
            f"already, until {day_text(plan.horizon, calendar)} at the latest. If you can restock "
            "a scarce product sooner than your files say, list that as inbound, or shorten the "
            f"horizon with --set horizon=N.{proof}"
        )
    else:
        yield Paragraph(
            f"Stock that is left counts for nothing; --history gives it a worth.{proof}"
        )
    if plan.columns:
        rows = [
            (name, ", ".join(f"{role} = {header}" for role, header in columns.items()))
            for name, columns in plan.columns.items()
        ]
        yield Table(["File", "Columns read"], rows, title="What was read", wraps=True)
