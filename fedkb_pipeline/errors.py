"""The errors that a user is meant to read. The command line prints them and exits 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class FedkbError(Exception):
    """The job could not be done. The message names the file, the place and the cure."""

    def __init__(
        self, message: str, file: str | None = None, line: int | None = None, column: int | None = None
    ) -> None:
        super().__init__(message, file, line, column)
        self.message, self.file, self.line, self.column = message, file, line, column

    def __str__(self) -> str:
        place = [self.file, self.line and f"line {self.line}", self.column and f"column {self.column}"]
        where = ", ".join(str(part) for part in place if part)
        return f"{where}: {self.message}" if where else self.message


class ConfigError(FedkbError):
    """`fedkb.yaml`, `decisions.yaml` or a command's arguments are wrong."""


class InputError(FedkbError):
    """An ontology or a source could not be read whole."""


class StoreError(FedkbError):
    """`.fedkb/` cannot be read or written."""


class QueryError(FedkbError):
    """A query is malformed, or asks for something that is not supported."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append that names the nearest valid spelling, or nothing."""
    nearest = get_close_matches(word, list(choices), n=1, cutoff=0.6)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
