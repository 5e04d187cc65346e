"""What search reads in place of the triples: a row of text for each subject, and the labels by themselves.

The server makes it in the background, so it costs a run nothing. Its files are named by the digests of
what they are made from, so they serve every result in which that part of a source is unchanged.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import duckdb

from fedkb_pipeline.engine.failures import plain_failure
from fedkb_pipeline.errors import StoreError
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection, parquet_files, scan, sql_text
from fedkb_pipeline.store.layout import Store, flush, replacing, user_cache
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.labels import label_properties

# `text` is |name|label|label|#|value|value| with control characters for | and #.
EDGE, MIDDLE = "chr(31)", "chr(30)"
_FORMAT, _PATIENCE, _DAY = 1, 10, 86_400
_TEXTS_IN_A_GROUP, _LABELS_IN_A_GROUP, _NAMES_LOOKED_UP = 2**15, 2**11, 500


def folded(text: str) -> str:
    return f"lower(strip_accents({text}))"


def _own_name(iri: str) -> str:
    last = f"string_split(string_split(rtrim({iri}, '/#'), '/')[-1], '#')[-1]"
    return f"coalesce(try(url_decode({last})), {last})"


def _text(names: str, values: str) -> str:
    return folded(f"concat({EDGE}, {names}, {EDGE}, {MIDDLE}, {EDGE}, {values}, {EDGE})")


_IS_LABEL = "shape = 2 AND list_contains($labels::VARCHAR[], signature)"
# Sorted, so that DuckDB reads one small group of rows for each name.
_LABELS = (
    f"SELECT subject, signature, object, language, shape FROM triples WHERE {_IS_LABEL} ORDER BY subject"
)
_SUBJECTS = f"""
    SELECT subject, {_text(f"concat_ws({EDGE}, {_own_name('subject')}, labels)", "others")} AS text
    FROM (
        SELECT subject, string_agg(object, {EDGE}) FILTER ({_IS_LABEL}) AS labels,
               string_agg(object, {EDGE}) FILTER (shape = 2 AND NOT ({_IS_LABEL})) AS others
        FROM {{}} GROUP BY subject
    )"""
# The things of which nothing is said, though something links to them.
_OBJECTS = f"""
    SELECT subject, {_text(_own_name("subject"), "''")} AS text
    FROM (SELECT DISTINCT object AS subject FROM triples WHERE shape = 1) ANTI JOIN {{}} USING (subject)"""


class Step(NamedTuple):
    file: Path
    select: str
    parameters: dict[str, list[str]] | None
    row_group: int = _TEXTS_IN_A_GROUP


class Index:
    def __init__(self, result: Result, tbox: TBox) -> None:
        self._db, self._store = result.db.cursor(), Store(result.root)
        home = self._store.folder if os.access(self._store.folder, os.W_OK) else None
        self.folder = (home or user_cache() / _name(result.root)) / "search"
        labels = {"labels": label_properties(result.db, tbox, None)}
        self._texts = [
            Step(self.folder / f"{_name(digest, labels)}.texts", _SUBJECTS.format(scan([file])), labels)
            for file, digest in _parts(result)
        ]
        subjects = [step.file for step in self._texts]
        whole = _name([file.name for file in subjects])
        self._texts.append(Step(self.folder / f"{whole}.texts", _OBJECTS.format(scan(subjects)), None))
        self._labels = Step(self.folder / f"{whole}.labels", _LABELS, labels, _LABELS_IN_A_GROUP)
        self._made: set[Path] = set()
        self.wanted, self._ended, self._stopped = threading.Event(), threading.Event(), False
        self._failure: Exception | None = None

    def build(self) -> None:
        try:
            self._db.execute("SET enable_progress_bar = false")
            for step in (*self._texts, self._labels):
                if self._stopped:
                    return
                _write_unless_there(self._db, step)
                self._made = self._made | {step.file}
            with suppress(OSError):
                self._sweep()
        except (OSError, duckdb.Error) as error:
            self._failure = error
        finally:
            self._ended.set()

    def stop(self) -> None:
        self._stopped = True
        self.wanted.set()
        self._db.interrupt()

    def is_lost(self) -> bool:
        return not all(file.exists() for file in self._made)

    def show_labels(self, db: Connection) -> None:
        """On this connection, let `triples` be only those that give labels, once they are set aside."""
        if self._labels.file in self._made:
            db.execute(f"CREATE TEMP VIEW triples AS FROM {scan([self._labels.file])}")
            db.execute(f"SET dynamic_or_filter_threshold = {_NAMES_LOOKED_UP}")

    def texts(self) -> tuple[str, float]:
        """SQL for `(subject, text)`, and how much of the result it covers after a short wait."""
        self.wanted.set()
        self._ended.wait(_PATIENCE)
        if self._failure:
            fault = plain_failure(self._failure, self._store.folder) or str(self._failure).partition("\n")[0]
            raise StoreError(f"the index for search could not be made: {fault}", str(self.folder))
        files = [step.file for step in self._texts if step.file in self._made]
        nothing = "(SELECT '' AS subject, '' AS text LIMIT 0)"
        return scan(files) if files else nothing, len(files) / len(self._texts)

    def _sweep(self) -> None:
        """Requests may still read the index of the result before, so only older files go."""
        record = self.folder / "in-use"
        before = record.read_text(errors="replace").splitlines() if record.exists() else []
        now = " ".join(sorted(file.name for file in self._made))
        kept = [*[line for line in before if line != now][-1:], now]
        record.write_text("\n".join(kept))
        wanted = {record.name, *" ".join(kept).split()}
        for file in self.folder.iterdir():
            is_being_written = file.suffix == ".partial" and time.time() < file.stat().st_mtime + _DAY
            if file.name not in wanted and not is_being_written:
                file.unlink(missing_ok=True)


def _parts(result: Result) -> Iterator[tuple[Path, object]]:
    digests = result.manifest.get("digests", {})
    for file in parquet_files(result.path / result.manifest["tables"]["triples"]):
        yield file, digests.get(str(file.relative_to(result.path)), str(file))


def _name(*made_from: object) -> str:
    return sha256(repr((_FORMAT, made_from)).encode()).hexdigest()[:24]


def _write_unless_there(db: Connection, step: Step) -> None:
    with suppress(duckdb.Error):  # it is missing, or was cut short
        db.execute(f"DESCRIBE FROM {scan([step.file])}")
        return
    step.file.parent.mkdir(parents=True, exist_ok=True)
    with replacing(step.file) as draft:
        options = f"FORMAT parquet, COMPRESSION lz4, ROW_GROUP_SIZE {step.row_group}"
        db.execute(f"COPY ({step.select}) TO {sql_text(draft)} ({options})", step.parameters)
        flush(draft)
