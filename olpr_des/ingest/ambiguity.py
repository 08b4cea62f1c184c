"""The error for a log that can be read in several ways, with the keys that settle it."""

import json
import re
import shlex
import tomllib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from olpr_des.utils.errors import InputError

_MOST_CHOICES = 50


class Choice(NamedTuple):
    """Keys that would settle how to read a log, and what they would mean."""

    keys: dict[str, Any]
    meaning: str = ""

    def flags(self) -> str:
        """Return the keys as they are typed in a shell."""
        settings = (f"{key}={_typed(value)}" for key, value in self.keys.items())
        return " ".join(f"--set {shlex.quote(each)}" for each in settings)


def advice_as_flags(text: str, keys: Iterable[str], scope: str) -> str:
    """Turn advice on `keys` that is written for a scenario file into --set flags under `scope`."""

    def flag(match: re.Match[str]) -> str:
        try:
            value = tomllib.loads(f"value = {match[3]}")["value"]
        except tomllib.TOMLDecodeError:
            return match[0]
        return "add " * bool(match[1]) + Choice({scope + match[2]: value}).flags()

    key, value = rf"(?:{'|'.join(keys)})(?:\.\w+)?", r'"[^"]*"|\{.*?\}|\[.*?\]|\w+'
    return re.sub(rf"\b(set )?({key}) = ({value})", flag, text)


def _typed(value: Any) -> str:
    """Return a value as TOML, leaving the quotes off text that could be nothing else."""
    is_text = isinstance(value, str) and value not in ("true", "false", "inf", "nan")
    if is_text and value[:1] not in "0123456789+-[{\"'":
        return str(value)
    return json.dumps(value, ensure_ascii=False, separators=(",", "="))


class AmbiguousInputError(InputError):
    """Each of `choices` is a way to read the log. `with_flags` lists them in the message."""

    def __init__(self, problem: str, choices: Sequence[Choice] = (), with_flags: bool = False):
        self.problem, self.choices = problem, choices
        listing = "".join(f"\n  {line}" for line in self._lines())
        super().__init__(
            f"{problem}\nAdd one of these:{listing}" if with_flags and choices else problem
        )

    def under(self, scope: str) -> "AmbiguousInputError":
        """Return the error with its flags listed, and with `scope` before each key."""
        shown = [*self.choices[:-2][:_MOST_CHOICES], *self.choices[-2:]]  # the last are no columns
        choices = [Choice({scope + k: v for k, v in c.keys.items()}, c.meaning) for c in shown]
        return AmbiguousInputError(self.problem, choices, with_flags=True)

    def numbered(self) -> str:
        """Return the problem and its choices, numbered from 1."""
        return self.problem + "".join(f"\n{n:4}. {line}" for n, line in enumerate(self._lines(), 1))

    def _lines(self) -> list[str]:
        width = max((len(choice.flags()) for choice in self.choices), default=0)
        return [f"{choice.flags():{width}}  {choice.meaning}".rstrip() for choice in self.choices]
