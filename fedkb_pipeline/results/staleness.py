"""What is out of date, and why. This only looks: it needs no lock and changes no result."""

import time
from functools import cached_property

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.results.stages import STAGES
from fedkb_pipeline.results.steps import CODE, Steps, code_version
from fedkb_pipeline.store.builds import Build, Builds, is_whole
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.result import DATABASE, published_manifest


class Staleness:
    """Looks at each input once, so that one run works on one state of the project."""

    def __init__(self, project: Project, probing: bool) -> None:
        self.project, self.store = project, Store(project.root)
        self.store.check_format()
        self.steps, self.builds = Steps(project), Builds(self.store)
        self._probing = probing
        self._own_inputs: dict[str, dict[str, str]] = {}
        self._probes: dict[str, str] = {}

    def inputs(self, step: str) -> dict[str, str]:
        """What a build of this step would be made from now."""
        if step not in self._own_inputs:
            self._own_inputs[step] = self.steps.own_inputs(step)
        return self._own_inputs[step] | self._build_ids(self.steps.upstream(step))

    def look_again(self, step: str) -> None:
        self._own_inputs.pop(step, None)

    def is_remote(self, step: str) -> bool:
        from fedkb_pipeline.sources.state import is_remote

        return step in self.steps.sources and is_remote(self.steps.sources[step])

    def probe(self, step: str) -> str:
        from fedkb_pipeline.sources.state import probe_remote

        if step not in self._probes:
            self._probes[step] = probe_remote(self.project, self.steps.sources[step])
        return self._probes[step]

    def own_reasons(self, step: str) -> list[str]:
        """Why the step is stale even if all steps upstream stay as they are."""
        inputs, build = self.inputs(step), self.builds.latest(step)
        if build is None:
            return ["it has not been read" if step in self.steps.sources else "it has not been computed"]
        return differences(build.inputs, inputs) or self._remote_reasons(step, build)

    def stale(self) -> dict[str, list[str]]:
        """The reasons of each stale step. An input that cannot be read is a reason too."""
        found: dict[str, list[str]] = {}

        def visit(step: str) -> list[str]:
            if step not in found:
                waits = [f"it waits for {name}" for name in self.steps.upstream(step) if visit(name)]
                try:
                    found[step] = self.own_reasons(step) or waits
                except FedkbError as error:
                    found[step] = [str(error)]
            return found[step]

        return {step: reasons for step in self.steps.all if (reasons := visit(step))}

    def result_inputs(self) -> dict[str, str]:
        return {CODE: self._publishing_code} | self._build_ids(list(STAGES))

    def result_reasons(self) -> list[str]:
        """Why the published result is not that of the latest builds."""
        manifest = published_manifest(self.store)
        if manifest is None:
            return ["nothing has been published"]
        if (
            not is_whole(self.store.current, manifest["sizes"])
            or not (self.store.current / DATABASE).exists()
        ):
            return ["some of its files are lost"]
        if manifest["bound_to"] not in (None, str(self.store.root)):
            return ["the project has moved"]
        return differences(manifest["inputs"], self.result_inputs())

    @cached_property
    def _publishing_code(self) -> str:
        return code_version(("results", "store"))

    def _build_ids(self, steps: list[str]) -> dict[str, str]:
        return {step: build.id if (build := self.builds.latest(step)) else "" for step in steps}

    def _remote_reasons(self, step: str, build: Build) -> list[str]:
        if not self.is_remote(step):
            return []
        if time.time() - build.made_at >= self.steps.sources[step].max_age:
            return ["its snapshot is older than max_age"]
        if self._probing and self.probe(step) != build.probe:
            return ["the server reports a change"]
        return []


def differences(before: dict[str, str], now: dict[str, str]) -> list[str]:
    changed = [
        f"{name} changed" if name in before else f"{name} is new"
        for name in now
        if before.get(name) != now[name]
    ]
    return changed + [f"{name} is gone" for name in before if name not in now]
