import csv
import io
import re
import tomllib
from datetime import datetime
from pathlib import Path

import pytest
from rich.console import Console

import olpr_des
from olpr_des.report.formatting import Report, column, number, policy_toml, share
from olpr_des.report.page import as_html
from olpr_des.report.terminal import print_report
from support.build import small, story

NASTY = ["[red]x[/red]", "=1+1", "<b>bold</b>", "a\x1b[2Jb", ":smile: $x^$"]


def shown(result, width, **console):
    text = io.StringIO()
    result.show(Console(file=text, width=width, **console))
    return text.getvalue()


def prose(result):
    return " ".join(str(result).split())


def test_the_answer_comes_first_and_a_replay_has_no_interval():
    scenario = story([(0, 1)], [(1, 1, 4), (2, 1, 10)])
    scenario["policies"].append({"use": "fixed-price", "prices": 5})
    for replications in (1, 3):
        text = prose(olpr_des.run(scenario, replications=replications))
        assert (
            "fixed-price earns the most: 10, which is 6 (150.0%) more than accept-all."
            in text[:200]
        )
        assert "single replay" in text
        assert not re.search(r"±\d+\.", text)


def test_the_verdict_follows_the_paired_interval():
    assert "more than noise" in prose(olpr_des.run(small(), replications=10))
    close = [{"use": "fixed-price", "label": f"p{price}", "prices": price} for price in (4, 4.3)]
    assert "may be noise" in prose(olpr_des.run(small(policies=close)))
    assert "earn the same" in prose(olpr_des.run(small(), overrides={"policies.1.prices": 0}))
    assert "One replication cannot tell" in prose(olpr_des.run(small(), replications=1))


@pytest.mark.parametrize("width", [60, 80, 140])
def test_it_fits_the_width_and_cuts_no_figure(width):
    policies = [
        {"use": "fixed-price", "label": f"a rather long label, number {n}", "prices": n * 1e6}
        for n in range(7)
    ]
    result = olpr_des.run(
        small(policies=policies),
        overrides={"orders.0.reward": "uniform(0, 1e7)", "orders.0.name": "shop"},
    )
    text = shown(result, width)
    assert max(map(len, text.splitlines())) <= width
    assert "…" not in text
    assert "\x1b" not in text
    for policy in result.policies:
        assert f"{sum(run.reward for run in policy.runs) / 4:,.0f}" in text


def test_no_color_leaves_no_colour():
    result = olpr_des.run(small())
    colours = re.compile(r"\x1b\[[0-9;]*3[0-8][;m]")
    assert colours.search(
        shown(result, 80, force_terminal=True, color_system="standard", no_color=False)
    )
    assert not colours.search(shown(result, 80, force_terminal=True, no_color=True))


@pytest.mark.parametrize("name", NASTY)
def test_users_text_stays_text(name):
    scenario = small(
        name=name,
        time_unit=name,
        resources={name: {}},
        policies=[{"use": "adaptive", "label": name}],
    )
    result = olpr_des.run(scenario, overrides={"orders.0.name": name}, replications=1)
    sweep = olpr_des.sweep(scenario, {"name": [name, "plain"]}, replications=1, figure="figure.svg")
    for each in (result, sweep):
        assert name.replace("\x1b", "\\x1b") in shown(each, 140)
        assert "\x1b" not in shown(each, 140) + each.to_html() + each.to_csv("resources")
        assert "<b>" not in each.to_html() + each._repr_html_()
        cells = [cell for row in csv.reader(io.StringIO(each.to_csv("resources"))) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)


def test_a_large_catalogue_shows_only_the_resources_that_matter():
    needs = {"r250": 1, "r7": 0.01}
    scenario = small(
        resources=300, orders=[{"every": 1, "needs": needs, "reward": 5}], replications=1
    )
    text = str(olpr_des.run(scenario))
    listed = re.findall(r"^r\d+", text, re.MULTILINE)
    assert (listed[0], len(listed)) == ("r250", 12)
    assert "Stock of r250" in text


def test_the_page_is_self_contained_and_has_its_charts():
    page = olpr_des.run(small(storage={"capacity": 1})).to_html()
    assert not re.search(r"<script|https?:|src=|href=|url\(", page)
    for title in ("Regret", "Waste, in units of stock", "Stock of r1", "Price put on r1"):
        assert f"<figcaption>{title}</figcaption>" in page


def test_sweeps_give_a_chart_a_shaded_table_or_a_list():
    horizons = olpr_des.sweep(small(), {"horizon": [200, 800]}, figure="figure.png")
    exponent = re.search(r"accept-all +(\d\.\d\d) ±", str(horizons))
    assert float(exponent[1]) == pytest.approx(1, abs=0.1)  # first come, first served is linear
    assert "┤" in str(horizons)
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")
    grid = {"storage.capacity": [1, 9], "storage.overflow": ["refuse", "oldest"]}
    two = olpr_des.sweep(small(), grid)
    assert {"░", "█"} <= set(str(two))
    assert list(two.to_frame().columns[:3]) == [*grid, "policy"]
    assert len(re.findall("oldest", str(olpr_des.sweep(small(), grid | {"seed": [1, 2]})))) >= 4


def test_figures_never_round_to_something_misleading():
    assert [number(x) for x in (1234.5, 12.34, 0.001234, -0.0, 2e-7)] == [
        "1,234",
        "12.3",
        "0.00123",
        "0",
        "2e-07",
    ]
    assert [share(x, 10_000) for x in (0, 1, 9_999, 10_000)] == [
        "0.0%",
        "<0.1%",
        ">99.9%",
        "100.0%",
    ]
    assert column([0.2, 0, 485.3]) == ["<1", "0", "485"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_terminal_without_block_characters_gets_plain_ones(encoding):
    results = [olpr_des.run(small(horizon=30))]
    for over in [{"horizon": [9, 30]}, {"name": ["a", "b"]}, {"seed": [1, 2], "name": ["a", "b"]}]:
        results.append(olpr_des.sweep(small(horizon=30), over, bound="none"))
    file = io.TextIOWrapper(io.BytesIO(), encoding)  # which refuses what it cannot encode
    for result in results:
        result.show(Console(file=file, width=80))
    file.seek(0)
    text = file.read()
    assert "***" in text
    assert max(map(len, text.splitlines())) <= 80


def test_every_table_has_a_title_and_no_column_of_zeros():
    scenario = small(storage={"holding_cost": 0.1})
    scenario["orders"][0]["name"] = "shop"
    results = [
        olpr_des.run(scenario),
        olpr_des.sweep(scenario, {"seed": [1, 2], "name": ["a", "b"]}),
    ]
    for section in (section for result in results for section in result.report().sections):
        tables = [block for block in section.blocks if isinstance(block, olpr_des.Table)]
        assert all(table.title for table in tables[1:])
        assert section.title or not tables
        for table in tables:
            assert not any(set(cells) <= {"0", "0.0%"} for cells in zip(*table.rows, strict=True))


def test_a_sweeps_charts_show_each_interval():
    sweep = olpr_des.sweep(small(horizon=30), {"storage.capacity": [1, 2, 3]}, bound="none")
    chart, table = sweep.report().sections[1].blocks
    for series, cells in zip(chart.series, [*zip(*table.rows, strict=True)][1:], strict=True):
        stated = [float(cell.partition("±")[2]) for cell in cells]
        assert series.errors == pytest.approx(stated, abs=0.5)
    assert sweep.to_html().count(' interval"') == 3 * 2 * 3  # reward, stockouts and fill rate
    assert any("│" in line and ":" in line for line in str(sweep).splitlines())


def test_dates_prose_and_folded_sections():
    line = olpr_des.Series("milk", [0, 20], [5, 0])
    chart = olpr_des.Chart("Stock", "day", [line], datetime(2025, 2, 26))
    table = olpr_des.Table(["Order", "Value", "Why"], [["SO-1", "9", "word " * 40]], wraps=True)
    report = Report("Plan", "", [olpr_des.Section("More", [chart, table], folded=True)])
    text = io.StringIO()
    print_report(report, Console(file=text, width=60))
    assert text.getvalue().count("word") == 40
    assert re.search(r"26 Feb +3 Mar", text.getvalue())
    assert "<summary>More</summary>" in as_html(report)


def test_toml_to_paste_is_short_and_reads_back():
    keys = {"use": "x", "level": {"o neg": 12}, "label": 'a "b"\n\x1b', "on": True}
    keys["reorder"] = {"level": {f"a.{n}": [n, 0.5] for n in range(9)}, "rules": [{"a": {}}]}
    text = policy_toml(keys | {"unset": None})
    assert tomllib.loads(text) == {"policies": [keys]}
    assert 'level = { "o neg" = 12 }' in text
    assert max(map(len, text.splitlines())) <= 78
