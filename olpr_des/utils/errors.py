"""The errors and warnings that a user is meant to read."""

import importlib
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])


class OlprError(Exception):
    """The base of this package's errors. Each holds one message, so it survives pickling."""


class InputError(OlprError, ValueError):
    """A scenario, log, parameter or argument is wrong. The message says where, and the fix."""


class PluginError(OlprError):
    """A plugin's code failed during a run. The message holds the plugin's own traceback."""


class SolverError(OlprError):
    """A linear program could not be solved, so there is no figure to report."""


class StudyError(OlprError):
    """A study stopped because a worker died or its results could not be written."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the '{extra}' extra ({error}); "
            f"in the olpr-des checkout, run: pip install '.[{extra}]'"
        ) from None


class OlprWarning(UserWarning):
    """Something that does not stop a run, and that the reader of its results should know."""


def warn(messages: Iterable[str]) -> None:
    """Issue each distinct message as an OlprWarning."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, OlprWarning, stacklevel=3)


def plugin_traceback(error: BaseException) -> str:
    """Format `error`, starting from the first frame outside this package."""
    frames = error.__traceback__
    while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def plugin_failure(plugin: str, event: str, error: BaseException) -> OlprError:
    """Return the error to raise because a plugin raised `error` on an event of a run."""
    if isinstance(error, InputError):
        return InputError(f"{plugin}: {error}")
    return PluginError(f"{plugin} failed on {event}:\n{plugin_traceback(error)}")


@contextmanager
def plugin_errors(plugin: str) -> Iterator[None]:
    """Raise any exception inside as a PluginError that names `plugin`. An InputError passes."""
    try:
        yield
    except (InputError, PluginError):
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{plugin} failed:\n{plugin_traceback(error)}") from None
