"""The steps of a run (snapshots, stages, the result, outputs), and what each is made from."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xxhash

from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.results.outputs import outputs_of
from fedkb_pipeline.results.stages import STAGES, TRUST_KEYS, WATCH_KEYS
from fedkb_pipeline.store.digests import FileDigests, digest_of
from fedkb_pipeline.store.layout import Store

_PACKAGE = Path(__file__).parents[1]
_READING_CODE = ("terms", "syntax", "sources")
_STAGE_CODE = (*_READING_CODE, "ontology", "identity", "conflicts", "inference", "repair", "trust", "report")
_RESULT_CODE = ("store", "results")
_OUTPUT_CODE = ("query", "report")

RESULT = "result"


def snapshot_step(source: str) -> str:
    return f"source {source}"


class Steps:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.decisions = load_decisions(project)
        self.digests = FileDigests(Store(project.root))
        self.sources = {snapshot_step(source.name): source for source in project.config.sources}
        self.outputs = {output.step: output for output in outputs_of(project)}
        self.all = [*self.sources, *STAGES, RESULT, *self.outputs]

    def upstream(self, step: str) -> list[str]:
        from fedkb_pipeline.sources import state

        if step in self.outputs:
            return [RESULT]
        if step == RESULT:
            return list(STAGES)
        if step == "tbox":
            return [name for name, source in self.sources.items() if source.subclass_predicates]
        if step in STAGES:
            return [*STAGES[step].after, *(self.sources if step == "assertions" else ())]
        source, needed = self.sources[step], []
        # A source that feeds the TBox cannot wait for it, and is cut by the ontology's files alone.
        if state.needs_tbox(source) and not source.subclass_predicates:
            needed.append("tbox")
        if state.needs_others(source):
            needed += [
                name
                for name, other in self.sources.items()
                if not state.needs_others(other)
                and not (source.subclass_predicates and state.needs_tbox(other))
            ]
        return needed

    def files(self, step: str) -> list[Path]:
        from fedkb_pipeline.sources import state

        if step in self.outputs:
            return self.outputs[step].files()
        source = self.sources.get(step)
        files = state.source_files(self.project, source) if source else []
        if step == "tbox" or (source and source.subclass_predicates and state.needs_tbox(source)):
            from fedkb_pipeline.ontology.files import ontology_files

            return [*files, *ontology_files(self.project)]
        return files

    def own_inputs(self, step: str) -> Callable[[], dict[str, str]]:
        """Will give a digest of each thing that the step depends on now, under a name fit for a user."""
        code: tuple[str, ...]
        if step in self.sources:
            code, settings = _READING_CODE, {"its entry": self._reading_settings(self.sources[step])}
        elif step in self.outputs:
            code, settings = _OUTPUT_CODE, {"its entry": self.outputs[step].settings}
        elif step == RESULT:
            code, settings = _RESULT_CODE, {"max_conflicts": self._setting("max_conflicts")}
        else:
            code, settings = _STAGE_CODE, {key: self._setting(key) for key in STAGES[step].settings}
        kinds = STAGES[step].decisions if step in STAGES else ()
        digests = {
            "fedkb itself": code_version(code),
            **{f"{name} in fedkb.yaml": digest_of(value) for name, value in settings.items()},
            **{f"`{kind}` in decisions.yaml": digest_of(self._ruled(kind)) for kind in kinds},
        }
        files = {f"file {self.digests.name(file)}": self.digests.promise(file) for file in self.files(step)}
        return lambda: digests | {name: digest() for name, digest in files.items()}

    def _reading_settings(self, source: Source) -> Any:
        from fedkb_pipeline.sources import state

        settings = state.reading_settings(self.project, source)
        if source.subclass_predicates and state.needs_tbox(source):
            return [settings, *(self._setting(key) for key in STAGES["tbox"].settings)]
        return settings

    def _setting(self, key: str) -> Any:
        config = self.project.config
        if key == "sources' reading":
            return [
                each.model_dump(mode="json", exclude={*WATCH_KEYS, *TRUST_KEYS}) for each in config.sources
            ]
        if key == "sources' trust":
            return {each.name: each.model_dump(mode="json", include={*TRUST_KEYS}) for each in config.sources}
        return config.model_dump(mode="json", include={key})

    def _ruled(self, kind: str) -> Any:
        """Whole entries, since reasons and triples are quoted in the repair and in notices."""
        of_kind = (each for each in self.decisions.decisions if each.action == kind)
        return [
            each.model_dump(mode="json") for each in (self.decisions.apart if kind == "apart" else of_kind)
        ]


@cache
def code_version(folders: tuple[str, ...]) -> str:
    """Installs from a git URL share a version number, so the code itself is the version."""
    hasher = xxhash.xxh3_128(version("fedkb").encode())
    for folder in folders:
        for file in sorted((_PACKAGE / folder).rglob("*.*")):
            if file.suffix in (".py", ".html", ".css", ".js"):
                hasher.update(file.read_bytes())
    return hasher.hexdigest()
