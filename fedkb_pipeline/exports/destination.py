"""Where an export goes: whole or not at all, and never over anything that the project reads."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from glob import has_magic
from pathlib import Path
from typing import IO

from fedkb_pipeline.errors import ConfigError, FedkbError
from fedkb_pipeline.ontology.files import ontology_files
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.project.exports import REPORT
from fedkb_pipeline.project.project import CONFIG_FILE, IDS_FILE, Project
from fedkb_pipeline.project.sources import Source, is_url
from fedkb_pipeline.sources.state import source_files
from fedkb_pipeline.store.layout import flush, read_json, write_json
from fedkb_pipeline.syntax.formats import RDF_SUFFIXES, TABLE_SUFFIXES, suffix_of

# Lists the files of a folder that an export wrote, so that the next one can drop those it no longer writes.
_MANIFEST, _MANIFEST_VERSION = ".fedkb-export.json", 1
_OPEN = ("exports", "queries")  # the store's folders for users' files
# By suffix, with a level that is quick.
_COMPRESSIONS = {".gz": ("gz", 2), ".zst": ("zst", 3), ".bz2": ("bz2", 9), ".xz": ("xz", 1)}
_COMPRESSIONS |= {".gzip": ("gz", 2), ".zstd": ("zst", 3)}


class Destination:
    def __init__(self, project: Project, path: Path) -> None:
        self._project, self._path = project, path
        self._inputs: dict[tuple[int, int], str] | None = None

    @contextmanager
    def file(self) -> Iterator[Path]:
        """A path to write, which replaces the destination when the block ends without an error."""
        target = self._checked(self._path)
        with _drafts(target.parent) as folder:
            draft = folder / target.name
            yield draft
            _publish(draft, target)

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        """As `file`, open, and compressed if the name says so."""
        from xopen import xopen

        kind, level = _COMPRESSIONS.get(self._path.suffix.lower(), (None, None))
        with self.file() as draft, xopen(draft, "wb", level, threads=0, format=kind) as stream:
            yield stream

    def write_text(self, text: str) -> None:
        with self.stream() as stream:
            stream.write(text.encode())

    @contextmanager
    def folder(self, names: list[str]) -> Iterator[Path]:
        """A folder to write these files into. None replaces its namesake until all are written."""
        if self._path.exists() and not self._path.is_dir():
            raise ConfigError(
                "is a file, and this export is a folder of files. Name a folder.", str(self._path)
            )
        targets = {name: self._checked(self._path / name) for name in names}
        with _drafts(self._path) as folder:
            yield folder
            for name, target in targets.items():
                _publish(folder / name, target)
        for name in set((read_json(self._path / _MANIFEST) or {}).get("files", ())) - targets.keys():
            if Path(name).name == name and not self._role(self._path / name):
                (self._path / name).unlink(missing_ok=True)
        write_json(self._path / _MANIFEST, {"version": _MANIFEST_VERSION, "files": names})

    def _checked(self, path: Path) -> Path:
        """The file behind any symbolic links."""
        target = Path(os.path.realpath(path))
        if path == self._project.root / REPORT.path and not path.is_symlink():
            return target
        if target.exists() and not target.is_file():
            what = "a folder" if target.is_dir() else "no ordinary file"
            raise ConfigError(f"is {what}. Name a file, or - for standard output.", str(path))
        if role := self._role(path):
            raise ConfigError(f"{role}, and an export never changes that. Name another path.", str(path))
        return target

    def _role(self, path: Path) -> str | None:
        target, root = Path(os.path.realpath(path)), self._project.root
        store = self._project.store.resolve()
        if target.is_relative_to(store) and not any(target.is_relative_to(store / name) for name in _OPEN):
            return "is in fedkb's own store (outside .fedkb/exports)"
        if target in ((root / name).resolve() for name in (CONFIG_FILE, DECISIONS_FILE, IDS_FILE)):
            return "is part of the project's configuration"
        if self._inputs is None:
            self._inputs = {key: role for file, role in self._input_files() if (key := _identity(file))}
        if (key := _identity(target)) and key in self._inputs:
            return self._inputs[key]
        readers = (source for source in self._project.config.sources if _would_read(root, source, target))
        return next((f"would be read as part of the source '{source.name}'" for source in readers), None)

    def _input_files(self) -> Iterator[tuple[Path, str]]:
        root, config = self._project.root, self._project.config
        yield from ((root / name, "is a file of the ontology") for name in config.ontology)
        yield from ((root / saved.file, "is a saved query") for saved in config.queries if saved.file)
        # An input that is missing or broken is for the next run to report.
        with suppress(FedkbError):
            yield from ((file, "is a file of the ontology") for file in ontology_files(self._project))
        for source in config.sources:
            with suppress(FedkbError):
                files = source_files(self._project, source)
                yield from ((file, f"is a file of the source '{source.name}'") for file in files)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _would_read(root: Path, source: Source, target: Path) -> bool:
    """Also of a file that does not exist yet: the source would feed on its own repair."""
    is_data = suffix_of(target.name) in (TABLE_SUFFIXES if source.table else RDF_SUFFIXES)
    for pattern in (each for each in source.path if not is_url(each)):
        named = Path(os.path.realpath(root / os.path.expanduser(pattern)))
        if target == named or (is_data and target.is_relative_to(named)):
            return True
        if has_magic(pattern) and _matches(named.parts, target.parts):
            return True
    return False


def _matches(pattern: tuple[str, ...], parts: tuple[str, ...]) -> bool:
    if not pattern or not parts:
        return pattern == parts
    if pattern[0] == parts[0]:
        return _matches(pattern[1:], parts[1:])
    visible = not parts[0].startswith(".")
    if pattern[0] == "**":
        return _matches(pattern[1:], parts) or (
            visible and (not parts[1:] and not pattern[1:] or _matches(pattern, parts[1:]))
        )
    return visible and fnmatchcase(parts[0], pattern[0]) and _matches(pattern[1:], parts[1:])


@contextmanager
def _drafts(parent: Path) -> Iterator[Path]:
    folder = parent / f".fedkb-{secrets.token_hex(4)}.partial"
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _publish(draft: Path, target: Path) -> None:
    if target.exists():
        shutil.copymode(target, draft)
    flush(draft)
    os.replace(draft, target)
