"""Finished rows, each committed to SQLite as it arrives, so that a killed run loses none."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from ocr_core import InputError
from ocr_validate.report.output import FORMAT_VERSION, make_folder
from ocr_validate.studies.points import Point

Key = tuple[int, int]
"""The store's number for the point, and the draw."""

_TABLES = (
    "study (settings TEXT)",
    "results (point, draw, row, PRIMARY KEY (point, draw))",
    # Rows that were computed again, with their labels. Nothing is ever deleted from here.
    "superseded (row, reason, reported)",
    # What points have learnt of their errors. The newest for each source counts.
    "learnt (source, result)",
)
# A store of nothing but errors holds no results, so corrected settings may take its place.
_ANY_FINISHED = """SELECT 1 FROM results WHERE row NOT LIKE '{"status": "error"%'
                   UNION ALL SELECT 1 FROM superseded"""


class Superseded(NamedTuple):
    """A stored row, with its labels, and why it is computed again."""

    row: dict[str, Any]
    reason: str


class Store:
    """`numbers` holds the store's own number for each of the study's points."""

    def __init__(self, connection: sqlite3.Connection, numbers: list[int]) -> None:
        self._connection, self.numbers = connection, numbers

    def rows(self) -> dict[Key, dict[str, Any]]:
        stored = self._connection.execute("SELECT point, draw, row FROM results")
        return {(point, draw): json.loads(row) for point, draw, row in stored}

    def add(self, key: Key, row: dict[str, Any], old: Superseded | None) -> None:
        """Store a row and keep the one that it replaces, both or neither."""
        with self._connection:
            if old is not None:
                self._connection.execute(
                    "INSERT INTO superseded VALUES (?, ?, 0)", (json.dumps(old.row), old.reason)
                )
            self._connection.execute(
                "INSERT OR REPLACE INTO results VALUES (?, ?, ?)", (*key, json.dumps(row))
            )

    def learnt(self, source: str) -> dict[str, Any] | None:
        """What was last learnt from `source`, which names the draws and the settings."""
        query = "SELECT result FROM learnt WHERE source = ? ORDER BY rowid DESC"
        found = self._connection.execute(query, (source,)).fetchone()
        return json.loads(found[0]) if found else None

    def add_learnt(self, source: str, result: dict[str, Any]) -> None:
        with self._connection:
            self._connection.execute(
                "INSERT INTO learnt VALUES (?, ?)", (source, json.dumps(result))
            )

    def superseded_rows(self) -> list[dict[str, Any]]:
        """Oldest first."""
        stored = self._connection.execute("SELECT row FROM superseded ORDER BY rowid")
        return [json.loads(row) for (row,) in stored]

    def superseded_count(self) -> int:
        return self._connection.execute("SELECT count(*) FROM superseded").fetchone()[0]

    def take_unreported(self) -> dict[str, int]:
        """How many rows were superseded for each reason, since a run last came to its end."""
        with self._connection:
            counts = self._connection.execute(
                "SELECT reason, count(*) FROM superseded WHERE NOT reported GROUP BY reason"
            ).fetchall()
            self._connection.execute("UPDATE superseded SET reported = 1")
        return dict(counts)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a study's folder. The lock ends whenever the process does."""
    make_folder(folder)
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        acquired = lock.acquire()
    except Timeout:
        raise InputError(
            f"another study is running in {folder}; wait for it, or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"{lock.lock_file}: cannot write it: {error.strerror}") from None
    with acquired:
        yield


@contextmanager
def open_store(path: Path, points: Sequence[Point], seed: int, channels: Any) -> Iterator[Store]:
    """Open or make a store. It lists its points, and new ones are added at the end of that list."""
    asked, seed, channels = json.loads(json.dumps([points, seed, channels]))
    try:
        with closing(sqlite3.connect(path)) as connection:
            with connection:
                for table in _TABLES:
                    connection.execute(f"CREATE TABLE IF NOT EXISTS {table}")
                known = []
                if connection.execute(_ANY_FINISHED).fetchone():
                    stored = json.loads(connection.execute("SELECT * FROM study").fetchone()[0])
                    _require_same(path, stored, asked, seed, channels)
                    known = stored["settings"][0]
                else:
                    connection.execute("DELETE FROM results")
                numbers = [_number(point, known) for point in asked]
                study = {
                    "format_version": FORMAT_VERSION,
                    "settings": [known, seed],
                    "channels": channels,
                }
                connection.execute("DELETE FROM study")
                connection.execute("INSERT INTO study VALUES (?)", (json.dumps(study),))
            yield Store(connection, numbers)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot use this results store: {error}") from None


def _require_same(
    path: Path, stored: dict[str, Any], asked: list[Any], seed: int, channels: Any
) -> None:
    """A study may grow, but a stored variant, method and value must keep their settings."""
    if stored.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{path} was written by a later release; upgrade ocr-validate")
    known, stored_seed = stored["settings"]
    changed = any(new[:3] == old[:3] and new != old for new in asked for old in known)
    others = {
        "settings": changed or seed != stored_seed,
        "channels": channels != stored["channels"],
    }
    if other := " and ".join(name for name in others if others[name]):
        raise InputError(
            f"{path} holds results with other {other}; choose another --out, or delete that folder"
        )


def _number(point: list[Any], known: list[Any]) -> int:
    """Its place in `known`, to which it is added if need be. A renamed variant keeps its rows."""
    if point in known:
        return known.index(point)
    _, method, _, settings = point
    if not method.endswith("/"):  # A folder's files are named after the variant.
        for number, (_, other, _, others) in enumerate(known):
            if (other, others) == (method, settings):
                return number
    known.append(point)
    return len(known) - 1
