"""Add to `fedkb.yaml`, and take an addition back whatever has been added since."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fedkb_pipeline.decisions.draft import Draft, Overtaken
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.decisions import Edit
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.rewriting import is_same

Path = Sequence[str]


def add_setting(draft: Draft, setting: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Lists and mappings are added to those that are there. Returns the edits, none if nothing is new.

    A list of entries with names, such as `sources`, may be given as a mapping by those.
    """
    meant = draft.project_after().config.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    edits = []
    for path, after in _leaves(setting, ()):
        before, is_meant = _at(draft.settings, path), _at(meant, path)
        if isinstance(after, list):
            known = _as_list(before) + _as_list(is_meant)
            new = [each for each in after if not any(is_same(old, each) for old in known)]
            after = _as_list(before) + new if new else None
        if after is not None and after != is_meant and not is_same(before, after):
            _put(draft.settings, path, after)
            edits.append(
                {"path": list(path), **({} if before is None else {"before": before}), "after": after}
            )
    return edits


def revert_edits(draft: Draft, edits: Sequence[Edit]) -> None:
    for edit in reversed(edits):
        now, restored = _at(draft.settings, edit.path), edit.before
        if now in (None, edit.before):
            continue
        if now != edit.after and isinstance(edit.after, list):
            added = [each for each in edit.after if each not in _as_list(edit.before)]
            restored = [each for each in _as_list(now) if each not in added] or None
        elif now != edit.after:
            message = f"{'.'.join(edit.path)} has changed again since. Undo that first, or edit the file."
            raise Overtaken(message, CONFIG_FILE)
        _put(draft.settings, edit.path, restored)


def _leaves(value: Any, path: tuple[str, ...]) -> Iterator[tuple[Path, Any]]:
    if isinstance(value, Mapping):
        for key, each in value.items():
            yield from _leaves(each, (*path, key))
    else:
        yield path, value


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else [] if value is None else [value]


def _child(value: Any, step: str) -> Any:
    if isinstance(value, list):
        return next((each for each in value if isinstance(each, dict) and each.get("name") == step), None)
    return value.get(step) if isinstance(value, dict) else None


def _at(value: Any, path: Path) -> Any:
    for step in path:
        value = _child(value, step)
    return value


def _put(section: Any, path: Path, value: Any) -> None:
    """None deletes it, with the mappings that held nothing else."""
    step, *rest = path
    if isinstance(section, dict) and "<<" in section and step not in section:
        raise ConfigError(
            f"a new `{step}` may hide one that `<<` brings in. Make the change by hand.", CONFIG_FILE
        )
    if rest:
        inner = _child(section, step)
        inner = inner if isinstance(inner, dict | list) else {}
        _put(inner, rest, value)
        value = inner or None
    if isinstance(section, list):
        return
    if value is None:
        section.pop(step, None)
    else:
        section[step] = value
