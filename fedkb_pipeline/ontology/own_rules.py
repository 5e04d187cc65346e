"""`rules`: each becomes an axiom, and a bad one is refused before any source is read."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError, FedkbError, QueryError
from fedkb_pipeline.ontology.model import Axiom, Concept, Role
from fedkb_pipeline.ontology.names import Names, expand_or_refuse
from fedkb_pipeline.ontology.premises import with_premises
from fedkb_pipeline.ontology.read.wording import Wording, tree_id
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import DIFFERENT_FROM, EVERY_TERM, HIERARCHIES, SAME_AS, THING, TYPE
from fedkb_pipeline.project.document import line_in
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.rules import OwnRule
from fedkb_pipeline.sparql.algebra import Route, Term, Triple, Values, Var
from fedkb_pipeline.sparql.branches import Atom, Branch, branches_of
from fedkb_pipeline.sparql.limits import deep_recursion
from fedkb_pipeline.sparql.parser import parse_monotone
from fedkb_pipeline.sparql.tokens import on_one_line

# An axiom's text stands in every row of its conflicts.
_CHARACTERS_SHOWN = 500


class ReadRule(NamedTuple):
    axiom: Axiom  # without a line, as a stored TBox outlives edits to the rest of the file
    rule: OwnRule  # `given` and `one` are IRIs
    terms: list[str]  # the classes and properties that it reads


def read_rules(rules: Sequence[OwnRule], names: Names, wording: Wording, root: Path) -> list[ReadRule]:
    found = []
    for rule in rules:
        try:
            with deep_recursion():
                found.append(_denial(rule, names) if rule.one is None else _dependency(rule, names, wording))
        except (ConfigError, QueryError) as error:
            raise rule_error(root, rule.name, error) from None
    return found


def rule_error(root: Path, name: str, error: FedkbError) -> ConfigError:
    """The error with the rule's name and its line in the file."""
    line = line_in(root / CONFIG_FILE, ["rules", name, "never"], error.line or 1)
    message = error.message.replace("Add `PREFIX", "Add it under `prefixes`, or start with `PREFIX")
    place = f", at character {error.column}" if error.column else ""
    return ConfigError(f"the rule {name}{place}: {message}", CONFIG_FILE, line)


def is_from_ontology(atom: Atom) -> bool:
    """Whether it matches without any assertion."""
    if isinstance(atom, Values):
        return True
    links = atom.properties if isinstance(atom, Route) else [atom.predicate]
    negates = isinstance(atom, Route) and atom.negates
    return not negates and all(isinstance(each, Term) and each.text in HIERARCHIES for each in links)


def terms_of(branches: Sequence[Branch]) -> list[str]:
    """The classes and properties of the data that they name."""
    found: list[object] = []
    for atom in (atom for each in branches for atom in each.atoms):
        if isinstance(atom, Triple):
            found.append(atom.cls or atom.predicate)
        elif isinstance(atom, Route) and not atom.negates:
            found += atom.properties
    iris = (each.text for each in found if isinstance(each, Term))
    return list(dict.fromkeys(iri for iri in iris if iri not in (TYPE, THING, *HIERARCHIES)))


def reached_by(tbox: TBox, rules: Iterable[ReadRule]) -> set[str]:
    """The classes and properties whose assertions can be part of a match."""
    iris = {iri for rule in rules for iri in rule.terms}
    below = (tbox.subconcepts(Concept("class", iri)) | tbox.subroles(Role(iri)) for iri in iris)
    found = with_premises(tbox, (each.iri for terms in below for each in terms)) if iris else iris
    return {EVERY_TERM if iri == THING else iri for iri in found}


def branches_in(tbox: TBox, rule: OwnRule) -> Sequence[Branch]:
    """Of a rule that is in force. A dependency has none."""
    with deep_recursion():
        return branches_of(parse_monotone(rule.never, tbox.prefixes)) if rule.never else []


def terms_in(tbox: TBox, rule: OwnRule) -> list[str]:
    return [*rule.given, rule.one] if rule.one else terms_of(branches_in(tbox, rule))


def _matches_any_term(atom: Atom) -> bool:
    if isinstance(atom, Triple):
        return isinstance(atom.cls or atom.predicate, Var) or atom.cls == Term(THING)
    return isinstance(atom, Route) and (atom.negates or Term(TYPE) in atom.properties)


def _denial(rule: OwnRule, names: Names) -> ReadRule:
    pattern = parse_monotone(rule.never or "", names.prefixes)
    branches = branches_of(pattern)
    if not branches:
        raise QueryError(
            "a VALUES block has no rows, so the pattern can never match. Fill it, or leave it out."
        )
    if any(all(map(is_from_ontology, each.atoms)) for each in branches):
        raise QueryError(
            "the pattern can match without any triple of the data, so no removal could mend it. "
            "Each alternative needs a triple that is not only a path with * or ?, or a step in a hierarchy."
        )
    terms = terms_of(branches)
    for atom in (atom for each in branches for atom in each.atoms if not is_from_ontology(atom)):
        if _matches_any_term(atom):
            terms.append(EVERY_TERM)
        if isinstance(atom, Route) and any(each.text in HIERARCHIES for each in atom.properties):
            raise QueryError(
                "a path cannot mix the data's properties with rdfs:subClassOf or rdfs:subPropertyOf inside "
                "brackets. Write the two parts one after the other, joined by /."
            )
    whole = on_one_line(rule.never or "")
    text = whole[:_CHARACTERS_SHOWN].replace("\n", " ") + "…" * (len(whole) > _CHARACTERS_SHOWN)
    words = f"Nothing may match {{ {text} }}, as the rule {rule.name} says."
    return ReadRule(_axiom(rule, f"never {{ {text} }}", words, whole), rule, terms)


def _dependency(rule: OwnRule, names: Names, wording: Wording) -> ReadRule:
    *given, one = (expand_or_refuse(each, names.prefixes) for each in (*rule.given, rule.one or ""))
    given = list(dict.fromkeys(given))
    if one in given:
        raise ConfigError(f"{rule.one} is both `one` and among `given`. Leave it out of `given`.")
    if special := [each for each in (*given, one) if each in (TYPE, SAME_AS, DIFFERENT_FROM)]:
        raise ConfigError(
            f"{names.shorten(special[0])} has no values to compare. Write the rule with `never`."
        )
    text = f"given {', '.join(map(names.shorten, given))} one {names.shorten(one)}"
    words = f"{wording.words(('Dependency', one, *given))[:-1]}, as the rule {rule.name} says."
    expanded = rule.model_copy(update={"given": tuple(given), "one": one})
    return ReadRule(_axiom(rule, text, words, one, *sorted(given)), expanded, [*given, one])


def _axiom(rule: OwnRule, text: str, words: str, *content: str) -> Axiom:
    return Axiom(tree_id(("Rule", rule.name, *content)), f"{rule.name}: {text}", words, CONFIG_FILE, None)


def rule_name(axiom: Axiom) -> str | None:
    """Of the rule that it stands for, if any."""
    name, *rest = re.split(": (?:never|given) ", axiom.text, maxsplit=1)
    return name if rest and axiom.file == CONFIG_FILE else None
