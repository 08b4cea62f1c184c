"""Plugins that come with one study, in a form that can travel to its workers."""

import hashlib
import linecache
import os
import sys
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from olpr_des.basics.errors import InputError
from olpr_des.interface.configurable import Configurable

PluginArgument: TypeAlias = str | os.PathLike[str] | type[Configurable]


@dataclass(frozen=True)
class PluginFile:
    """The source text of a plugin. Workers get this, so they need neither the file nor pickles."""

    name: str
    text: str

    def execute(self) -> ModuleType:
        """Run the text as a new module."""
        module = ModuleType(f"olpr_plugin_{hashlib.sha256(self.text.encode()).hexdigest()[:16]}")
        module.__file__ = self.name
        # Type hints resolve through sys.modules, and tracebacks find their lines in linecache.
        sys.modules[module.__name__] = module
        lines = self.text.splitlines(keepends=True)
        linecache.cache[self.name] = (len(self.text), None, lines, self.name)
        exec(compile(self.text, self.name, "exec"), vars(module))
        return module


Supplied: TypeAlias = PluginFile | type[Configurable]


def supply(plugin: PluginArgument) -> Supplied:
    """Read a plugin file. A class passes through."""
    if isinstance(plugin, type) and issubclass(plugin, Configurable):
        return plugin
    if not isinstance(plugin, str | os.PathLike):
        raise InputError(f"a plugin is a file's path or a class such as a Policy, not {plugin!r}")
    try:
        return PluginFile(str(plugin), decode_source(Path(plugin).read_bytes()))
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read the plugin {plugin}: {error}") from None
