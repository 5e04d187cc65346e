"""The writer of each kind of export."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.exports import Export
from fedkb_pipeline.store.result import Result

# Imported only when asked for: every run writes the report, and few write the others.
_WRITERS = {
    "report": "web.build.write_report",
    "repaired": "exports.repaired.write_repaired",
    "patch": "exports.patch.write_patch",
    "shacl": "exports.shacl.write_shacl",
    "junit": "exports.junit.write_junit",
    "markdown": "exports.markdown.write_markdown",
    "golden": "exports.golden.write_golden",
    "sssom": "exports.sssom.write_sssom",
    "tables": "exports.tables.write_tables",
}


class Exported(NamedTuple):
    path: Path  # a file or a folder
    warnings: list[str]


def run_export(result: Result, export: Export, caveats: Sequence[str] = ()) -> Exported:
    """`export.path` is relative to the project. `caveats` are repeated in the forms that people read."""
    from fedkb_pipeline.exports.job import Job

    job = Job(result, export, list(caveats))
    module, _, name = _WRITERS[export.kind].rpartition(".")
    try:
        getattr(import_module(f"fedkb_pipeline.{module}"), name)(job)
    except OSError as error:
        raise ConfigError(f"cannot be written: {error.strerror or error}.", str(job.path)) from None
    return Exported(job.path, job.warnings)
