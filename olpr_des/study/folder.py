"""A study's folder: finished replications as they come, and at the end the results."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from olpr_des.engine.event_log import COLUMNS
from olpr_des.interface.results import FORMAT
from olpr_des.study.replication import Replication, Task
from olpr_des.utils.errors import InputError, StudyError
from olpr_des.utils.files import PARTIAL_SUFFIX, replacing, write_csv, write_whole
from olpr_des.utils.names import listed

RESULT = "result.json"
MANIFEST = "study.json"
_PARTS = "replications"
_LOCK = ".lock"
_EVENTS = "events.csv"
_OUTPUTS = (RESULT, _EVENTS, "runs.csv", "resources.csv", "report.html")


class Folder:
    """Every file here is written whole or not at all, and result.json is written last."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def is_finished(self) -> bool:
        """Whether the study's results are all there."""
        return (self.path / RESULT).exists()

    def recall(self, task: Task) -> Replication | None:
        """Return a saved replication. A damaged one is simply run again."""
        try:
            return Replication.model_validate_json(self._part(task).read_bytes())
        except (FileNotFoundError, ValidationError):
            return None

    def save(self, task: Task, answer: Replication) -> None:
        """Save a finished replication."""
        self._part(task).parent.mkdir(exist_ok=True)
        write_whole(self._part(task), answer.model_dump_json())

    def gather_events(self, tasks: list[Task]) -> None:
        """Join the replications' event logs, holding one in memory at a time."""
        with replacing(self.path / _EVENTS) as file:
            write_csv(file, [COLUMNS])
            for task in tasks:
                file.write(Replication.model_validate_json(self._part(task).read_bytes()).events)

    def finish(self, files: Mapping[str, str]) -> None:
        """Write the results, and only then drop the replications that they replace."""
        for name in sorted(files, key=lambda name: name == RESULT):
            write_whole(self.path / name, files[name])
        self._remove_parts()

    def claim(self, identity: Mapping[str, Mapping[str, str]], resume: bool, force: bool) -> None:
        """Make the folder this study's, or raise an InputError that says why it cannot be."""
        manifest = self.path / MANIFEST
        if resume and manifest.exists():
            _require_same(self.path, read_versioned(manifest), identity)
            return
        present = [p for p in self.path.iterdir() if p.name != _LOCK and p.suffix != PARTIAL_SUFFIX]
        if present and not force:
            remedy = (
                "--resume to finish it, or " if manifest.exists() and not self.is_finished else ""
            )
            raise InputError(
                f"{self.path} already holds {'a study' if manifest.exists() else 'other files'}; "
                f"choose another folder, or pass {remedy}--force to overwrite"
            )
        for name in (*_OUTPUTS, MANIFEST):
            (self.path / name).unlink(missing_ok=True)
        self._remove_parts()
        write_whole(manifest, json.dumps({"format": FORMAT, **identity}, indent=1))

    def _part(self, task: Task) -> Path:
        return self.path / _PARTS / f"part-{task.experiment}-{task.replication}.json"

    def _remove_parts(self) -> None:
        parts = self.path / _PARTS
        for part in parts.glob("part-*.json*"):
            part.unlink()
        if parts.is_dir() and not any(parts.iterdir()):
            parts.rmdir()


@contextmanager
def study_folder(
    path: Path, identity: Mapping[str, Mapping[str, str]], resume: bool, force: bool
) -> Iterator[Folder]:
    """Hold a folder for one study, so that no other process writes to it meanwhile."""
    if path.is_file():
        raise InputError(f"{path} is a file; --out needs a folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
        with FileLock(path / _LOCK, timeout=0):
            folder = Folder(path)
            folder.claim(identity, resume, force)
            yield folder
    except Timeout:
        raise InputError(f"another study is writing to {path} right now") from None
    except OSError as error:
        raise StudyError(
            f"cannot write to {path} ({error.strerror or error}); finished replications are kept, "
            "so put that right and run the same command with --resume"
        ) from None


def read_versioned(path: Path) -> dict[str, Any]:
    """Read a JSON file that carries a format number, refusing a newer one."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror})") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a saved result ({error})") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path} is not a saved result: it has no format number")
    if data["format"] > FORMAT:
        raise InputError(
            f"{path} has format {data['format']}, from a newer olpr-des; this one reads up to "
            f"format {FORMAT}, so upgrade it"
        )
    return data


def _require_same(
    path: Path, saved: Mapping[str, Any], now: Mapping[str, Mapping[str, str]]
) -> None:
    for part, values in now.items():
        before = saved.get(part, {})
        if changed := sorted(
            key for key in {*before, *values} if before.get(key) != values.get(key)
        ):
            raise InputError(
                f"cannot resume {path}: the {part} changed since it began ({listed(changed)}); "
                "undo that, or start afresh with --force and without --resume"
            )
