"""Turning a plugin's exception into an error that shows only the plugin's own frames."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from olpr_des.basics.errors import InputError, PluginError

_PACKAGE = str(Path(__file__).parents[1])


def own_traceback(error: BaseException) -> str:
    """Format `error`, starting from the first frame outside this package."""
    frames = error.__traceback__
    while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    """Report any failure inside as `culprit`'s. An InputError remains the user's."""
    try:
        yield
    except (InputError, PluginError):
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{culprit} failed:\n{own_traceback(error)}") from None
