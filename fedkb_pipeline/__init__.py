"""Find, explain and repair the conflicts in a federation of knowledge graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fedkb_pipeline.errors import FedkbError

if TYPE_CHECKING:
    from fedkb_pipeline.api import Project, Summary, open_project

__all__ = ["FedkbError", "Project", "Summary", "open_project"]


def __getattr__(name: str) -> Any:
    """Loads the API on first use, so that a command does not pay for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("fedkb_pipeline.api"), name)
