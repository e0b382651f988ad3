"""A run on disk: run.json and scores.csv in <results>/<protocol>/<dataset>/."""

import csv
import errno
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout
from pydantic import BaseModel, BeforeValidator, ValidationError

from dalrssc_cli.console import note
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.named import PAPER_DATASETS
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.estimators.estimator import Identity
from dalrssc_cli.experiment.task import SPLITS, Score
from dalrssc_cli.files import write_atomically
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.protocols.protocol import SHIPPED

FORMAT_VERSION = 2  # version 1 lacks some keys, whose defaults say what it meant
_RECORD, _SCORES = "run.json", "scores.csv"


def _checked(value: object) -> object:
    return Settings.checked(value) if isinstance(value, dict) else value


class Record(BaseModel):
    """The content of run.json."""

    format_version: int = FORMAT_VERSION
    protocol: str
    dataset: str
    seed: int
    precision: Literal["double", "single"]
    data_sha256: str
    files_sha256: dict[str, str] = {}
    methods: dict[str, Annotated[Settings, BeforeValidator(_checked)]]
    environments: list[dict[str, str]] = []
    estimators: dict[str, Identity] = {}
    revisions: dict[str, str] = {}  # of the pretrained models
    recorded: list[str] = []  # methods whose scores were taken from the recorded Table I
    tuned: bool | None = None  # whether the settings were chosen for this data set

    @property
    def is_tuned(self) -> bool:
        """Version 1 did not say, and its shipped protocols were tuned on the paper's data alone."""
        if self.tuned is not None:
            return self.tuned
        return self.protocol not in SHIPPED or self.dataset in PAPER_DATASETS

    def check_data(self, dataset: Dataset) -> None:
        if dataset.checksum != self.data_sha256:
            raise UserError(
                f"The run on {self.dataset} was computed from other data. Give the same file, read "
                "with the same options."
            )


@dataclass
class Run:
    record: Record
    scores: list[Score]


def read_run(folder: Path) -> Run | None:
    """The run in `folder`, or None if it has no scores yet."""
    if not (folder / _SCORES).exists():
        return None
    # Scores first: a command that is running adds a method to the record before its scores.
    scores = _read_scores(folder / _SCORES)
    record = _read_record(folder / _RECORD)
    if unknown := {score.method for score in scores} - set(record.methods):
        raise _damaged(folder / _SCORES, f"{_RECORD} has no settings for {min(unknown)!r}")
    return Run(record, scores)


def is_stored(path: Path) -> bool:
    """Whether the file is a run's or a search's. The content tells, whatever its name."""
    with path.open("rb") as file:
        start = file.read(4096)
    is_record = b'"format_version"' in start and b'"data_sha256"' in start
    is_scores = ",".join(Score.model_fields).encode() in start.partition(b"\n")[0]
    is_placed = path.name.lower() in (_RECORD, _SCORES) and all(
        path.with_name(name).exists() for name in (_RECORD, _SCORES)
    )
    return is_record or is_scores or is_placed or start.startswith(b"SQLite format 3")


def read_runs(protocol_folder: Path) -> list[Run]:
    folders = sorted(protocol_folder.iterdir()) if protocol_folder.is_dir() else []
    return [run for folder in folders if (run := read_run(folder)) and run.scores]


def write_run(folder: Path, run: Run) -> None:
    """Replace both files atomically. The caller holds the lock."""
    run.record.format_version = FORMAT_VERSION
    write_atomically(folder / _RECORD, run.record.model_dump_json(indent=1) + "\n")
    order = list(run.record.methods)
    text = io.StringIO()
    writer = csv.DictWriter(text, Score.model_fields, lineterminator="\n")
    writer.writeheader()
    for score in sorted(run.scores, key=lambda s: (order.index(s.method), s.partition, s.split)):
        writer.writerow(score.model_dump())
    write_atomically(folder / _SCORES, text.getvalue())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One writer a folder. The system frees the lock when its holder dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock: BaseFileLock = FileLock(folder / ".lock")
    try:
        _acquire(lock, folder)
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOTSUP):  # filelock itself copes with ENOSYS
            raise
        _acquire(lock := SoftFileLock(folder / ".soft-lock"), folder)
    try:
        for leftover in folder.glob(".*.tmp"):
            leftover.unlink()
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, folder: Path) -> None:
    try:
        lock.acquire(timeout=0.2)
    except Timeout:
        note(f"Another command is writing to {folder}. Waiting for it to free {lock.lock_file}.")
        lock.acquire()


def _read_record(path: Path) -> Record:
    try:
        content: Any = json.loads(path.read_bytes())
        version = content["format_version"]
    except FileNotFoundError:
        raise _damaged(path, "it is missing") from None
    except (ValueError, TypeError, KeyError) as error:
        raise _damaged(path, "it is not JSON with a format_version") from error
    if version not in range(1, FORMAT_VERSION + 1):
        raise UserError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade dalrssc."
        )
    try:
        return Record.model_validate(content)
    except ValidationError as error:
        raise _damaged(path, _first_problem(error)) from error


def _read_scores(path: Path) -> list[Score]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    if text.startswith("method;"):
        raise _damaged(path, "it has semicolons for commas, as if a spreadsheet saved it")
    if not text.lower().endswith(("\n", ",true", ",false")):
        raise _damaged(path, "its last line is cut short")
    scores: dict[tuple[str, int, str], Score] = {}
    reader = csv.DictReader(io.StringIO(text))
    try:
        if reader.fieldnames != list(Score.model_fields):
            raise _damaged(path, f"line 1 is not the header {','.join(Score.model_fields)}")
        for row in reader:
            if None in row:
                raise _damaged(path, f"line {reader.line_num} has too many fields")
            score = Score.model_validate(row)
            if scores.setdefault((score.method, score.partition, score.split), score) is not score:
                raise _damaged(path, f"line {reader.line_num} repeats an earlier line")
    except ValidationError as error:
        raise _damaged(path, f"line {reader.line_num}, {_first_problem(error)}") from error
    except csv.Error as error:
        raise _damaged(path, f"line {reader.line_num}, {error}") from error
    for method, partition, _ in scores:
        if any((method, partition, split) not in scores for split in SPLITS):
            raise _damaged(path, f"{method} has only one of its two lines in partition {partition}")
    return list(scores.values())


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    return f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}"


def _damaged(path: Path, reason: str) -> UserError:
    return UserError(
        f"{path} is damaged: {reason}. It was left as it is. Restore or mend it, or move the "
        "folder away to compute the run afresh."
    )
