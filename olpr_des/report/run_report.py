"""The report on one result, from the answer down to the small print."""

from collections.abc import Sequence
from typing import NamedTuple

from olpr_des.interface.document import Paragraph, Section
from olpr_des.interface.results import ResultData
from olpr_des.report.charts import comparison_section, timeline_section
from olpr_des.report.resources import resource_section, stock_section
from olpr_des.report.standings import headline, mean, standings
from olpr_des.report.wording import duration, number
from olpr_des.utils.names import counted


class Report(NamedTuple):
    """A whole document. A section without a title follows straight on."""

    title: str
    subtitle: str
    sections: Sequence[Section]


def run_report(result: ResultData, added: Sequence[Section], roomy: bool) -> Report:
    """Return the report. `added` comes from plugins, and `roomy` suits a page."""
    sections = [Section("", headline(result)), standings(result)]
    sections += [comparison_section(result)] if roomy else []
    sections += [resource_section(result), stock_section(result), *added]
    sections += [timeline_section(result, roomy), *notes_section(all_notes(result))]
    policy = result.policies[0]
    facts = [
        duration(result.horizon, result.time_unit),
        f"{number(mean(policy, 'orders'))} orders",
        counted(len(policy.resources), "resource"),
        replications_of(result),
    ]
    return Report(result.name, ", ".join(facts), sections)


def replications_of(result: ResultData) -> str:
    """Say how many runs stand behind the figures."""
    if result.replications == 1:
        return f"1 replication, seed {result.seed}" if result.random else "a single replay"
    return f"means of {result.replications:,} replications ±95%, seed {result.seed}"


def all_notes(result: ResultData) -> list[str]:
    """Return the scenario's notes and the policies'."""
    remarks = [f"{each.label}: {note}" for each in result.policies for note in each.notes]
    return result.notes + remarks


def notes_section(notes: Sequence[str]) -> list[Section]:
    """Return a section of distinct notes, if there are any."""
    return [Section("Notes", [Paragraph(note) for note in dict.fromkeys(notes)])] if notes else []
