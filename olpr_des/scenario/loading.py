"""Loading a scenario: finding its file, reading its keys, validating them and reading its logs."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeAlias

from olpr_des.ingest.log import Log
from olpr_des.ingest.options import DeliveryLog, OrderLog, Origin, is_frame
from olpr_des.scenario.overrides import set_key
from olpr_des.scenario.schema import Scenario
from olpr_des.scenario.sources import CostKeys, TermKeys
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError, located, warn
from olpr_des.utils.files import decode
from olpr_des.utils.names import unknown
from olpr_des.utils.validation import validated

ScenarioArgument: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_NOT_FOR_READING = {*TermKeys.model_fields, *CostKeys.model_fields}
# The TOML parser's memory grows with the square of the number of parts in a key.
_LONG_KEY = re.compile(
    r"""(?m)(?:^|[\[{,])[ \t]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){50}"""
)


def bundled_scenarios() -> dict[str, Path]:
    """Return the file of each bundled scenario, by name."""
    folder = Path(str(resources.files("olpr_scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def opening_question(path: Path) -> str:
    """Return the first paragraph of the comment that opens a scenario file."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return " ".join(line[2:] for line in takewhile(lambda line: line.startswith("# "), lines))


@dataclass(frozen=True)
class RawScenario:
    """A scenario's keys, the label that errors give it, and where its logs are."""

    data: dict[str, Any]
    label: str
    origin: Origin

    def changed(self, overrides: Mapping[str, Any]) -> RawScenario:
        """Return a copy with some keys set."""
        frames = dict(self.origin.frames)
        data = _plain(self.data, frames)
        for key, value in overrides.items():
            with located(f"cannot set {key}"):
                set_key(data, key, _plain(value, frames))
        return replace(self, data=data, origin=Origin(self.origin.folder, frames))

    def validate(self) -> Scenario:
        """Return the scenario, or raise an InputError that names the file and the key."""
        with located(self.label):
            return validated(Scenario, self.data)


def read_scenario(source: ScenarioArgument) -> RawScenario:
    """Read a scenario from a file, the name of a bundled one, or a mapping of its keys."""
    if isinstance(source, Mapping):
        frames: dict[str, Any] = {}
        return RawScenario(_plain(source, frames), "scenario", Origin(Path(), frames))
    path, bundled = Path(source), bundled_scenarios()
    if not path.is_file() and str(source) not in bundled:
        raise InputError(
            f"{source}: no such file, and {unknown('bundled scenario', path.stem, bundled)}"
        )
    path = path if path.is_file() else bundled[str(source)]
    with located(str(source)):
        data = _read_toml(path)
    return RawScenario({"name": path.stem} | data, str(source), Origin(path.parent))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        limits.SCENARIO_BYTES.check(path.stat().st_size)
        text, guessed = decode(path.read_bytes())
        if guessed:
            warn([f"{path} is not UTF-8, and was read as {guessed}; check its names"])
        text = re.sub(r"\r+\n?", "\n", text)
        if long_key := _LONG_KEY.search(text):
            line_number = text.count("\n", 0, long_key.end()) + 1
            raise InputError(f"line {line_number}: a key has more than 50 parts")
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror})") from None
    except RecursionError:
        raise InputError("its tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip().split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]) if place else len(lines), len(lines))
        line = lines[number - 1][:200]
        raise InputError(
            f"not valid TOML: {error}\n  line {number}: {line}{_hint(path, line)}"
        ) from None


def _hint(path: Path, line: str) -> str:
    if path.suffix.lower() in (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".ods"):
        return f"\nIf this is a log, write a scenario for it with: olpr init {path}"
    if re.search("[“”‘’]", line):
        return '\nUse straight quotation marks: "'
    if re.search(r"= *-?\d+,\d", line):
        return "\nWrite a number with a decimal point and no separators, as in 1200.5."
    if "\\" in line:
        return "\nWrite a Windows path with forward slashes, or in single quotes."
    return (
        '\nA distribution needs quotes, as in "poisson(4)".' if re.search(r"= *\w+\(", line) else ""
    )


def _plain(value: Any, frames: dict[str, Any]) -> Any:
    """Copy a value as TOML's types, moving data frames into `frames` under a name."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item, frames) for key, item in value.items()}
    if is_frame(value):
        name = f"<table {len(frames) + 1}>"
        frames[name] = value
        return name
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item, frames) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@dataclass(frozen=True)
class Inputs:
    """A validated scenario with its logs: all that a model needs, with no further file.

    `by_role["orders"][0]` is the log of the first [[orders]] entry, if that entry has a file.
    """

    scenario: Scenario
    label: str
    by_role: dict[str, dict[int, Log]]

    @property
    def logs(self) -> list[Log]:
        """The logs that are replayed in a run."""
        return self.logs_of("orders", "deliveries")

    def logs_of(self, *roles: str) -> list[Log]:
        """Return the logs under some keys, such as "history" or "forecast.orders"."""
        return [log for role in roles for log in self.by_role.get(role, {}).values()]


def read_inputs(raw: RawScenario, cache: dict[str, Log] | None = None) -> Inputs:
    """Validate a scenario and read its logs. Scenarios that share a `cache` read each log once."""
    scenario = raw.validate()
    cache = {} if cache is None else cache
    roles: dict[str, Sequence[object]] = {
        "orders": scenario.orders,
        "deliveries": scenario.deliveries,
        "history": scenario.history,
        "forecast.orders": scenario.forecast.orders or [],
        "forecast.deliveries": scenario.forecast.deliveries or [],
    }
    by_role: dict[str, dict[int, Log]] = {role: {} for role in roles}
    for role, sources in roles.items():
        for index, keys in enumerate(sources):
            if isinstance(keys, OrderLog | DeliveryLog):
                past = role == "history"
                identity = repr((past, keys.model_dump(exclude=_NOT_FOR_READING)))
                if identity not in cache:
                    from olpr_des.ingest.reader import read_log  # slow to import

                    with located(f"{raw.label}: {role}[{index}]"):
                        cache[identity] = read_log(keys, raw.origin, past=past)
                by_role[role][index] = cache[identity]
    return Inputs(scenario, raw.label, by_role)
