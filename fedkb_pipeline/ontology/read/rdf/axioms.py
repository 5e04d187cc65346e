"""RDF triples to OWL axioms. Undeclared names and puns are taken as they are used.

A triple states an axiom, is read as a part of one, or is passed on as a fact or an annotation. What is left
becomes a statement that no reasoning uses, and so a notice.

    In:    :A rdfs:subClassOf [ owl:onProperty :p, :q ; owl:someValuesFrom :B ] ; rdfs:label "a" .
    Out:   SubClassOf(:A SomeValuesFrom(:p :B)) and Stray(_: owl:onProperty :q). The label is passed on.
"""

from collections.abc import Callable, Iterable

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.read.document import MAX_NESTING, Document, Statement, Tree, Triple, Value, build
from fedkb_pipeline.ontology.read.rdf import mapping
from fedkb_pipeline.ontology.read.rdf.expressions import INVERSE_OF, Expressions, TooDeep
from fedkb_pipeline.ontology.read.rdf.headers import read_headers
from fedkb_pipeline.ontology.read.rdf.triples import RdfGraph, Term, TooOften, is_blank
from fedkb_pipeline.ontology.vocabulary import (
    ALL_DIFFERENT,
    ANNOTATION_PROPERTIES,
    DENIAL,
    DENIAL_PARTS,
    DISTINCT_MEMBERS,
    MEMBERS,
    NIL,
    OWL,
    RDF,
    RDFS,
    SWRL,
    TYPE,
    is_built_in,
)
from fedkb_pipeline.store.notices import Notice

_REIFICATIONS = {spelling[0]: spelling for spelling in (mapping.REIFIED, mapping.RDF_REIFIED)}


def read_triples(triples: Iterable[Triple], document: Document) -> None:
    """Add one file's triples to the document."""
    _Mapper(list(triples), document).run()


def _shown(node: str) -> str:
    """A blank node's label is no part of an axiom's content."""
    return "_:" if is_blank(node) else node


class _Mapper:
    def __init__(self, triples: list[Triple], document: Document) -> None:
        self._triples, self._document = triples, document
        self._graph = RdfGraph(triples)
        self._expressions = Expressions(self._graph)
        self._expression, self._members = self._expressions.of, self._expressions.members
        self._defined: set[str] = set()
        self._axiom_nodes: set[str] = set()
        # Nodes that hold the annotations of an axiom, and parts of rules and shapes. They have no facts.
        self._annotated: set[str] = set()
        self._foreign: set[str] = set()

    def run(self) -> None:
        document, graph = self._document, self._graph
        read_headers(self._triples, document)
        rest = self._sift(self._triples, self._axioms)
        self._stated = {statement.tree for statement in document.statements} if self._annotated else set()
        rest = self._sift(rest, self._reified)
        self._values = {triple.object for triple in self._triples if is_blank(triple.object)}
        rest = self._sift(rest, self._unattached)
        rest = self._sift(rest, self._stray)
        document.axiom_nodes.update(
            node for node in (*graph.entered, *self._axiom_nodes) if isinstance(node, str)
        )
        factless = self._annotated | self._foreign
        document.triples += (triple for triple in rest if triple.subject not in factless)

    def _sift(self, triples: list[Triple], read: Callable[[Triple], list[Tree] | None]) -> list[Triple]:
        """Adds the statements that `read` makes of triples, and returns those for which it gives None."""
        rest = []
        for triple in triples:
            self._graph.start_axiom()
            try:
                trees = read(triple)
            except TooDeep:
                message = f"an axiom is nested more than {MAX_NESTING} deep. Give its parts names."
                raise InputError(message, triple.file, triple.line) from None
            if trees is None:
                rest.append(triple)
            elif trees:
                self._document.statements += (Statement(tree, triple.file, triple.line) for tree in trees)
        return rest

    def _axioms(self, triple: Triple) -> list[Tree] | None:
        """The axioms that a triple states, or None if it may be a part, a fact or an annotation."""
        subject, predicate, value, file, line = triple
        # The first inverse says what a blank node stands for, and any other is an axiom about that.
        if (
            predicate == INVERSE_OF
            and is_blank(subject)
            and value == next(iter(self._graph.objects(subject, predicate)), None)
        ):
            return None
        if predicate in mapping.BINARY_AXIOMS:
            name = mapping.BINARY_AXIOMS[predicate]
            if name == "EquivalentClasses" and self._is_datatype(subject):
                name = "DatatypeDefinition"
            return [build(name, self._expression(subject), self._expression(value))]
        if predicate == TYPE and isinstance(value, str):
            return self._typed(subject, value, triple)
        if predicate in mapping.LIST_AXIOMS:
            return [build(mapping.LIST_AXIOMS[predicate], self._expression(subject), *self._members(value))]
        if predicate == OWL + "propertyChainAxiom":
            return [("SubPropertyOf", ("PropertyChain", *self._members(value)), self._expression(subject))]
        if predicate.startswith(mapping.SHACL):
            self._foreign.update([subject] * is_blank(subject))
            if self._is_unused_expression(value):
                self._expression(value)
            is_shape = predicate.startswith(mapping.SHACL + "target") or (
                predicate == mapping.SHACL + "property" and not is_blank(subject)
            )
            return [("Shape", _shown(subject))] * is_shape
        if predicate == OWL + "imports" and isinstance(value, str):
            self._document.imports.append(Statement(value, file, line))
            return []
        if predicate in mapping.CONSTRUCTORS and not is_blank(subject) and subject not in self._defined:
            # OWL 1 lets a named class carry a constructor itself.
            self._defined.add(subject)
            name = "DatatypeDefinition" if self._is_datatype(subject) else "EquivalentClasses"
            trees = [build(name, subject, tree) for tree in self._expressions.constructed(subject)]
            return trees + (self._stray(triple) or [])
        if predicate == DENIAL_PARTS[0] and not self._graph.objects(subject, TYPE):
            # OWL 2 RL asks for no type.
            return (
                None
                if self._graph.is_read(triple) or subject in self._axiom_nodes
                else [self._denial(subject)]
            )
        if predicate in mapping.REIFIED:
            self._annotated.add(subject)
        return None

    def _is_datatype(self, term: str) -> bool:
        return not is_blank(term) and RDFS + "Datatype" in self._graph.objects(term, TYPE)

    def _typed(self, subject: str, cls: str, triple: Triple) -> list[Tree] | None:
        if is_blank(cls):
            return [("ClassAssertion", self._expression(cls), subject)]
        if cls in mapping.DECLARATIONS:
            if not is_blank(subject):
                self._document.declared.declare(mapping.DECLARATIONS[cls], subject, triple.file, triple.line)
            elif cls != OWL + "NamedIndividual":
                self._document.axiom_nodes.add(subject)
            return []
        if cls in mapping.CHARACTERISTICS:
            return [(mapping.CHARACTERISTICS[cls], self._expression(subject))]
        if cls.startswith(mapping.SHACL):
            return [("Shape", _shown(subject))] * (cls == mapping.SHACL + "NodeShape")
        if cls in mapping.MEMBER_AXIOMS:
            self._axiom_nodes.add(subject)
            lists = [
                head for name in (MEMBERS, DISTINCT_MEMBERS) for head in self._graph.take_all(subject, name)
            ]
            trees = [build(mapping.MEMBER_AXIOMS[cls], *self._members(head)) for head in lists]
            return trees or [("Unreadable", cls)]
        if cls == DENIAL:
            return [self._denial(subject)]
        if cls.startswith(SWRL):
            self._foreign.add(subject)
            is_rule = cls == SWRL + "Imp"
            return [("Rule", *(self._atoms(subject, half) for half in ("body", "head")))] if is_rule else []
        if cls in mapping.ANNOTATED:
            self._annotated.add(subject)
        if cls in mapping.SCAFFOLDING:
            return []
        if mapping.is_misspelt(cls) or (cls.startswith(OWL) and cls not in mapping.CLASSES_OF_INDIVIDUALS):
            return [("Unreadable", _shown(subject), TYPE, cls)]
        return None

    def _denial(self, node: str) -> Tree:
        self._axiom_nodes.add(node)
        taken = [self._graph.take(node, name) for name in DENIAL_PARTS]
        parts = [self._expression(part) for part in taken if part]
        if len(parts) == 3 and all(taken[:2]):
            return ("NegativePropertyAssertion", *parts)
        return ("Unreadable", DENIAL, *parts)

    def _atoms(self, rule: str, half: str) -> Tree:
        try:
            atoms = self._graph.items(self._graph.take(rule, SWRL + half) or NIL) or ()
        except TooOften:
            atoms = ()
        roles = ("classPredicate", "propertyPredicate", "builtin")
        named = [self._graph.take(atom, SWRL + role) for atom in atoms for role in roles]
        return (half.title(), *(self._expression(name) for name in named if name))

    def _reified(self, triple: Triple) -> list[Tree] | None:
        """The annotations of an axiom repeat it, and do not state it."""
        node = triple.subject
        spelling = _REIFICATIONS.get(triple.predicate)
        if not (spelling and node in self._annotated) or self._graph.is_read(triple):
            return None
        subject, predicate, value = (self._graph.take(node, name) for name in spelling)
        if not (isinstance(subject, str) and isinstance(predicate, str) and value):
            parts = (self._expression(part) for part in (subject, predicate, value) if part)
            return [("Unreadable", OWL + "Axiom", *parts)]
        declared = self._document.declared
        annotates = declared.is_annotation(predicate) or (
            isinstance(value, Value) and not declared.is_logical_property(predicate)
        )
        if annotates or value in self._graph.objects(subject, predicate):
            return []
        # Writers give the annotations a copy of each blank node, so only the axioms can be compared.
        trees = None
        if predicate in mapping.LIST_EXPRESSIONS:
            expression = build(mapping.LIST_EXPRESSIONS[predicate], *self._members(value))
            trees = [build("EquivalentClasses", self._expression(subject), expression)]
        elif predicate in mapping.AXIOM_PREDICATES or (predicate == TYPE and is_blank(value)):
            trees = self._axioms(triple._replace(subject=subject, predicate=predicate, object=value))
        if trees is None:
            trees = [("Triple", _shown(subject), predicate, self._expression(value))]
        return [("Unstated", tree) for tree in trees if tree not in self._stated]

    def _unattached(self, triple: Triple) -> list[Tree] | None:
        """An expression that no axiom uses. As the value of an annotation, it is a part of that."""
        subject, predicate, value, _, _ = triple
        if self._is_unused_expression(value) and (
            predicate in ANNOTATION_PROPERTIES or not is_built_in(predicate)
        ):
            self._expression(value)
        if subject not in self._values and self._is_unused_expression(subject):
            self._graph.enter(subject)
            trees = list(self._expressions.constructed(subject))
            # Two constructors on one node would say that two expressions are equal.
            if len(trees) > 1:
                return [("Stray", *trees)]
            if trees:
                message = "No axiom uses the expression here, so it says nothing. Use it, or delete it."
                self._document.notices.append(Notice("unused-expression", message, None, *triple[3:], False))
        return None

    def _is_unused_expression(self, term: Term) -> bool:
        if not is_blank(term) or term in self._graph.entered:
            return False
        return any(
            each in mapping.CONSTRUCTORS or each == INVERSE_OF for each in self._graph.predicates(term)
        )

    def _stray(self, triple: Triple) -> list[Tree] | None:
        """Of the triples that no axiom has read, those that cannot be a fact or an annotation."""
        subject, predicate, value, _, _ = triple
        if self._graph.is_read(triple):
            return []
        if predicate == TYPE:
            is_part = subject in self._axiom_nodes or subject in self._graph.entered
            is_stray = (
                isinstance(value, Value) or subject in self._annotated or (is_part and value == ALL_DIFFERENT)
            )
            is_stray = is_stray and value != RDF + "Statement"
        elif predicate in (MEMBERS, DISTINCT_MEMBERS):
            is_stray = ALL_DIFFERENT not in self._graph.objects(subject, TYPE)
        else:
            is_stray = mapping.is_unfit_for_facts(predicate, isinstance(value, Value))
        if not is_stray:
            return None
        name = "Unreadable" if mapping.is_misspelt(predicate) else "Stray"
        return [(name, _shown(subject), predicate, self._expression(value))]
