"""What a snapshot depends on. Cheap to import and to call, since a run with nothing to do asks it."""

import glob
import json
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from fedkb_pipeline.errors import ConfigError, StoreError, did_you_mean
from fedkb_pipeline.ontology.names import expand, expand_or_refuse
from fedkb_pipeline.project.project import CONFIG_FILE, Project
from fedkb_pipeline.project.sources import Source, is_url, marking_columns
from fedkb_pipeline.syntax.formats import OTHER_TABLES, PLAIN_TABLES, RDF_SUFFIXES, TABLE_SUFFIXES, suffix_of
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES

SNAPSHOT_VERSION = 1
SUMMARY = "summary.json"
GOLD = "gold"  # the source that a file of known truths is read as

_FILE_KEYS = {"path", "format", "base", "contexts", "table"}
_ENDPOINT_KEYS = {"endpoint", "graphs", "slice", "stable_blank_nodes"}
_READING_KEYS = {"name", "split", "credentials", "database"} | _FILE_KEYS | _ENDPOINT_KEYS


def is_remote(source: Source) -> bool:
    return bool(source.endpoint or source.database) or any(map(is_url, source.path))


def needs_tbox(source: Source) -> bool:
    return source.slice.constrained_only


def needs_others(source: Source) -> bool:
    return source.slice.named_by_others


def reading_settings(project: Project, source: Source) -> dict[str, Any]:
    """The settings that change a snapshot."""
    settings = source.model_dump(mode="json", include=_READING_KEYS, exclude_defaults=True)
    if columns := marking_columns(source):
        settings["marking_columns"] = columns
    if source.endpoint:
        settings["prefixes"] = project.config.prefixes
    if source.slice.constrained_only:
        settings["keys"] = [key.model_dump(mode="json") for key in project.config.identity.keys]
    if not is_remote(source) and len(source.path) > 1:
        settings["path"] = sorted(source.path)
    return settings | {
        "version": SNAPSHOT_VERSION,
        "type_predicates": expanded(project, source.type_predicates),
        "subclass_predicates": expanded(project, source.subclass_predicates),
    }


def snapshot_summary(folder: Path) -> dict[str, Any]:
    """`rows`, `skipped` (lines), and for a remote source the `digest` of its content."""
    summary: dict[str, Any] = json.loads((folder / SUMMARY).read_bytes())
    if summary["version"] != SNAPSHOT_VERSION:
        raise StoreError("another release of fedkb wrote this snapshot. Run `fedkb run --full`.", str(folder))
    return summary


def source_files(project: Project, source: Source) -> list[Path]:
    """Every local file that the snapshot reads."""
    files = list(data_files(project, source).values())
    # A database keeps its latest changes in a log beside it.
    logs = (Path(f"{file}{ending}") for file in files if source.table for ending in ("-wal", ".wal"))
    written = [log for log in logs if os.path.isfile(log) and log.stat().st_size]
    return [*files, *written, *context_files(project, source).values()]


def gold_files(project: Project) -> list[Path]:
    gold = project.config.gold
    return source_files(project, Source(name=GOLD, path=gold.path)) if gold else []


def data_files(project: Project, source: Source, passed_over: list[str] | None = None) -> dict[str, Path]:
    """The local files by the names that `assertions.file` gives them, in the order of those names.

    The files of a folder that have no data suffix are added to `passed_over`.
    """
    files: dict[str, Path] = {}
    for pattern in source.path:
        for name in [] if is_url(pattern) else _matches(project, source, pattern):
            if not (project.root / name).is_dir():
                files[name] = project.root / name
                continue
            inside = [os.path.normpath(f"{name}/{each}") for each in _files_under(project.root / name)]
            suffixes = _suffixes(source, inside)
            data = {each: project.root / each for each in inside if suffix_of(each) in suffixes}
            if not data:
                fault = f"the folder '{name}' of source '{source.name}' holds no {', '.join(suffixes)} file."
                raise ConfigError(f"{fault} To read other files, write '{name}/*'.", CONFIG_FILE)
            files |= data
            if passed_over is not None:
                passed_over += sorted(set(inside) - data.keys())
    return {_printable(name): files[name] for name in sorted(files)}


def _suffixes(source: Source, files: list[str]) -> Collection[str]:
    """Those to read of a folder. A workbook beside CSV files is often what they were exported from."""
    if not source.table:
        return RDF_SUFFIXES
    if source.format in OTHER_TABLES:
        return OTHER_TABLES[source.format]
    is_plain = source.format or any(suffix_of(name) in PLAIN_TABLES for name in files)
    return PLAIN_TABLES if is_plain else (*TABLE_SUFFIXES, ".json")


def context_files(project: Project, source: Source) -> dict[str, Path]:
    return {
        address: project.root / _matches(project, source, file)[0]
        for address, file in source.contexts.items()
    }


def expanded(project: Project, names: Iterable[str]) -> list[str]:
    """IRIs in full. The ontology is read only for a prefix that `fedkb.yaml` does not declare."""
    prefixes, names = STANDARD_PREFIXES | project.config.prefixes, list(names)
    if any(expand(name, prefixes) is None for name in names):
        from fedkb_pipeline.ontology.stage import read_tbox

        prefixes = dict(read_tbox(project).prefixes) | prefixes
    return sorted({expand_or_refuse(name, prefixes) for name in names})


def _matches(project: Project, source: Source, pattern: str) -> list[str]:
    pattern = os.path.normpath(os.path.expanduser(pattern))
    if (project.root / pattern).exists():
        return [pattern]
    if glob.has_magic(pattern):
        found = glob.glob(pattern, root_dir=project.root, recursive=True)
        # A pattern that matches both folders and files, as ** does, means the files.
        if found := [name for name in found if not (project.root / name).is_dir()] or found:
            return [os.path.normpath(name) for name in found]
    fault = "matches no file" if glob.has_magic(pattern) else "does not exist"
    hint = did_you_mean(pattern, _names_near(project.root, pattern))
    cure = hint or f" Paths are relative to {CONFIG_FILE}."
    raise ConfigError(f"the path '{pattern}' of source '{source.name}' {fault}.{cure}", CONFIG_FILE)


def _names_near(root: Path, pattern: str) -> list[str]:
    """The entries of the deepest folder of the path that exists, alone and with the rest of the path."""
    parts = Path(pattern).parts
    depth = max(at for at in range(len(parts)) if root.joinpath(*parts[:at]).is_dir())
    entries = glob.glob(os.path.join(glob.escape(os.path.join("", *parts[:depth])), "*"), root_dir=root)
    rest = parts[depth + 1 :]
    return [os.path.join(entry, *rest) for entry in entries if not rest or (root / entry).is_dir()]


def _files_under(folder: Path) -> list[str]:
    return [name for name in glob.glob("**", root_dir=folder, recursive=True) if not (folder / name).is_dir()]


def _printable(name: str) -> str:
    return os.fsencode(name).decode(errors="backslashreplace")
