"""The whole job on a project, as `fedkb run` does it from nothing."""

import shutil
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import Measured, disk_bytes, fedkb
from fedkb_pipeline.store.layout import Store, read_json


class Job(NamedTuple):
    run: Measured
    seconds_by_step: dict[str, float]
    disk_bytes: int


def count_conflicts(folder: Path) -> int:
    total = "SELECT coalesce(sum(conflicts), 0) FROM conflict_counts"
    return int(fedkb("sql", folder, total, "--format", "csv").output.split()[-1])


def run_job(folder: Path, conflicts: int, settings: str = "") -> Job:
    """Stops the benchmark unless the run finds exactly this many conflicts."""
    config, store = folder / "fedkb.yaml", Store(folder)
    original = config.read_text()
    shutil.rmtree(store.folder, ignore_errors=True)
    try:
        config.write_text(f"{original}{settings}\n")
        run = fedkb("run", folder)
    finally:
        config.write_text(original)
    if (found := count_conflicts(folder)) != conflicts:
        raise SystemExit(f"{folder.name}: found {found:,} conflicts, where {conflicts:,} were planted")
    builds = sorted(map(read_json, store.records.glob("*.json")), key=lambda build: build.get("made_at", 0))
    return Job(
        run,
        {build["step"]: build["seconds"] for build in builds if "seconds" in build},
        disk_bytes(store.folder),
    )
