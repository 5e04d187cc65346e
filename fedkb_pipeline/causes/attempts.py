"""Fixes that are still to be tried, and their lines for `fedkb.yaml`."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fedkb_pipeline.ontology.amending import Amendments, as_json, from_json
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.own_rules import rule_name
from fedkb_pipeline.project.comparison import Comparison

# Of a triple that was made of a cell with the text `$mark`, which may also be the end of an IRI.
HAS_MARK = "if(shape = 2, object = $mark, $mark <> '' AND ends_with(object, '/' || url_encode($mark)))"
# An axiom of OWL without nesting. Any other goes by its id.
_FLAT = re.compile(r"\w+\([^(]*")


class Attempt(NamedTuple):
    """Exactly one of the changes is set."""

    words: str  # what to do
    fix: str | None = None  # None if no setting does it
    axioms: Amendments | None = None
    compare: dict[str, Any] | None = None  # the whole setting
    missing: tuple[str, list[str]] | None = None  # a text, and the sources that would lose it
    key: str | None = None  # a property


def stored(attempts: Iterable[Attempt]) -> str:
    return json.dumps([each._replace(axioms=_each_tree(as_json, each.axioms)) for each in attempts])


def loaded(text: str) -> list[Attempt]:
    attempts = map(Attempt._make, json.loads(text))
    return [each._replace(axioms=_each_tree(from_json, each.axioms)) for each in attempts]


def _each_tree(convert: Any, axioms: Amendments | None) -> Amendments | None:
    return axioms and {axiom_id: convert(tree) for axiom_id, tree in axioms.items()}


def setting_line(key: str, value: object) -> str:
    return f"{key}: {json.dumps(value, ensure_ascii=False)}"


def disabling_entry(axiom: Axiom) -> str:
    if name := rule_name(axiom):
        return name
    spelled_whole = _FLAT.fullmatch(axiom.text) and " more)" not in axiom.text and len(axiom.text) < 120
    return axiom.text if spelled_whole and axiom.text.isprintable() else axiom.id


def disabling_line(axioms: Axiom | Sequence[Axiom], already: Sequence[str]) -> str:
    """The line that switches these axioms off, and keeps off those that are."""
    entries = map(disabling_entry, [axioms] if isinstance(axioms, Axiom) else axioms)
    return setting_line("disabled_axioms", [*already, *entries])


def switching_off(axioms: Sequence[Axiom], already: Sequence[str], words: str) -> Attempt:
    return Attempt(words, disabling_line(axioms, already), axioms={axiom.id: None for axiom in axioms})


def comparing(entries: dict[str, Comparison], words: str) -> Attempt:
    compare = {name: each.model_dump(mode="json", exclude_defaults=True) for name, each in entries.items()}
    return Attempt(words, setting_line("compare", compare), compare=compare)
