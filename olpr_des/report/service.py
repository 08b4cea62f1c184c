"""How well customers were served: fill rates, waiting and substitutes, in all and by kind."""

from collections.abc import Callable

from olpr_des.interface.document import Element, Paragraph, Section
from olpr_des.interface.results import KindFigures, PolicyResult, ResultData
from olpr_des.report.formatting import as_table, column, number, plural, share, without_zeros
from olpr_des.study.ranking import mean, missed_targets, ranked

_MOST_KINDS = 15
_MOST_SUBSTITUTIONS = 12


def service_section(result: ResultData) -> Section:
    """Return the tables on service. One with nothing to say is left out."""
    policies = ranked(result.policies)
    overall = {
        "Policy": [each.label for each in policies],
        "Fill rate": [share(mean(p, "served"), mean(p, "demanded")) for p in policies],
        "Orders accepted": [share(mean(p, "accepted"), mean(p, "orders")) for p in policies],
        "Orders turned down": column(mean(each, "rejected") for each in policies),
        "Stockouts": column(mean(each, "stockouts") for each in policies),
    }
    blocks: list[Element] = [as_table(without_zeros(overall))]
    caption = "The fill rate is the share of the units ordered that were served."
    if any(mean(each, "stockouts") for each in policies):
        caption += " A stockout is an order that the policy wanted and the stock could not cover."
    blocks.append(Paragraph(caption))
    if kinds := main_kinds(policies[0])[:_MOST_KINDS]:
        blocks += _by_kind(result, policies, kinds)
    if (count := len(main_kinds(policies[0]))) > len(kinds):
        blocks.append(Paragraph(f"These are {len(kinds)} of {count:,} kinds; the JSON has all."))
    return Section("Service", blocks + _substitutions(policies))


def main_kinds(policy: PolicyResult) -> list[KindFigures]:
    """Return the kinds that were ordered: those with a fill target, then the commonest."""
    kinds = [kind for kind in policy.kinds if kind.orders]
    return sorted(kinds, key=lambda kind: (not kind.fill_target, -kind.orders))


def kind_label(kind: str) -> str:
    """Return the name of a kind of order, which may have none."""
    return kind or "(unnamed)"


def fill_rate_text(policy: PolicyResult, kind: KindFigures) -> str:
    """Return a kind's fill rate, marked if it misses its target."""
    if kind.demanded is None:  # saved before units were counted
        return share(kind.accepted, kind.orders)
    return "missed: " * (kind in missed_targets(policy)) + share(kind.served or 0, kind.demanded)


def _by_kind(
    result: ResultData, policies: list[PolicyResult], kinds: list[KindFigures]
) -> list[Element]:
    names = [kind.kind for kind in kinds]

    def table(
        title: str, facts: dict[str, list[str]], text: Callable[[PolicyResult, KindFigures], str]
    ) -> Element:
        columns = [("Kind", list(map(kind_label, names))), *facts.items()]
        for policy in policies:
            own = {kind.kind: text(policy, kind) for kind in policy.kinds}
            columns.append((policy.label, [own[name] for name in names]))
        return as_table(columns, title=title)

    facts = {
        "Orders": column(kind.orders for kind in kinds),
        "Units": column(kind.demanded for kind in kinds),
        "Target": [f"{100 * k.fill_target:.4g}%" if k.fill_target else "–" for k in kinds],
    }
    basis = "orders" if kinds[0].demanded is None else "units"
    tables = []
    if any(kind.kind or kind.fill_target for kind in kinds):
        tables.append(table(f"Fill rate by kind, in {basis}", without_zeros(facts), fill_rate_text))
    if any(kind.mean_wait for policy in policies for kind in policy.kinds):
        title = f"Mean wait of the units served, in {plural(result.time_unit)}"
        tables.append(table(title, {}, lambda _, kind: number(kind.mean_wait)))
    return tables


def _substitutions(policies: list[PolicyResult]) -> list[Element]:
    units = [
        {(k.kind, each.asked, each.used): each.units for k in p.kinds for each in k.substitutions}
        for p in policies
    ]
    every = sorted(set().union(*units), key=lambda key: (-sum(u.get(key, 0) for u in units), key))
    if not (shown := every[:_MOST_SUBSTITUTIONS]):
        return []
    kinds, asked, used = zip(*shown, strict=True)
    columns = [("Kind", list(map(kind_label, kinds))), ("Ordered", [*asked]), ("Sent", [*used])]
    for policy, own in zip(policies, units, strict=True):
        columns.append((policy.label, column(own.get(key, 0) for key in shown)))
    title = "Units substituted"
    if len(every) > len(shown):
        title += f": the largest {len(shown)} of {len(every):,} cases"
    return [as_table(columns, 3, title)]
