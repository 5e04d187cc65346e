"""Add settings to fedkb.yaml, and keep its comments."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.util import load_yaml_guess_indent

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.profiling.spelling import flow
from fedkb_pipeline.project.project import CONFIG_FILE, Project
from fedkb_pipeline.store.layout import write_whole


def apply_settings(project: Project, settings: Iterable[Mapping[str, Any]]) -> None:
    path, yaml = (project.root / CONFIG_FILE).resolve(), YAML()
    yaml.preserve_quotes, yaml.width = True, 2**20
    stored = path.read_bytes()
    is_flush = load_yaml_guess_indent(stored.decode(errors="replace"))[2] == 0
    yaml.indent(mapping=2, sequence=2 if is_flush else 4, offset=0 if is_flush else 2)
    document = yaml.load(stored)
    for setting in settings:
        for key, value in setting.items():
            if key == "identity":
                document[key] = document.get(key) or {}
                for inner, part in value.items():
                    _add(document[key], inner, yaml.load(flow(part)))
            else:
                _add(document, key, yaml.load(flow(value)))
    text = io.StringIO()
    yaml.dump(document, text)
    try:
        write_whole(path, text.getvalue())
    except OSError as error:
        raise ConfigError(f"cannot be written: {error.strerror}.", str(path)) from None


def _add(section: Any, key: str, value: Any) -> None:
    """A list or a mapping goes into a copy of the one that is there, which an anchor may share."""
    now = section.get(key)
    if isinstance(value, list):
        section[key] = now.copy() if isinstance(now, list) else [now] if now else []
        section[key].extend(value)
    elif isinstance(value, dict):
        section[key] = now.copy() if now else {}
        section[key].update(value)
    else:
        section[key] = value
