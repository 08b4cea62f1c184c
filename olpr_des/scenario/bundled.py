"""The scenarios that come with the package."""

from importlib import resources
from itertools import takewhile
from pathlib import Path


def bundled_scenarios() -> dict[str, Path]:
    """Return the file of each bundled scenario, by name."""
    folder = Path(str(resources.files("olpr_scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def opening_question(path: Path) -> str:
    """Return the first paragraph of the comment that opens a scenario file."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return " ".join(line[2:] for line in takewhile(lambda line: line.startswith("# "), lines))
