"""Mistakes in a plugin's class that would run without an error, and give wrong figures."""

import difflib
import inspect
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from olpr_des.interface.configurable import Configurable, parameter_model

_PLAIN = (bool, int, float, str, tuple, list, dict, set, np.ndarray, deque)


def misspelt_methods(offered: type, base: type) -> Iterator[str]:
    """Describe each method that nothing calls, and whose name is close to one of `base`'s."""
    methods = {name: each for name, each in vars(offered).items() if inspect.isfunction(each)}
    called = {name for each in methods.values() for name in each.__code__.co_names}
    optional = [name for name in vars(base) if name[0] != "_" and name not in methods]
    for name in methods:
        if name[0] == "_" or name in called or hasattr(offered.__mro__[1], name):
            continue
        if meant := difflib.get_close_matches(name, optional, n=1, cutoff=0.75):
            yield f"{offered.__name__}.{name} is never called; did you mean '{meant[0]}'?"


def lost_attributes(given: Configurable, rebuilt: Configurable) -> list[str]:
    """Name what an object holds that one rebuilt from its parameters lacks."""
    parameters = parameter_model(type(given)).model_fields
    return [
        name
        for name, value in vars(given).items()
        if name not in parameters
        and (
            not hasattr(rebuilt, name)
            or (isinstance(value, _PLAIN) and repr(value) != repr(getattr(rebuilt, name)))
        )
    ]


def class_state(offered: type) -> dict[str, str]:
    """Return a picture of the data that a class shares among its objects."""
    return {
        name: repr(value)
        for owner in reversed(offered.__mro__)
        for name, value in vars(owner).items()
        if isinstance(value, _PLAIN) and not name.startswith("__")
    }


def shared_change(offered: type, before: Mapping[str, str]) -> str | None:
    """Describe a change to `class_state` since `before`, if there is one."""
    for name, value in class_state(offered).items():
        if before.get(name) != value:
            return (
                f"it changes its class attribute {name}, which runs share, so one run may sway "
                "the next; set it on self in start()"
            )
    return None
