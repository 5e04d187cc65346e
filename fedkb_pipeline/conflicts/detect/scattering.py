"""Scatter each file of triples, unless the stage's last build did so for the same content and constraints."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.conflicts.detect.alone import alone_in_file
from fedkb_pipeline.conflicts.detect.layout import Files, Layout
from fedkb_pipeline.conflicts.detect.mentions import scatter_mentions
from fedkb_pipeline.conflicts.detect.rows import Rows, read_rows
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.sources.parts import prints_in
from fedkb_pipeline.store.database import FILE_SHIFT
from fedkb_pipeline.store.digests import digest_of, digest_of_file
from fedkb_pipeline.store.layout import read_json
from fedkb_pipeline.store.publish import link_or_copy
from fedkb_pipeline.store.work.buckets import load_rows, save_rows

_KEPT = ".scattered"
_STREAM, _ALONE, _INDEX = "mentions", "alone", "index.json"


class Scattered(NamedTuple):
    folder: Path
    key: str
    extents: Ints  # a row of `Extents` for each shard
    usage_numbers: Ints
    alone_places: Ints

    @property
    def stream(self) -> Path:
        return self.folder / _STREAM

    @property
    def alone(self) -> Path:
        return self.folder / _ALONE


@dataclass(frozen=True)
class Scatterer:
    workspace: Workspace
    layout: Layout
    setting: str  # a digest of all that a file's outcome depends on, besides the file
    previous: Path | None

    def scatter(self, files: Files) -> list[Scattered]:
        return list(map(self._scatter, files.values()))

    def _scatter(self, file: Path) -> Scattered:
        key, folder = digest_of([self.setting, digest_of_file(file)]), self.workspace.new_folder()
        if not self._reuse(key, folder):
            prints = prints_in(self.layout.prints, file)
            self._write(read_rows(file, prints, self.workspace.constraints, self.workspace.merges), folder)
        return self._describe(folder, key)

    def _reuse(self, key: str, folder: Path) -> bool:
        if self.previous is None or not (kept := self.previous / _KEPT / key).is_dir():
            return False
        shutil.copytree(kept, folder, copy_function=link_or_copy, dirs_exist_ok=True)
        return True

    def _write(self, rows: Rows, folder: Path) -> None:
        extents = scatter_mentions(self.workspace.constraints, rows, self.layout.shards, folder / _STREAM)
        save_rows(alone_in_file(self.workspace.constraints, rows), folder / _ALONE)
        (folder / _INDEX).write_text(
            json.dumps({"extents": np.column_stack(extents).tolist(), "usages": rows.usages})
        )

    def _describe(self, folder: Path, key: str) -> Scattered:
        index = read_json(folder / _INDEX)
        usage_numbers = self.workspace.constraints.numbers_of([tuple(usage) for usage in index["usages"]])
        places = load_rows(folder / _ALONE)["place"].to_numpy()
        return Scattered(folder, key, np.array(index["extents"], np.int64), usage_numbers, places)


def read_alone(paths: Mapping[int, Path]) -> pl.DataFrame:
    """Of these files of triples, by their numbers. Each row has its `row_id`."""
    found = [load_rows(path) for path in paths.values()]
    first_rows = np.repeat(np.array(list(paths)) << FILE_SHIFT, list(map(len, found)))
    return pl.DataFrame(pa.concat_tables(found)).with_columns(row_id=pl.col("place") + pl.Series(first_rows))


def keep_for_next_run(scattered: list[Scattered], output: Path) -> None:
    (output / _KEPT).mkdir()
    for key, folder in {each.key: each.folder for each in scattered}.items():
        folder.rename(output / _KEPT / key)
