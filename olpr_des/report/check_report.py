"""The report on a scenario that has not been simulated."""

from olpr_des.interface.document import Paragraph, Section
from olpr_des.report.formatting import Report, as_table, column, duration, notes_section, number
from olpr_des.study.diagnosis import Diagnosis
from olpr_des.utils.names import counted, listed

_MOST_SHOWN = 12
_IN_PRACTICE = (
    "That is the paper's algorithm with a proof for this case. The default policy has no proof but "
    "usually earns more; `olpr run` compares them."
)


def check_report(diagnosis: Diagnosis) -> Report:
    """Return the report."""
    every = sorted(diagnosis.resources, key=lambda each: -each.price * each.supply)
    shown, binding = every[:_MOST_SHOWN], [each.resource for each in every if each.binds]
    table = as_table(
        {
            "Resource": [each.resource for each in shown],
            "Demand": column(each.demand for each in shown),
            "Supply": column(each.supply for each in shown),
            "Binds": ["yes" if each.binds else "no" for each in shown],
            "Price": [number(each.price) for each in shown],
        }
    )
    fluid = (
        f"Binding: {listed(binding) or 'nothing'}. A resource binds if it is too scarce for "
        "all the orders worth taking, and its price is what one more unit would earn. This is the "
        "fluid LP: it uses expected totals, and ignores timing, capacity and expiry."
    )
    advice = f"The theory recommends {diagnosis.recommended}: {diagnosis.reason}."
    valid = f"The scenario is valid. It runs {listed(diagnosis.policies)}."
    facts = [
        duration(diagnosis.horizon, diagnosis.time_unit),
        f"{number(diagnosis.expected_orders)} orders expected",
        counted(len(every), "resource"),
        counted(diagnosis.replications, "replication"),
    ]
    sections = [
        Section("", [Paragraph(valid, lead=True)]),
        Section("What is scarce", [table, Paragraph(fluid)]),
        Section("Which policy fits", [Paragraph(advice), Paragraph(_IN_PRACTICE)]),
    ]
    return Report(diagnosis.name, ", ".join(facts), sections + notes_section(diagnosis.notes))
