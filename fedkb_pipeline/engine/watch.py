"""Decide what an unattended run should do now: wait for files, back off from failures, ask servers."""

import fcntl
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from fedkb_pipeline.engine.staleness import Staleness
from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.project.project import CONFIG_FILE, Project
from fedkb_pipeline.store.digests import digest_of
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.records import read_record, write_record

QUIET_SECONDS = 5
# A file that some process holds open for writing is given this long after its last change.
OPEN_FILE_SECONDS = 600
FIRST_RETRY_SECONDS = 30
LONGEST_RETRY_SECONDS = 3600
# Dagster gives a sensor a minute.
_PROBING_SECONDS = 30
BEING_WRITTEN = "it is still being written"
_DISPLAY = "Dagster's display"

# Given the stale steps and whether none of them is to run: steps to run only so that their state shows.
Unshown = Callable[[Staleness, Collection[str], bool], list[str]]


@dataclass
class Plan:
    steps: list[str] = field(default_factory=list)
    held_back: dict[str, str] = field(default_factory=dict)  # why, by step


@contextmanager
def taking_turns(store: Store) -> Iterator[None]:
    """Sensors take turns, so that two do not both launch one run."""
    with (store.folder / "watch.lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def settings_being_written(root: Path, now: float) -> dict[str, str]:
    names = (CONFIG_FILE, DECISIONS_FILE)
    return {name: BEING_WRITTEN for name in names if now - _changed_at(root / name) < QUIET_SECONDS}


def plan_run(project: Project, now: float, backing_off: bool = True, unshown: Unshown | None = None) -> Plan:
    """The steps to run now. Each counts as attempted, so it backs off however its run ends."""
    if unfinished := settings_being_written(project.root, now):
        return Plan(held_back=unfinished)
    staleness, plan = Staleness(project, probing=False), Plan()
    inputs = dict.fromkeys([*staleness.steps.sources, "tbox", "vote"])  # the last reads the gold
    # Before any digest is taken: a growing dump would be read on every tick.
    for step in inputs:
        with suppress(FedkbError):
            if any(now - _changed_at(file) < QUIET_SECONDS for file in staleness.steps.files(step)):
                plan.held_back[step] = BEING_WRITTEN
    stale = staleness.stale(without_looking_at=plan.held_back)
    staleness.save()
    plan.held_back |= {step: str(error) for step, error in staleness.errors.items()}
    plan.held_back |= dict.fromkeys(_still_open(staleness, list(stale), now), BEING_WRITTEN)

    path = staleness.store.folder / "attempts.json"
    before = read_record(path) or {}
    attempts, ready = {step: before[step] for step in stale if step in before}, {}

    def consider(step: str, state: str) -> None:
        attempt = before[step] if before.get(step, {}).get("state") == state else {"count": 0, "at": 0}
        wait = attempt["at"] + _delay(attempt["count"]) - now
        if wait > 0 and backing_off:
            cause = staleness.failures.get(step, "its last run did not succeed").removesuffix(".")
            plan.held_back[step], attempts[step] = f"{cause} (tried again in {wait:.0f} s)", attempt
        else:
            ready[step] = {"state": state, "count": attempt["count"] + 1, "at": now}

    for step in stale:
        if step not in plan.held_back and staleness.own_reasons(step):
            consider(step, staleness.state_digest(step))
    if any(step in inputs for step in plan.held_back):
        # No whole result can be had yet, so the stages wait, and run once for all the changes.
        plan.steps = [
            step
            for step in ready
            if step in inputs and not set(staleness.steps.upstream(step)) & set(plan.held_back)
        ]
    elif ready:
        plan.steps = list(stale)
    attempts |= {step: ready[step] for step in plan.steps if step in ready}
    at_rest = BEING_WRITTEN not in plan.held_back.values()
    if unshown and at_rest and (shown := unshown(staleness, stale, not plan.steps)):
        if not plan.steps:
            versions = [staleness.version(step) for step in staleness.steps.all if step not in stale]
            troubles = [staleness.failures, staleness.unanswered(), list(map(str, staleness.errors.values()))]
            consider(_DISPLAY, digest_of([shown, versions, troubles]))
        if _DISPLAY in ready:
            attempts[_DISPLAY] = ready[_DISPLAY]
        if _DISPLAY not in plan.held_back:
            plan.steps += shown
    plan.held_back = staleness.unanswered() | plan.held_back
    if attempts != before:
        write_record(path, attempts)
    return plan


def probe_due_sources(project: Project, now: float, all_of_them: bool = False) -> dict[str, str]:
    """Ask each remote source whose interval has passed. Returns what was learnt, by step."""
    staleness, learnt = Staleness(project, probing=False), {}
    remote = {step: source for step, source in staleness.steps.sources.items() if staleness.is_remote(step)}
    probes: dict[str, Any] = {step: staleness.probes[step] for step in remote if step in staleness.probes}
    deadline = time.monotonic() + _PROBING_SECONDS
    for step in sorted(remote, key=lambda step: probes.get(step, {}).get("at", 0)):
        build, interval = staleness.builds.latest(step), remote[step].interval
        if build is None or time.monotonic() > deadline:
            continue
        last = probes.get(step, {"at": 0})
        if last["at"] <= build.made_at:
            last = {"at": build.made_at, "failures": 0}
        if not all_of_them and now < last["at"] + max(interval, _delay(last["failures"])):
            continue
        # Written first, so that a probe that hangs counts as failed.
        probes[step] = last | {"at": now, "failures": last["failures"] + 1}
        if last["failures"]:  # and not before, or every probe would show as an error while it lasts
            probes[step].setdefault("error", "no answer came")
        write_record(staleness.store.probes, probes)
        try:
            probes[step] = {"at": now, "failures": 0, "token": staleness.probe(step)}
            learnt[step] = "unchanged" if probes[step]["token"] == build.probe else "changed"
        except FedkbError as error:
            learnt[step] = probes[step]["error"] = str(error)
        write_record(staleness.store.probes, probes)
    return learnt


def _delay(failures: int) -> float:
    return min(FIRST_RETRY_SECONDS * 2 ** min(failures - 1, 20), LONGEST_RETRY_SECONDS) if failures else 0


def _changed_at(file: Path) -> float:
    """Unlike the modification time, this cannot be set, so a copy that keeps dates does not hide."""
    try:
        changed = file.stat().st_ctime
    except OSError:
        return 0
    # A file server's clock may be ahead of ours, and the file would then wait until we caught up.
    return changed if changed < time.time() + OPEN_FILE_SECONDS else 0


def _still_open(staleness: Staleness, steps: list[str], now: float) -> list[str]:
    recent: dict[str, list[str]] = {}
    for step in steps:
        if step in staleness.steps.all and step not in staleness.errors:
            with suppress(FedkbError):
                for file in staleness.steps.files(step):
                    if now - _changed_at(file) < OPEN_FILE_SECONDS:
                        recent.setdefault(str(file.resolve()), []).append(step)
    if not recent:
        return []
    processes = psutil.process_iter(["open_files"])
    opened = (file for process in processes for file in process.info["open_files"] or ())
    return [
        step for file in opened if getattr(file, "mode", "r") != "r" for step in recent.get(file.path, ())
    ]
