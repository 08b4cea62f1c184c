"""Writing a new plugin package."""

import os
import re
from pathlib import Path

import jinja2

from olpr_des.registry.registry import Registry
from olpr_des.utils.errors import InputError
from olpr_des.utils.files import write_whole

_FILES = {
    "pyproject.toml": "pyproject.toml.jinja",
    "README.md": "README.md.jinja",
    "{module}.py": "{kind}.py.jinja",
    "tests/test_{module}.py": "test_{kind}.py.jinja",
}
_OWN_PACKAGES = ("des", "policies", "builtins", "scenarios")


def new_plugin(
    name: str, out: str | os.PathLike[str] | None = None, *, reorder: bool = False
) -> Path:
    """Write an installable package with a policy called `name` and its tests. Return its folder.

    With `reorder`, it has a reorder rule in place of the policy.
    """
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise InputError(
            f"'{name}' will not do; use small letters, digits and dashes, as in my-rule"
        )
    registry = Registry()
    offered = registry.reorder_rules if reorder else registry.policies
    is_taken = name in offered.classes and f"olpr-{name}" not in registry.versions
    if is_taken or name in _OWN_PACKAGES:
        raise InputError(f"the name '{name}' is taken; choose another")
    folder = Path(out or f"olpr-{name}")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists; choose another place with --out")
    words, kind = re.split("[-_]", name), "rule" if reorder else "policy"
    names = {
        "name": name,
        "module": "_".join(["olpr", *words]),
        "class_name": "".join(word.capitalize() for word in words) + kind.capitalize(),
        "kind": kind,
        "noun": "reorder rule" if reorder else "policy",
    }
    loader = jinja2.PackageLoader("olpr_des.devtools", "template")
    templates = jinja2.Environment(loader=loader, keep_trailing_newline=True)
    for file, template in _FILES.items():
        path = folder / file.format(**names)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, templates.get_template(template.format(**names)).render(names))
    return folder
