"""A triple on one line, for people to read."""

import json
from collections.abc import Callable

from fedkb_pipeline.terms.vocabulary import STRING

# Gives an IRI's prefixed name, or the IRI itself where it has none.
Shorten = Callable[[str], str]


def spell_triple(
    subject: str,
    predicate: str,
    object: str,
    datatype: str | None,
    language: str | None,
    shorten: Shorten = str,
) -> str:
    def name(iri: str) -> str:
        short = shorten(iri)
        return f"<{iri}>" if short == iri and not iri.startswith("_:") else short

    value = name(object) if datatype is None else json.dumps(object, ensure_ascii=False)
    suffix = f"@{language}" if language else f"^^{name(datatype)}" if datatype and datatype != STRING else ""
    return f"{name(subject)} {name(predicate)} {value}{suffix}"
