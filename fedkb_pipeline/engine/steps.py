"""The steps of a run (snapshots, stages, the result, outputs), and what each is made from."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xxhash

from fedkb_pipeline.engine.outputs import outputs_of
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import IDS_FILE, Project
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.schema.stages import STAGES, StageSpec, parents
from fedkb_pipeline.store.digests import FileDigests, digest_of
from fedkb_pipeline.store.layout import Store

_PACKAGE = Path(__file__).parents[1]
# Named by what they leave out, so that new code counts until it is known not to.
_SHOWS = ("cli/", "workbench/", "curation/", "orchestration/", "api.py", "definitions.py")
_WRITES_OUTPUTS = ("explain/", "exports/", "web/", "examples/")
_CODE_FILES, _PAGE_FILES = (".py",), (".py", ".html", ".css", ".js")

RESULT = "result"
CODE = "fedkb itself"  # an input of every step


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
            return [*parents(step), *(self.sources if step == "assertions" else ())]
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
        if step == "golden":
            return [path] if (path := self.project.root / IDS_FILE).exists() else []
        if step in STAGES and "gold" in STAGES[step].settings:
            return state.gold_files(self.project)
        source = self.sources.get(step)
        files = state.source_files(self.project, source) if source else []
        if step == "tbox" or (source and source.subclass_predicates and state.needs_tbox(source)):
            from fedkb_pipeline.ontology.files import ontology_files

            return [*files, *ontology_files(self.project)]
        return files

    def own_inputs(self, step: str) -> Callable[[], dict[str, str]]:
        """Will give a digest of each thing that the step depends on now, under a name fit for a user."""
        code = building_code()
        if step in self.sources:
            settings = {"its entry": self._reading_settings(self.sources[step])}
        elif step in self.outputs:
            settings = {"its entry": self.outputs[step].settings}
            is_page = self.outputs[step].settings.get("kind") == "report"
            code = code_version(_SHOWS, _PAGE_FILES if is_page else _CODE_FILES)
        elif step == RESULT:
            settings = {"max_conflicts": self.project.config.max_conflicts}
        else:
            settings = self._declared_settings(STAGES[step])
        kinds = STAGES[step].decisions if step in STAGES else ("settings",) * (step == RESULT)
        digests = {
            CODE: code,
            **{f"{name} in fedkb.yaml": digest_of(value) for name, value in settings.items()},
            **{
                f"`{kind}` in decisions.yaml": digest_of(self.decisions.only([kind]).model_dump(mode="json"))
                for kind in kinds
            },
        }
        if step == "breaches" and any(rule.asks_the_time for rule in self.project.config.rules):
            digests["the date, which a rule reads,"] = datetime.now(UTC).date().isoformat()
        files = {f"file {self.digests.name(file)}": self.digests.promise(file) for file in self.files(step)}
        return lambda: digests | {name: digest() for name, digest in files.items()}

    def _reading_settings(self, source: Source) -> Any:
        from fedkb_pipeline.sources import state

        settings = state.reading_settings(self.project, source)
        if source.subclass_predicates and state.needs_tbox(source):
            return [settings, self._declared_settings(STAGES["tbox"])]
        return settings

    def _declared_settings(self, spec: StageSpec) -> dict[str, Any]:
        named = (key.partition(".") for key in spec.settings)
        keys: dict[str, Any] = {section: {key} if key else True for section, _, key in named}
        if spec.source_settings:
            keys["sources"] = {"__all__": set(spec.source_settings)}
        return self.project.config.model_dump(mode="json", include=keys)


def building_code() -> str:
    """The version of the code that makes snapshots and stages."""
    return code_version((*_SHOWS, *_WRITES_OUTPUTS), _CODE_FILES)


@cache
def code_version(left_out: tuple[str, ...], suffixes: tuple[str, ...]) -> str:
    """Installs from a git URL share a version number, so the code itself is the version."""
    hasher = xxhash.xxh3_128(version("fedkb").encode())
    for file in sorted(map(str, _PACKAGE.rglob("*.*"))):
        if file.endswith(suffixes) and not file.removeprefix(f"{_PACKAGE}/").startswith(left_out):
            hasher.update(Path(file).read_bytes())
    return hasher.hexdigest()
