"""Runs that the page starts. Each is `fedkb run` in a process of its own, whose memory goes when it ends."""

import json
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.result import published_manifest

_FEDKB = (sys.executable, "-P", "-c", "from fedkb_pipeline.cli.main import main; raise SystemExit(main())")
_ERROR = "fedkb: error: "
_LAST_LINES, _MOST_WARNINGS, _SECONDS_TO_STOP = 40, 50, 10


class Run:
    def __init__(self, root: Path, number: int, by: str, full: bool) -> None:
        self._store, self._began = Store(root), time.monotonic()
        self._state: dict[str, Any] = {
            "id": number,
            "state": "running",
            "by": by,
            "startedAt": time.time(),
            "steps": [],
            "done": 0,
            "step": None,
            "warnings": [],
            "error": None,
            "before": published_number(self._store),
            "result": None,
            "published": False,
        }
        self._is_stopped = False
        self._process = subprocess.Popen(
            [*_FEDKB, "run", "--progress", "json", "--project", str(root), *["--full"] * full],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            errors="replace",
            start_new_session=True,
        )
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    @property
    def is_over(self) -> bool:
        return self._state["state"] != "running"

    def data(self) -> dict[str, Any]:
        return {"seconds": round(time.monotonic() - self._began, 1)} | self._state

    def stop(self) -> None:
        """As Ctrl-C does. The published result stays whole."""
        self._is_stopped = True
        self._process.send_signal(signal.SIGINT)
        self._follower.join(_SECONDS_TO_STOP)
        self._process.kill()
        self._follower.join(_SECONDS_TO_STOP)

    def _follow(self) -> None:
        said = deque[str](maxlen=_LAST_LINES)
        with self._process:
            for line in self._process.stderr or ():
                if not self._hear(line):
                    said.append(line)
        result, status = published_number(self._store), self._process.returncode
        ended = {"result": result, "published": result != self._state["before"], "step": None}
        ended["seconds"] = self.data()["seconds"]
        if status:
            ended |= {"state": "failed", "error": self._error(status, "".join(said).strip())}
        else:
            ended |= {"state": "done", "done": len(self._state["steps"])}
        self._state = self._state | ended

    def _hear(self, line: str) -> bool:
        try:
            event = json.loads(line)
        except ValueError:
            return False
        state = self._state
        match event:
            case {"planned": steps}:
                self._state = state | {"steps": steps}
            case {"started": step}:
                done = min(state["done"] + bool(state["step"]), len(state["steps"]))
                self._state = state | {"step": step, "done": done}
            case {"warning": text}:
                self._state = state | {"warnings": [*state["warnings"], text][:_MOST_WARNINGS]}
            case _:
                return False
        return True

    def _error(self, status: int, said: str) -> str:
        if self._is_stopped:
            return "The run was stopped."
        if status < 0:
            hint = " It may have run out of memory: see `memory_limit`." * (status == -signal.SIGKILL)
            return f"The run was ended by the signal {-status}.{hint}"
        return said.rpartition(_ERROR)[2] or f"The run ended with the status {status}."


class Runs:
    """One at a time. Runs from elsewhere take their turns by the store's lock."""

    def __init__(self, root: Path) -> None:
        self._root, self._starting = root, threading.Lock()
        self.latest: Run | None = None

    def start(self, by: str, full: bool) -> Run:
        """The one under way, if there is one."""
        with self._starting:
            if self.latest is None or self.latest.is_over:
                self.latest = Run(self._root, self.latest.data()["id"] + 1 if self.latest else 1, by, full)
            return self.latest

    def close(self) -> None:
        if self.latest and not self.latest.is_over:
            self.latest.stop()


def published_number(store: Store) -> int | None:
    manifest = published_manifest(store)
    return manifest["number"] if manifest else None
