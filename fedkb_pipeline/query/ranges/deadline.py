"""The time that one count may take."""

import time

DEFAULT_SECONDS = 60.0


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def share(self, fraction: float) -> "Deadline":
        """For a step that must leave time for others."""
        return Deadline(self.left * fraction)

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end
