"""How much of the machine a stage may use."""

import os

from fedkb_pipeline.project.config import Config

DEFAULT_LIMIT = 6 * 10**9
# Python, Dagster and the libraries, before any data.
_BASELINE = 450 * 10**6
# DuckDB's own count leaves out the allocator's slack and the arrays that it hands to Python.
_SHARE_FOR_DATA = 0.55


def memory_budget(config: Config) -> int:
    """The bytes that one stage may fill with data, so that the process stays within its limit."""
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limit = config.memory_limit or max(min(DEFAULT_LIMIT, installed // 2), 10**9)
    return int((limit - _BASELINE) * _SHARE_FOR_DATA)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
