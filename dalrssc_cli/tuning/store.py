"""Every score of every search, in SQLite, so that no tuning fit is ever made twice."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic_core import to_json

from dalrssc_cli.errors import UserError
from dalrssc_cli.method.settings import Settings

FORMAT_VERSION = 1
Result = tuple[float, float, bool]  # in-sample ACC, out-of-sample ACC, collapsed

_SCHEMA = """
CREATE TABLE IF NOT EXISTS scores (
    experiment TEXT, settings TEXT, part INTEGER, acc_in REAL, acc_out REAL, collapsed INTEGER,
    PRIMARY KEY (experiment, settings, part)
) WITHOUT ROWID
"""


class TrialStore:
    """The scores of one `experiment`: a name for the data, the seed and the precision."""

    def __init__(self, database: sqlite3.Connection, experiment: str) -> None:
        self._database, self._experiment = database, experiment

    def results(self, settings: Settings) -> dict[int, Result]:
        """By the index of the partition."""
        rows = self._database.execute(
            "SELECT part, acc_in, acc_out, collapsed FROM scores "
            "WHERE experiment = ? AND settings = ?",
            (self._experiment, _key(settings)),
        )
        return {row[0]: row[1:] for row in rows}

    def add(self, results: Iterable[tuple[Settings, int, Result]]) -> None:
        with self._database:
            self._database.executemany(
                "INSERT OR IGNORE INTO scores VALUES (?, ?, ?, ?, ?, ?)",
                [(self._experiment, _key(s), index, *result) for s, index, result in results],
            )


@contextmanager
def open_trials(path: Path, experiment: str) -> Iterator[TrialStore]:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version not in (0, FORMAT_VERSION):
                raise UserError(f"{path} has format version {version}. Upgrade dalrssc.")
            database.execute(_SCHEMA)
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            yield TrialStore(database, experiment)
    except sqlite3.Error as error:
        raise UserError(
            f"Cannot use {path}: {error}. If the disk is full, free some space and run the command "
            "again. If the file is damaged, move it away to tune afresh."
        ) from error


def _key(settings: Settings) -> str:
    """Part of the file format, down to how it spells numbers."""
    return to_json(settings.unusual()).decode()
