"""`decisions.yaml` and `fedkb.yaml` while they are being changed. All writers take turns here."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.config import FORMAT_VERSION as CONFIG_VERSION
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.decisions import (
    DECISIONS_FILE,
    FORMAT_VERSION,
    Decisions,
    load_decisions,
    remember,
)
from fedkb_pipeline.project.document import read_document
from fedkb_pipeline.project.project import CONFIG_FILE, Project, load_project
from fedkb_pipeline.project.rewriting import TangledError, rewritten, value_of
from fedkb_pipeline.store.layout import flush, replacing

_NEW_FILE = f"# Written by `fedkb decide`. Keep it under version control.\nversion: {FORMAT_VERSION}\n"


class Overtaken(ConfigError):
    """Someone else has changed what this was to change."""


class _File:
    def __init__(self, path: Path, if_missing: str = "") -> None:
        self.path, self.stored = path, path.read_bytes() if path.exists() else None
        self._encoding = json.detect_encoding(self.stored or b"")  # YAML has the same ones
        self._text = if_missing if self.stored is None else self.decode(self.stored)
        self.value = value_of(self._text)

    def decode(self, content: bytes) -> str:
        return content.decode(self._encoding)

    def is_changed(self) -> bool:
        return self.value != value_of(self._text)

    def content(self) -> bytes:
        try:
            return rewritten(self._text, self.value).encode(self._encoding)
        except TangledError:
            raise ConfigError(
                "cannot be changed in just that place. Write out any value that is shared there by "
                "&name and *name, or make the change by hand.",
                self.path.name,
            ) from None

    def write(self, content: bytes) -> None:
        try:
            with replacing(self.path.resolve()) as draft:
                draft.write_bytes(content)
                flush(draft)
                if self.stored is not None:
                    shutil.copymode(self.path, draft)
        except OSError as error:
            raise ConfigError(f"cannot be written: {error.strerror}.", str(self.path)) from None


class Draft:
    """Nothing is written before `save`, so a preview can make the same changes as a decision."""

    def __init__(self, root: Path) -> None:
        self.project = load_project(root)  # these two word any fault in the files
        self.before = load_decisions(self.project)
        self._decided = _File(root / DECISIONS_FILE, _NEW_FILE)

    @cached_property
    def _settings(self) -> _File:
        return _File(self.project.root / CONFIG_FILE)

    @property
    def settings(self) -> dict[str, Any]:
        return self._settings.value

    def listed(self, name: str) -> list[dict[str, Any]]:
        """A list of `decisions.yaml`, to read."""
        return list(self._decided.value.get(name) or ())

    def relist(self, name: str, entries: list[dict[str, Any]]) -> None:
        if entries or self._decided.value.get(name):
            self._decided.value[name] = entries

    def decisions_after(self) -> Decisions:
        return Decisions.model_validate(self._decided.value)

    def project_after(self) -> Project:
        if not self._settings.is_changed():
            return self.project
        config = read_document(self._settings.path, Config, CONFIG_VERSION, self._settings.content())
        return Project(self.project.root, config)

    def save(self) -> None:
        """Both files, or neither."""
        decided = self._decided.content()
        remember(decided, Decisions.model_validate(value_of(self._decided.decode(decided))))
        if self.project_after() is self.project:
            self._decided.write(decided)
            return
        self._settings.write(self._settings.content())
        try:
            self._decided.write(decided)
        except ConfigError:
            self._settings.write(self._settings.stored or b"")
            raise


@contextmanager
def editing(project: Project) -> Iterator[Draft]:
    """Reads the files once no other process or thread can write them, and saves if the block ends well."""
    try:
        project.store.mkdir(exist_ok=True)
        turn = FileLock(project.store / "decisions.lock").acquire()
    except OSError as error:
        raise ConfigError(f"cannot be written: {error.strerror}.", str(project.store)) from None
    with turn:
        draft = Draft(project.root)
        yield draft
        draft.save()
