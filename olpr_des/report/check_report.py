"""The report on a scenario that has not been simulated."""

from olpr_des.interface.document import Paragraph, Section
from olpr_des.report.formatting import Report, as_table, column, duration, notes_section, number
from olpr_des.study.diagnosis import Diagnosis
from olpr_des.utils.names import counted, listed

_MOST_SHOWN = 12


def check_report(diagnosis: Diagnosis) -> Report:
    """Return the report."""
    valid = f"The scenario is valid. It runs {listed(diagnosis.policies)}."
    facts = [
        duration(diagnosis.horizon, diagnosis.time_unit),
        f"{number(diagnosis.expected_orders)} orders expected",
        counted(len(diagnosis.resources), "resource"),
        counted(diagnosis.replications, "replication"),
    ]
    sections = [
        Section("", [Paragraph(valid, lead=True)]),
        _scarcity(diagnosis),
        Section("Which policy fits", list(map(Paragraph, _advice(diagnosis)))),
    ]
    return Report(diagnosis.name, ", ".join(facts), sections + notes_section(diagnosis.notes))


def _scarcity(diagnosis: Diagnosis) -> Section:
    every = sorted(diagnosis.resources, key=lambda each: -each.price * each.supply)
    shown, binding = every[:_MOST_SHOWN], [each.resource for each in every if each.binds]
    table = as_table(
        {
            "Resource": [each.resource for each in shown],
            "Demand": column(each.demand for each in shown),
            "Supply": column(each.supply for each in shown),
            "Binds": ["bought" if e.bought else "yes" if e.binds else "no" for e in shown],
            "Price": [number(None if each.bought else each.price) for each in shown],
        }
    )
    fluid = (
        f"Binding: {listed(binding) or 'nothing'}. A resource binds if it is too scarce for "
        "all the orders worth taking, and its price is what one more unit would earn. This is the "
        "fluid LP: it uses expected totals, and ignores timing, capacity and expiry."
    )
    if not diagnosis.priced_together:
        fluid += " With so many resources, each is priced as if it were ordered by itself."
    if any(each.bought for each in every):
        fluid += " What a supplier sells is taken to be ample, and is not counted in the supply."
    return Section("What is scarce", [table, Paragraph(fluid)])


def _advice(diagnosis: Diagnosis) -> list[str]:
    usual = diagnosis.all_round_policy
    if diagnosis.broken_assumptions:
        warning = (
            "The paper's algorithms may earn much less here, since its assumptions fail: "
            f"{'; '.join(diagnosis.broken_assumptions)}."
        )
        return [f"Use {usual}. `olpr run` shows what it gains.", warning] if usual else [warning]
    advice = f"The theory recommends {diagnosis.proven}: {diagnosis.reason}."
    practice = (
        f"That is the paper's algorithm with a proof for this case. {usual} has no proof but "
        "usually earns a little more; `olpr run` compares them."
    )
    return [text for text, name in ((advice, diagnosis.proven), (practice, usual)) if name]
