"""The manual's examples, run page by page as a reader would.

A block with a title is saved under that name. Python blocks run, and so do the `olpr` lines of
shell blocks, unless the block is marked `untested`.
"""

import re
import shlex
import sys
from pathlib import Path

import pytest

import olpr_des
from olpr_des.cli.main import main
from support.build import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_the_examples_run(page, monkeypatch, capsys):
    names, printed = {}, ""
    for language, title, body in BLOCK.findall(text_of(page)):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, names)
        elif language == "sh":
            for line in re.findall(r"^olpr .*", body.replace("\\\n", ""), re.MULTILINE):
                monkeypatch.setattr(sys, "argv", shlex.split(line, comments=True))
                with pytest.raises(SystemExit, match=r"^0$"):
                    main()
        elif language == "output":
            assert " ".join(body.split()) in " ".join(printed.split())
        printed = capsys.readouterr().out or printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(file), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_key_policy_and_public_name_is_in_the_manual():
    manual = "".join(text_of(page) for page in PAGES if page.name != "api.md")
    schema = olpr_des.json_schema()
    offered = olpr_des.available()
    names = {key for table in [schema, *schema["$defs"].values()] for key in table["properties"]}
    for each in offered.policies + offered.order_sources + offered.delivery_sources:
        names |= {each.name, *(parameter.name for parameter in each.parameters)}
    names |= {each.name for each in offered.distributions} | {*offered.scenarios, *olpr_des.__all__}
    assert {name for name in names if not re.search(rf"\b{name}\b", manual)} == set()


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: olpr_des\.(\S+)", text_of(ROOT / "docs" / "api.md"), re.MULTILINE)
    assert sorted(listed) == sorted([*olpr_des.__all__, "gym.OrderEnv"])
