"""Change an axiom or switch it off, in `fedkb.yaml`. The ontology's files stay as they are."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fedkb_pipeline.causes.attempts import disabling_entry, loaded
from fedkb_pipeline.curation.changes import Change, Choice
from fedkb_pipeline.curation.trial import latest_snapshots
from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.identity.rules import find_rules
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.own_rules import rule_name
from fedkb_pipeline.ontology.read.added import added_statements
from fedkb_pipeline.ontology.read.document import Declarations, Tree, iris_in
from fedkb_pipeline.ontology.read.statements import named_terms
from fedkb_pipeline.ontology.read.wording import Wording, spell, tree_id
from fedkb_pipeline.ontology.stage import read_ontology
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.wording.text import counted, listed

# A cause's advice words just those attempts that helped when they were tried.
_ATTEMPTS = """
    SELECT attempts, list(causes.advice) FROM excuses JOIN causes USING (summary)
    WHERE contains(attempts, ?) GROUP BY excuse, attempts ORDER BY excuse"""


def find_axiom(tbox: TBox, given: str) -> Axiom:
    """By its id, its text, or a rule's name."""
    if given in tbox.axioms:
        return tbox.axioms[given]
    named = {rule_name(axiom) or axiom.text: axiom for axiom in tbox.axioms.values()}
    if given not in named:
        hint = did_you_mean(given, named) or " The table `axioms` lists their ids and texts."
        raise ConfigError(f"no axiom is '{given}'.{hint}")
    return named[given]


def editable_text(tbox: TBox, axiom: Axiom) -> str:
    """Empty for a rule, a shape, or one that is shown cut short."""
    try:
        (read,) = added_statements([axiom.text], Names(tbox.prefixes), Declarations())
    except ConfigError:
        return ""
    return axiom.text if tree_id(read.tree) == axiom.id else ""


def axiom_choices(db: Connection, tbox: TBox, axiom: Axiom) -> list[Choice]:
    """The milder forms that the data speaks for, and switching it off."""
    if db.execute("FROM axioms WHERE axiom_id = ? AND used = 'disabled'", [axiom.id]).fetchall():
        return []
    return [
        *milder_forms(db, tbox, axiom.id),
        Choice("Switch it off", Change(action="disable", axiom=axiom.id)),
    ]


def milder_forms(db: Connection, tbox: TBox, axiom_id: str) -> Iterator[Choice]:
    for attempts, advice in db.execute(_ATTEMPTS, [axiom_id]).fetchall():
        for attempt in loaded(attempts):
            trees = {key: tree for key, tree in (attempt.axioms or {}).items() if tree}
            if axiom_id in trees and any(attempt.words in each for each in advice):
                texts = {key: spell(tree, Names(tbox.prefixes).shorten) for key, tree in trees.items()}
                words = " ".join(_words(tbox, tree) for tree in trees.values())
                change = Change(action="amend", axiom=axiom_id, to=texts.pop(axiom_id), also=texts)
                yield Choice(f"Change it to: {words}", change)


def amendment(tbox: TBox, texts: Mapping[str, str]) -> tuple[dict[str, Any], str, list[str]]:
    """The setting that gives each axiom this text, or none; a title for it; and what to beware of."""
    setting: dict[str, list[str]] = {"disabled_axioms": [], "axioms": []}
    titles, notes = [], []
    for given, text in texts.items():
        axiom = find_axiom(tbox, given)
        setting["disabled_axioms"].append(disabling_entry(axiom))
        if not text:
            titles.append(f"Switch off “{axiom.words}”")
            continue
        (new,) = added_statements([text], Names(tbox.prefixes), Declarations())
        if tree_id(new.tree) == axiom.id:
            raise ConfigError("that is the axiom as it stands. Change its text, or switch it off.")
        setting["axioms"].append(text.strip())
        titles.append(f"Change “{axiom.words}” to “{_words(tbox, new.tree)}”")
        terms = set[str]().union(*named_terms([new], Declarations()))
        if unknown := sorted(terms - tbox.classes - tbox.properties):
            notes.append(
                f"No other axiom names {listed(list(map(tbox.shorten, unknown)))}. Check the spelling."
            )
    return setting, "; ".join(titles), notes


def gaps_that_go(db: Connection, tbox: TBox, given: Iterable[str]) -> list[str]:
    """A gap removes nothing, so no trial shows it."""
    select = "SELECT count(*) FROM gaps WHERE list_contains(?, axiom_id)"
    gaps = one(db, select, [[find_axiom(tbox, each).id for each in given]])
    return [f"A run no longer reports its {counted(gaps, 'gap')}."] if gaps else []


def refuse_unless_it_runs(project: Project) -> None:
    """Raises what a run would on reading the ontology and the keys."""
    find_rules(TBox(read_ontology(project, latest_snapshots(project)).parts), project.config)


def _words(tbox: TBox, tree: Tree) -> str:
    labels = {iri: label for iri in iris_in(tree) if (label := tbox.label(iri))}
    return Wording(Names(tbox.prefixes), labels).words(tree)
