"""`disabled_axioms`: switch axioms off without editing the ontology."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from heapq import nlargest

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.read.document import Tree
from fedkb_pipeline.ontology.read.wording import OPERANDS_SHOWN, spell
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.notices import Notice

_WORD = re.compile(r'"(?:[^"\\]|\\.)*+"[^\s(),]*|<[^<>\s]*>|[^\s(),]+')
_SYMMETRIC = ("DisjointClasses", "DisjointProperties", "Equivalent", "InverseProperties")
_CANDIDATES = 50


def _comparable(words: Sequence[str], is_flat: bool) -> tuple[str, ...]:
    """The order of a flat symmetric axiom's operands does not count."""
    is_symmetric = is_flat and words and words[0].startswith(_SYMMETRIC)
    return (words[0], *sorted(words[1:])) if is_symmetric else tuple(words)


@lru_cache(maxsize=256)
def _constructor(word: str) -> str:
    """OWL's own spelling, FunctionalObjectProperty for FunctionalProperty, is as good."""
    return re.sub(r"^([A-Za-z]*?)(?:Object|Data(?!type))(?=[A-Za-z]+$)", r"\1", word)


def _words_of(tree: Tree, names: Names) -> list[str]:
    """What an entry must say to name the tree, with IRIs in full."""
    if not isinstance(tree, tuple):
        return [tree if isinstance(tree, str) else spell(tree, names.shorten)]
    words = [word for operand in tree[1 : OPERANDS_SHOWN + 1] for word in _words_of(operand, names)]
    hidden = len(tree) - 1 - OPERANDS_SHOWN
    return [_constructor(tree[0])] * bool(tree[0]) + words + [f"+{hidden}", "more"] * (hidden > 0)


def disable_axioms(
    entries: Sequence[str], axioms: Mapping[str, Axiom], trees: Mapping[str, Tree], names: Names
) -> tuple[set[str], list[Notice]]:
    """The ids of the axioms that the entries name, by id or by text, and a notice for each."""
    entries = [entry.strip() for entry in entries]
    spelt: dict[str | tuple[str, ...], list[str]] = {}
    if not axioms.keys() >= set(entries):
        for axiom_id, tree in trees.items():
            is_flat = not any(isinstance(operand, tuple) for operand in tree)
            spelt.setdefault(_comparable(_words_of(tree, names), is_flat), []).append(axiom_id)
        for axiom in axioms.values():
            spelt.setdefault(axiom.text, []).append(axiom.id)
    found: set[str] = set()
    for entry in entries:
        words = [_constructor(names.expand(word)) for word in _WORD.findall(entry)]
        same = spelt.get(_comparable(words, entry.count("(") <= 1)) or spelt.get(entry)
        if not (matches := [entry] if entry in axioms else same):
            problem = f"disabled_axioms: no axiom is '{entry}'.{_nearest(entry, axioms)}"
            raise ConfigError(problem, CONFIG_FILE)
        found.update(matches)
    notices = [
        Notice("disabled-axiom", f"{text} is switched off by disabled_axioms.", None, file, line, False)
        for _, text, _, file, line in map(axioms.__getitem__, sorted(found))
    ]
    return found, notices


def _nearest(entry: str, axioms: Mapping[str, Axiom]) -> str:
    if "(" in entry or " " in entry:
        words = _WORD.findall(entry)
        texts = (axiom.text for axiom in axioms.values())
        choices = nlargest(_CANDIDATES, texts, key=lambda text: sum(word in text for word in words))
    else:
        choices = [
            axiom_id for axiom_id in axioms if axiom_id[:3] == entry[:3] or axiom_id[-3:] == entry[-3:]
        ]
    return did_you_mean(entry, choices) or " The table `axioms` lists their ids and texts."
