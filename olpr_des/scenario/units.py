"""What a time unit means in seconds."""

import re

from olpr_des.basics.errors import InputError

_SECONDS = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400, "week": 604_800}
_UNIT = re.compile(rf"([1-9]\d*)? *({'|'.join(_SECONDS)})s?")


def seconds_in(time_unit: str, purpose: str) -> int:
    """Return the length of a unit such as "day" or "15 minutes", which `purpose` needs."""
    if match := _UNIT.fullmatch(time_unit.strip().lower()):
        return int(match[1] or 1) * _SECONDS[match[2]]
    raise InputError(
        f"{purpose} needs time_unit to be a {', '.join(_SECONDS)}, or a multiple such as "
        f'"15 minutes", not "{time_unit}"'
    )
