"""A report section on each named kind of order."""

from olpr_des import Paragraph, ResultData, Section, Table

_MOST_KINDS = 15


def fill_rate_sections(result: ResultData) -> list[Section]:
    """Return the share of each kind that each policy served, if any kind has a name."""
    kinds = sorted(result.policies[0].kinds, key=lambda kind: -kind.orders)
    shown = [kind for kind in kinds if kind.orders][:_MOST_KINDS]
    if not shown:
        return []
    served = [{kind.kind: kind.accepted for kind in policy.kinds} for policy in result.policies]
    table = Table(
        ["Kind", "Orders", *(policy.label for policy in result.policies)],
        [
            [
                kind.kind,
                f"{kind.orders:,.0f}",
                *(f"{s[kind.kind] / kind.orders:.1%}" for s in served),
            ]
            for kind in shown
        ],
    )
    caption = "The share of the orders of each kind that were accepted and served."
    if len(kinds) > _MOST_KINDS:
        caption += f" These are the commonest {len(shown)} of {len(kinds):,} kinds."
    return [Section("Fill rate", [table, Paragraph(caption)])]
