"""What one server holds for its project."""

import threading
import time
from dataclasses import dataclass
from pathlib import Path

from fedkb_pipeline.engine.status import staleness_caveats
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.decisions import DECISIONS_FILE, load_decisions
from fedkb_pipeline.project.project import CONFIG_FILE, Project, load_project
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.workbench.editions import Editions
from fedkb_pipeline.workbench.runs import Runs

_FRESH_SECONDS = 2


@dataclass(frozen=True)
class Options:
    allowed_hosts: tuple[str, ...] = ()
    user_header: str = "X-Forwarded-User"
    timeout: float = 60
    most_queries: int = 4


class Bench:
    def __init__(self, project: Project, options: Options) -> None:
        self.root, self.options, self.store = project.root, options, Store(project.root)
        self.editions, self.runs = Editions(self.root), Runs(self.root)
        self._reading, self._looking = threading.Lock(), threading.Lock()
        self._read: tuple[str, Project, list[str]] = ("", project, [])
        self._looked: tuple[object, float, list[str]] = (None, 0, [])

    def edits(self) -> str:
        """Changes whenever the settings or the decisions do."""
        return "-".join(_stamp(self.root / name) for name in (CONFIG_FILE, DECISIONS_FILE))

    def settings(self) -> tuple[Project, list[str]]:
        """The project and what is waived in it. While a file is broken, they are as they last were."""
        with self._reading:
            if (edits := self.edits()) != self._read[0]:
                try:
                    project = load_project(self.root)
                    self._read = edits, project, load_decisions(project).ids("waive")
                except ConfigError:  # `caveats` names the fault
                    self._read = edits, *self._read[1:]
            return self._read[1:]

    def caveats(self) -> list[str]:
        """Why the result is out of date. All tabs and queries share one look at the sources."""
        with self._looking:
            state = self.edits(), self.store.current.resolve()
            if state != self._looked[0] or time.monotonic() > self._looked[1] + _FRESH_SECONDS:
                caveats = staleness_caveats(self.root)
                self._looked = state, time.monotonic(), caveats
            return self._looked[2]

    def close(self) -> None:
        self.runs.close()
        self.editions.close()


def _stamp(file: Path) -> str:
    try:
        status = file.stat()
    except OSError:
        return "0"
    return f"{status.st_ino:x}.{status.st_mtime_ns:x}.{status.st_size:x}"
