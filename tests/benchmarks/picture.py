"""Redraw the README's picture: the first sections of `olpr run warehouse`."""

import io
import re
from pathlib import Path

from rich.console import Console

import olpr_des
from olpr_des.report.terminal import print_report

if __name__ == "__main__":
    report = olpr_des.run("warehouse", rule=True).report()
    answer, rule, policies, *_ = report.sections
    sections = [answer, rule, policies._replace(blocks=policies.blocks[:1])]
    console = Console(file=io.StringIO(), record=True, width=96, force_terminal=True)
    print_report(report._replace(sections=sections), console)
    picture = console.export_svg(title="olpr run warehouse", unique_id="report")
    without_web_fonts = re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL)
    Path("docs/figures/report.svg").write_text(without_web_fonts, encoding="utf-8")
