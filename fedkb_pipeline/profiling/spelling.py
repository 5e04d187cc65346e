"""Settings as lines of YAML that a person would write."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from fedkb_pipeline.profiling.evidence import Suggestion

_PLAIN = re.compile(r"(?:\w|\.{0,2}/)[\w./-]*(?::[\w./-]+| [\w ]*\w)?")


def flow(value: Any) -> str:
    """On one line, with quotes only where they are needed."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{flow(key)}: {flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(flow, value))}]"
    if not isinstance(value, str):
        return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
    if _PLAIN.fullmatch(value) and not value[0].isdigit() and yaml.safe_load(value) == value:
        return value
    style = "'" if "\\" in value and value.isprintable() else '"'
    return yaml.safe_dump(value, default_style=style, allow_unicode=True, width=2**30).strip()


def setting_of(suggestion: Suggestion) -> dict[str, Any]:
    """The part of fedkb.yaml that it adds. Lists and mappings are added to those that are there."""
    terms, options = suggestion.terms, dict(suggestion.options)
    match suggestion.kind:
        case "key":
            return {"identity": {"keys": [terms[0] if len(terms) == 1 else list(terms)]}}
        case "match":
            return {"identity": {"match": options or True}}
        case "single_valued":
            return {"single_valued": list(terms)}
        case "compare":
            return {"compare": {terms[0]: options}}
    return {"rules": [options]}
