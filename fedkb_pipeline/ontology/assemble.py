"""From what the files say to a TBox, its facts, and notices of all that it leaves out."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fedkb_pipeline.ontology import notices
from fedkb_pipeline.ontology.amending import stated_parts
from fedkb_pipeline.ontology.logic import Logic
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.own_rules import reached_by, read_rules
from fedkb_pipeline.ontology.read.added import added_statements
from fedkb_pipeline.ontology.read.disabling import disable_axioms
from fedkb_pipeline.ontology.read.document import Document, Tree, Triple, iris_in
from fedkb_pipeline.ontology.read.facts import find_facts, find_labels
from fedkb_pipeline.ontology.read.presets import NAMESPACES, preset_statements
from fedkb_pipeline.ontology.read.puns import Puns
from fedkb_pipeline.ontology.read.single_valued import single_valued_statements
from fedkb_pipeline.ontology.read.statements import (
    DENIALS,
    implicit_statements,
    is_about_annotations,
    named_terms,
)
from fedkb_pipeline.ontology.read.wording import Wording, tree_id
from fedkb_pipeline.ontology.shapes.model import Shapes
from fedkb_pipeline.ontology.shapes.reading import ShapeReader
from fedkb_pipeline.ontology.tbox import TBox, axiom_part
from fedkb_pipeline.ontology.vocabulary import STANDARD_PREFIXES, TYPE
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.notices import Notice


@dataclass
class Ontology:
    parts: dict[str, Any]  # what a TBox is made from, and what is stored
    axioms: list[Axiom]
    extent: dict[str, str]  # by axiom: whole, part, none or disabled
    facts: list[Triple]
    notices: list[Notice]


def assemble(document: Document, config: Config, root: Path = Path()) -> Ontology:
    declared, prefixes = document.declared, config.prefixes
    own = STANDARD_PREFIXES | {name: NAMESPACES[name] for name in config.presets} | document.prefixes
    names = Names({**prefixes, **{prefix: iri for prefix, iri in own.items() if prefix not in prefixes}})
    stated = [each for each in document.statements if not is_about_annotations(each.tree, declared)]
    stated += preset_statements(config.presets)
    stated += single_valued_statements(config.single_valued, names)
    stated += added_statements(config.axioms, names, declared)
    ignored = [each for each in document.statements if is_about_annotations(each.tree, declared)]
    classes, properties = named_terms(stated, declared)
    terms = classes | properties
    labels = find_labels(document, terms)
    wording = Wording(names, labels)
    puns = Puns(declared, wording)

    axioms: dict[str, Axiom] = {}
    trees: dict[str, Tree] = {}
    for statement in (*stated, *implicit_statements(document, terms, config.logic)):
        axiom = puns.noted_in(wording.axiom(statement), statement.tree)
        axioms.setdefault(axiom.id, axiom)
        trees[axiom.id] = statement.tree
    own_rules = {each.axiom.id: each for each in read_rules(config.rules, names, wording, root)}
    axioms |= {axiom_id: each.axiom for axiom_id, each in own_rules.items()}
    shape_reader = ShapeReader(document.shape_triples, names, wording)
    axioms |= shape_reader.axioms
    by_name: dict[str, Tree] = {axiom_id: ("", each.rule.name) for axiom_id, each in own_rules.items()}
    switched_off, disabling_notices = disable_axioms(config.disabled_axioms, axioms, trees | by_name, names)
    own_rules = {axiom_id: each for axiom_id, each in own_rules.items() if axiom_id not in switched_off}
    active = {axiom_id: trees[axiom_id] for axiom_id in sorted(trees) if axiom_id not in switched_off}
    logic = Logic(active, declared, config.logic)
    lossy = {axiom_id: each for axiom_id, each in logic.translations.items() if each.lost}
    surveyed, doubts = logic.survey()

    parts: dict[str, Any] = {
        **logic.parts(),
        **surveyed,
        "logic": config.logic,
        "denial_axiom": tree_id(DENIALS) if tree_id(DENIALS) in active else "",
        "helpers": {iri: wording.helper(tree) for iri, tree in logic.form.beyond.helpers.items()},
        "prefixes": names.prefixes,
        "labels": labels,
    }
    parts |= stated_parts(active, declared)
    for axiom_id in sorted(axioms):
        parts.setdefault(axiom_part(axiom_id), {})[axiom_id] = axioms[axiom_id]
    # The classes and properties whose assertions a rule or a shape reads.
    reached = set(parts["reached"])
    reached |= reached_by(TBox(parts), own_rules.values())
    parts["own_rules"] = {axiom_id: each.rule.model_dump() for axiom_id, each in own_rules.items()}
    shapes = shape_reader.shapes(switched_off, active.values()) if config.shapes else Shapes()
    parts["related"] = sorted(reached | shapes.related())
    reached |= shapes.reached()
    parts["reached"] = sorted(reached)
    known = (shapes.classes | shapes.properties) & {*classes, *properties}
    parts["shapes"] = replace(shapes, declared=known).as_json()
    parts["classes"] = sorted(classes | shapes.classes)
    parts["properties"] = sorted(properties | shapes.properties - {TYPE})
    tbox = TBox(parts)
    extent = dict.fromkeys(axioms, "whole") | {shapes.constraints[no].axiom: "none" for no in shapes.skipped}
    extent |= dict.fromkeys(switched_off, "disabled")
    extent |= dict.fromkeys((*doubts.promises, *doubts.cases), "part")
    extent |= {axiom_id: "part" if each.is_used else "none" for axiom_id, each in lossy.items()}
    unsupported = [
        *notices.unsupported_axioms(tbox, lossy),
        *(each for each in notices.doubted_axioms(tbox, doubts) if each[0] not in lossy),
        *notices.misspelt_terms(tbox, {key: tree for key, tree in active.items() if key not in lossy}, terms),
        *notices.specialised_functionals(tbox),
    ]
    parts["unused_terms"] = {notice.message: sorted(set(iris_in(trees[key]))) for key, notice in unsupported}
    found = [
        *document.notices,
        *disabling_notices,
        *shape_reader.notices,
        *(notice for _, notice in unsupported),
        *notices.annotation_axioms([*ignored, *document.annotation_axioms], properties, declared, wording),
        *puns.notices(),
        *notices.unchecked_datatypes(tbox, logic.form.ranges),
        *notices.unsatisfiable_terms(tbox),
    ]
    return Ontology(parts, list(axioms.values()), extent, find_facts(document, terms), found)
