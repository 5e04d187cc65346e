"""How much of the machine a stage may use."""

import ctypes
import math
import os
import sys
from functools import cache

from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.work.container import container_cores, container_memory

DEFAULT_LIMIT = 6 * 10**9
# Python, Dagster and the libraries, before any data.
BASELINE = 450 * 10**6
# DuckDB's own count leaves out the allocators' slack, and the arrays that grow with the conflicts.
_SHARE_FOR_DATA = 0.36
_LEAST_BUDGET = 300 * 10**6
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # of `mallopt`
_MOST_KEPT = 2**28
_ROOMY = 4 * 10**9


def memory_budget(config: Config) -> int:
    """The bytes that one stage may fill with data, so that the process stays within its limit."""
    return max(int((memory_limit(config) - BASELINE) * _SHARE_FOR_DATA), _LEAST_BUDGET)


def room_to_spare(config: Config) -> int:
    """For what could as well wait on disk. Under the tightest limits the work itself needs all."""
    return (memory_budget(config) - _LEAST_BUDGET) // 2


def memory_limit(config: Config) -> int:
    return config.memory_limit or default_limit()


@cache
def default_limit() -> int:
    available = min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), container_memory())
    return int(max(min(DEFAULT_LIMIT, available // 2), min(available, 10**9)))


def prepare_process(config: Config) -> None:
    """For one of fedkb's own, before Arrow and numpy are imported: let them reuse each other's memory.

    Touching fresh pages is dear, above all in a virtual machine, so glibc is told to keep what is freed.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would spin on the cores of the tasks
    libc, kept = ctypes.CDLL(None), min(memory_budget(config) // 10, _MOST_KEPT)
    if hasattr(libc, "gnu_get_libc_version") and libc.mallopt(_MMAP_THRESHOLD, kept):
        libc.mallopt(_TRIM_THRESHOLD, kept)
        libc.mallopt(_ARENA_MAX, max(usable_cores() // 2, 1))
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def release_freed_memory(config: Config) -> None:
    """Each library's allocator keeps what it has freed, where the next stage's libraries cannot use it."""
    if memory_limit(config) >= _ROOMY:  # where that is cheaper than touching the pages again
        return
    if "pyarrow" in sys.modules:
        sys.modules["pyarrow"].default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


@cache
def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, container_cores()))
