"""The objects that the commands return."""

import io
import json
import os
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import PrivateAttr

from olpr_des.api.display import Displayable
from olpr_des.interface.results import (
    FORMAT,
    Figures,
    ResultData,
    SweepData,
)
from olpr_des.registry.registry import Registry
from olpr_des.report.check_report import check_report
from olpr_des.report.figure import save_figure
from olpr_des.report.formatting import Report, policy_toml, value_text
from olpr_des.report.run_report import all_notes, run_report, tuning_report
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
    _is_loaded: bool = PrivateAttr(False)

    def to_json(self) -> str:
        """Return everything as JSON. A loaded result gains no field that its file lacked."""
        return json.dumps(self.model_dump(exclude_unset=self._is_loaded), allow_nan=False) + "\n"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Figures) and dict(self) == dict(other)


class _Tabular(_Data):
    def _figures(self) -> ResultData | SweepData:
        assert isinstance(self, ResultData | SweepData)
        return self

    def rows(self, table: TableName = "runs") -> Rows:
        """Return a row for each policy and each of its runs, resources or kinds of order."""
        return _rows(self._figures(), table)

    def all_notes(self) -> list[str]:
        """Return the report's notes: what was skipped or assumed, and the policies' warnings."""
        data = self._figures()
        return sweep_notes(data) if isinstance(data, SweepData) else all_notes(data)

    def save_figure(self, path: str | os.PathLike[str]) -> None:
        """Draw the main charts with matplotlib, as png, svg or pdf. A sweep needs a single key."""
        save_figure(self._figures(), Path(path))

    def to_csv(self, table: TableName = "runs") -> str:
        """Return `rows` as CSV."""
        rows, text = self.rows(table), io.StringIO()
        header = list(dict.fromkeys(key for row in rows for key in row))
        write_csv(text, [header, *(map(row.get, header) for row in rows)] if rows else [])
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

    def report(self, roomy: bool = False) -> Report:
        registry = self._registry or Registry()
        known = len(registry.warnings)
        added = registry.report_sections(self)
        warn(registry.warnings[known:])
        return run_report(self, added, for_page=roomy)

    def __getstate__(self) -> dict[str, Any]:
        private = {"_registry": None, "_is_loaded": self._is_loaded}
        return super().__getstate__() | {"__pydantic_private__": private}


class Sweep(_Tabular, SweepData):
    """Results over a grid. Each of `points` has its `values` and its `result`."""

    def report(self, roomy: bool = False) -> Report:
        return sweep_report(self)


class Tuning(_Tabular):
    """The best `policy` keys that a search found, and their `result` on paths it never saw."""

    format: int = FORMAT
    policy: dict[str, Any]
    trials: int
    method: str
    result: ResultData

    def to_toml(self) -> str:
        """Return the lines to paste into a scenario."""
        return policy_toml(self.policy) + "\n"

    def _figures(self) -> ResultData:
        return self.result

    def report(self, roomy: bool = False) -> Report:
        return tuning_report(self.result, self.policy, self.trials, self.method)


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
            row = {"policy": policy.label} | record.model_dump(exclude={"substitutions"})
            if table == "runs" and data.bound.values:
                row |= {"bound": data.bound.values[index], "bound_tight": data.bound.tight[index]}
            if table == "runs" and data.bound.profit:
                row["bound_profit"] = data.bound.profit[index]
            if table == "resources":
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
    loaded._is_loaded = True
    return loaded
