"""The objects that the commands return."""

import io
import json
import os
from pathlib import Path
from typing import Any, Literal, TypeAlias

import tomli_w
from pydantic import PrivateAttr

from olpr_des.api.display import Displayable
from olpr_des.interface.document import Paragraph, Section
from olpr_des.interface.results import (
    AS_WRITTEN,
    DEFAULTS,
    FORMAT,
    TUNED,
    Figures,
    ResultData,
    SweepData,
)
from olpr_des.registry.registry import Registry
from olpr_des.report.check_report import check_report
from olpr_des.report.comparison import headline, policies_section, ranked
from olpr_des.report.figure import save_figure
from olpr_des.report.formatting import Report, notes_section, value_text
from olpr_des.report.run_report import all_notes, run_report
from olpr_des.report.sweep_report import sweep_notes, sweep_report
from olpr_des.study.diagnosis import Diagnosis
from olpr_des.study.folder import MANIFEST, RESULT, read_versioned
from olpr_des.utils.errors import InputError, import_extra, located, warn
from olpr_des.utils.files import write_csv
from olpr_des.utils.names import unknown
from olpr_des.utils.validation import validated

TableName: TypeAlias = Literal["runs", "resources", "kinds"]
Rows: TypeAlias = list[dict[str, Any]]


class _Data(Displayable, Figures):
    def to_json(self) -> str:
        """Return everything as JSON."""
        return json.dumps(self.model_dump(), allow_nan=False) + "\n"


class _Tabular(_Data):
    def rows(self, table: TableName = "runs") -> Rows:
        """Return a row for each policy and each of its runs, resources or kinds of order."""
        raise NotImplementedError

    def all_notes(self) -> list[str]:
        """Return the report's notes: what was skipped or assumed, and the policies' warnings."""
        raise NotImplementedError

    def to_csv(self, table: TableName = "runs") -> str:
        """Return `rows` as CSV."""
        rows, text = self.rows(table), io.StringIO()
        write_csv(text, [*map(list, rows[:1]), *(row.values() for row in rows)])
        return text.getvalue()

    def to_frame(self, table: TableName = "runs") -> Any:
        """Return `rows` as a pandas data frame."""
        return import_extra("pandas", "pandas").DataFrame(self.rows(table))

    def files(self) -> dict[str, str]:
        """Return the text of each file that `out` saves."""
        return {
            RESULT: self.to_json(),
            "runs.csv": self.to_csv("runs"),
            "resources.csv": self.to_csv("resources"),
            "report.html": self.to_html(),
        }


class Result(_Tabular, ResultData):
    """A comparison of policies. Its fields are those of the JSON format."""

    _registry: Registry | None = PrivateAttr(None)

    @classmethod
    def of(cls, data: ResultData, registry: Registry) -> "Result":
        """Wrap figures, with the plugins whose sections belong in their report."""
        result = cls(**dict(data))
        result._registry = registry
        return result

    def rows(self, table: TableName = "runs") -> Rows:
        return _rows(self, table)

    def all_notes(self) -> list[str]:
        return all_notes(self)

    def report(self, roomy: bool = False) -> Report:
        registry = self._registry or Registry()
        known = len(registry.warnings)
        added = registry.report_sections(self)
        warn(registry.warnings[known:])
        return run_report(self, added, for_page=roomy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ResultData) and dict(self) == dict(other)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"__pydantic_private__": {"_registry": None}}


class Sweep(_Tabular, SweepData):
    """Results over a grid. Each of `points` has its `values` and its `result`."""

    def rows(self, table: TableName = "runs") -> Rows:
        return _rows(self, table)

    def all_notes(self) -> list[str]:
        return sweep_notes(self)

    def report(self, roomy: bool = False) -> Report:
        return sweep_report(self)

    def save_figure(self, path: str | os.PathLike[str]) -> None:
        """Draw regret, stockouts and one stock path with matplotlib. Needs a single key."""
        save_figure(self, Path(path))


class Tuning(_Tabular):
    """The best `policy` keys that a search found, and their `result` on paths it never saw."""

    format: int = FORMAT
    policy: dict[str, Any]
    trials: int
    method: str
    result: ResultData

    def to_toml(self) -> str:
        """Return the lines to paste into a scenario."""
        body = tomli_w.dumps({"policies": self.policy})
        return body.replace("[policies]", "[[policies]]", 1)

    def rows(self, table: TableName = "runs") -> Rows:
        return _rows(self.result, table)

    def all_notes(self) -> list[str]:
        return all_notes(self.result)

    def report(self, roomy: bool = False) -> Report:
        own = [each for each in self.result.policies if each.label in (TUNED, DEFAULTS, AS_WRITTEN)]
        verdict = headline(self.result.model_copy(update={"policies": own}))
        if (leader := ranked(self.result)[0]) not in own:
            verdict.append(Paragraph(f"But {leader.label}, untuned, earns more than that."))
        sections = [
            Section("", [Paragraph(self.method), *verdict]),
            policies_section(self.result),
            *notes_section(all_notes(self.result)),
            Section(
                "To paste into the scenario", list(map(Paragraph, self.to_toml().splitlines()))
            ),
        ]
        return Report(
            self.result.name, f"tuning {self.policy['use']}: {self.trials} settings tried", sections
        )


class Check(_Data, Diagnosis):
    """A valid scenario in brief, with its fluid LP and the policy that the theory recommends."""

    def report(self, roomy: bool = False) -> Report:
        return check_report(self)


def _rows(data: ResultData | SweepData, table: TableName) -> Rows:
    """Return a table's rows. A sweep's begin with its keys."""
    if isinstance(data, SweepData):
        return [
            {
                key: v if isinstance(v, int | float) else value_text(v)
                for key, v in point.values.items()
            }
            | row
            for point in data.points
            for row in _rows(point.result, table)
        ]
    if table not in ("runs", "resources", "kinds"):
        raise InputError(unknown("table", table, ["runs", "resources", "kinds"]))
    rows: Rows = []
    for policy in data.policies:
        for index, record in enumerate(getattr(policy, table)):
            row = {"policy": policy.label} | record.model_dump()
            if table == "runs" and data.bound.values:
                row |= {"bound": data.bound.values[index], "bound_tight": data.bound.tight[index]}
            elif table == "resources":
                row["shadow_price"] = data.bound.shadow_prices.get(record.resource)
            rows.append(row)
    return rows


def load(path: str | os.PathLike[str]) -> Result | Sweep | Tuning:
    """Open a saved folder, or a file of JSON output, without simulating."""
    place = Path(path)
    if place.suffix in (".html", ".csv"):
        raise InputError(f"{place} is one of a study's outputs; give its folder, {place.parent}")
    if (place / MANIFEST).exists() and not (place / RESULT).exists():
        raise InputError(f"the study in {place} is unfinished; run its command again with --resume")
    file = place / RESULT if place.is_dir() else place
    data = read_versioned(file)
    kind: Any = Sweep if "points" in data else Tuning if "trials" in data else Result
    with located(f"{file} is damaged"):
        loaded: Result | Sweep | Tuning = validated(kind, data)
    return loaded
