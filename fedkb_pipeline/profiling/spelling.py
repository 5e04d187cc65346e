"""Suggestions as settings."""

from typing import Any

from fedkb_pipeline.profiling.evidence import Suggestion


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
