"""Plugins given as a file or a class: sending them to workers, and hashing their code."""

import ast
import hashlib
import inspect
import linecache
import os
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import decode_source, resolve_name
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from olpr_des.interface.configurable import Configurable
from olpr_des.utils.errors import InputError

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_CORE = __name__.partition(".")[0]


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


def fingerprint(plugin: Supplied) -> str:
    """Hash a plugin's text, and that of the author's own modules which it imports."""
    if isinstance(plugin, PluginFile):
        name, text = "", plugin.text
    else:
        name = plugin.__module__
        text = _text_of(name) or _compiled(plugin)
    texts, waiting = {name: text}, [name]
    while waiting:
        importer = waiting.pop()
        package = getattr(sys.modules.get(importer), "__package__", None) or ""
        for found in _imports(texts[importer], package):
            if found not in texts and _is_own(found, name):
                texts[found] = _text_of(found)
                waiting.append(found)
    return hashlib.sha256("".join(texts.values()).encode()).hexdigest()


def _file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file) if file else None


def _text_of(module: str) -> str:
    file = _file_of(module)
    try:
        return file.read_text(encoding="utf-8") if file else ""
    except (OSError, UnicodeError):
        return ""


def _is_own(module: str, plugin_module: str) -> bool:
    """An installed library is left out: its version stands for it."""
    top, file = module.partition(".")[0], _file_of(module)
    if file is None or top == _CORE:
        return False
    return top == plugin_module.partition(".")[0] or not any(map(file.is_relative_to, _LIBRARIES))


@lru_cache(maxsize=256)
def _imports(text: str, package: str) -> tuple[str, ...]:
    def names() -> Iterator[str]:
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                parent = resolve_name("." * node.level + (node.module or ""), package)
                yield from (parent, *(f"{parent}.{each.name}" for each in node.names))

    try:
        return tuple(names())
    except (SyntaxError, ImportError):
        return ()


def _compiled(owner: type) -> str:
    """Return text to hash for a class that has no file, as one from a notebook."""
    parts: list[object] = []
    for name, member in vars(owner).items():
        if inspect.isfunction(member):
            code = inspect.unwrap(member).__code__
            constants = [value for value in code.co_consts if not inspect.iscode(value)]
            parts.append((name, code.co_code, code.co_names, constants))
        elif isinstance(member, str | int | float):
            parts.append((name, member))
    return repr(parts)
