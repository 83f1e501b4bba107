"""Finished rows, each committed to SQLite as it arrives, so that a killed run loses none."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ocr_core import InputError
from ocr_validate.report.output import FORMAT_VERSION, make_folder

Key = tuple[int, int]
"""The index of the point, and the draw."""

# A store of nothing but errors holds no results, so mended settings may take its place.
_ANY_FINISHED = """SELECT 1 FROM results WHERE row NOT LIKE '{"status": "error"%'"""


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def rows(self) -> dict[Key, dict[str, Any]]:
        stored = self._connection.execute("SELECT point, draw, row FROM results")
        return {(point, draw): json.loads(row) for point, draw, row in stored}

    def add(self, key: Key, row: dict[str, Any]) -> None:
        with self._connection:
            self._connection.execute(
                "INSERT OR REPLACE INTO results VALUES (?, ?, ?)", (*key, json.dumps(row))
            )


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of a study's folder. The lock ends whenever the process does."""
    make_folder(folder)
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another study is running in {folder}; wait for it, or choose another --out"
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def open_store(path: Path, settings: dict[str, Any]) -> Iterator[Store]:
    """Open or make a store, unless it holds results of other settings."""
    wanted = json.loads(json.dumps({"format_version": FORMAT_VERSION, **settings}))
    try:
        with closing(sqlite3.connect(path)) as connection:
            with connection:
                connection.execute("CREATE TABLE IF NOT EXISTS study (settings TEXT)")
                connection.execute(
                    "CREATE TABLE IF NOT EXISTS results "
                    "(point, draw, row, PRIMARY KEY (point, draw))"
                )
                if not connection.execute(_ANY_FINISHED).fetchone():
                    connection.execute("DELETE FROM results")
                    connection.execute("DELETE FROM study")
                    connection.execute("INSERT INTO study VALUES (?)", (json.dumps(wanted),))
            stored = json.loads(connection.execute("SELECT settings FROM study").fetchone()[0])
            if changed := [key for key in wanted if stored.get(key) != wanted[key]]:
                raise InputError(
                    f"{path} holds results with other {' and '.join(changed)}; "
                    "choose another --out, or delete that folder"
                )
            yield Store(connection)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot use this results store: {error}") from None
