"""`olpr list`: the installed plugins with their parameters, and the bundled scenarios."""

import inspect
import json
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from olpr_des.api.display import Displayable
from olpr_des.interface.configurable import Configurable, parameter_model
from olpr_des.interface.document import Paragraph, Section, Table
from olpr_des.interface.results import Figures
from olpr_des.registry.registry import ClassTable
from olpr_des.registry.supplied import PluginArgument
from olpr_des.report.formatting import Report
from olpr_des.scenario.loading import bundled_scenarios, opening_question
from olpr_des.study.candidates import as_json
from olpr_des.study.preparation import load_plugins
from olpr_des.study.search_space import parts_of


class Parameter(Figures):
    """A parameter of a plugin."""

    name: str
    type: str
    required: bool
    default: Any
    description: str


class Plugin(Figures):
    """A policy, a reorder rule, a distribution or a source."""

    name: str
    summary: str
    origin: str
    parameters: list[Parameter]


class Available(Displayable, Figures):
    """Everything that a scenario can name."""

    policies: list[Plugin]
    distributions: list[Plugin]
    order_sources: list[Plugin]
    delivery_sources: list[Plugin]
    reorder_rules: list[Plugin]
    scenarios: dict[str, str]

    def to_json(self) -> str:
        """Return everything as JSON."""
        return json.dumps(self.model_dump()) + "\n"

    def report(self, roomy: bool = False) -> Report:
        calls = (f"{d.name}({', '.join(p.name for p in d.parameters)})" for d in self.distributions)
        questions = list(self.scenarios.items())
        sections = [
            Section("Bundled scenarios", [Table(["Name", "Question"], questions, wraps=True)]),
            Section("Policies", [_table(self.policies)]),
            Section("Reorder rules", [_table(self.reorder_rules)]),
            Section("Order sources", [_table(self.order_sources)]),
            Section("Delivery sources", [_table(self.delivery_sources)]),
            Section("Distributions", [Paragraph(", ".join(calls))]),
        ]
        return Report("olpr-des", "what a scenario can name", sections)


def available(plugins: Iterable[PluginArgument] = ()) -> Available:
    """List the bundled scenarios, and the policies and other plugins with their parameters."""
    registry = load_plugins(plugins)
    return Available(
        policies=_plugins(registry.policies),
        distributions=_plugins(registry.distributions),
        order_sources=_plugins(registry.order_sources),
        delivery_sources=_plugins(registry.delivery_sources),
        reorder_rules=_plugins(registry.reorder_rules),
        scenarios={name: opening_question(path) for name, path in bundled_scenarios().items()},
    )


def _plugins(kind: ClassTable[Any]) -> list[Plugin]:
    return [
        Plugin(
            name=name,
            summary=_summary(offered),
            origin=kind.origins[name],
            parameters=[
                _parameter(*each) for each in parameter_model(offered).model_fields.items()
            ],
        )
        for name, offered in kind.classes.items()
    ]


def _summary(offered: type[Configurable]) -> str:
    return " ".join(inspect.cleandoc(offered.__doc__ or "").partition("\n\n")[0].split())


def _parameter(name: str, field: FieldInfo) -> Parameter:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    kinds: list[str] = []
    for part in parts_of(field):
        if part in (float, int, str, bool, list, dict):
            kinds.append(part.__name__)
        elif get_origin(part) is Literal:
            kinds += map(repr, get_args(part))
    return Parameter(
        name=name,
        type=" | ".join(dict.fromkeys(kinds)),
        required=field.is_required(),
        default=as_json(default),
        description=field.description or "",
    )


def _table(plugins: list[Plugin]) -> Table:
    rows = []
    for plugin in plugins:
        rows.append([plugin.name, plugin.summary])
        for each in plugin.parameters:
            value = " (required)" if each.required else ""
            value += "" if each.default is None else f" = {json.dumps(each.default)}"
            rows.append([f"  {each.name}{value}", each.description or each.type])
    return Table(["Name and parameters", "What it does"], rows, wraps=True)
