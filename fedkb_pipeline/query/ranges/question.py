"""What a range count is asked, and what it needs to know about the query's triples."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.vocabulary import DIFFERENT_FROM, SAME_AS, THING
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.rewriting.unfolding import HIERARCHIES
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.sparql.algebra import Node, Term, Triple, Var
from fedkb_pipeline.store.database import one
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.values import ILL_TYPED

# Before the IRI of a class or a property that is counted. Like a literal, it then equals only itself.
VOCABULARY_KEY = '"vocabulary:'
# These are no links that a model is free to add between any two individuals.
_BUILT_IN = frozenset({SAME_AS, DIFFERENT_FROM, *HIERARCHIES})


def individual_terms(atom: Triple) -> tuple[Node, ...]:
    return (atom.subject,) if atom.cls else (atom.subject, atom.object)


def signature_of(atom: Triple) -> str:
    """The class or property, or nothing if a variable stands there."""
    term = atom.cls or atom.predicate
    return term.text if isinstance(term, Term) else ""


@dataclass(frozen=True)
class CountQuestion:
    """One COUNT(DISTINCT …). Terms are keys: a canonical name, or a literal's value key."""

    scope: Scope
    config: Config
    possible: bool  # possible-range, else certain-range
    groups: tuple[Var, ...]
    counted: tuple[Var, ...]
    branches: tuple[tuple[Triple, ...], ...]  # of which one must match, with canonical constants
    only_triples: bool  # whether they are the whole WHERE clause, but for conditions on the groups
    # A SELECT of the distinct certain answers: g0, g1, … for the groups, then c0, c1, … Never NULL in a c.
    answers: str
    # A SELECT of the certain answers to other triples, as c0, c1, … for the variables given.
    # Their blank nodes may be unnamed, and their variables stand for names.
    certain: Callable[[Collection[Triple], tuple[Var, ...]], str]
    timeout: float | None  # seconds for this count
    explain: bool

    @cached_property
    def atoms(self) -> tuple[Triple, ...]:
        return tuple(atom for branch in self.branches for atom in branch)

    @cached_property
    def by_branch(self) -> list["CountQuestion"]:
        """The same question of each branch alone. Only there do the uses of a variable belong together."""
        return [replace(self, branches=(each,)) for each in self.branches]

    @cached_property
    def is_plain(self) -> bool:
        """The WHERE clause is triples with named classes and properties, or a UNION of such."""
        signatures = set(map(signature_of, self.atoms))
        above = {role.iri for iri in signatures for role in self.scope.tbox.superroles(Role(iri))}
        return self.only_triples and "" not in signatures and above.isdisjoint(_BUILT_IN)

    @cached_property
    def uses(self) -> Counter[Node]:
        return Counter(term for atom in self.atoms for term in individual_terms(atom))

    @cached_property
    def constant_keys(self) -> set[str]:
        return {term.key for term in self.uses if isinstance(term, Term)}

    @cached_property
    def links(self) -> dict[Triple, str]:
        """The atoms of properties, each with its property."""
        return {atom: signature_of(atom) for atom in self.atoms if not atom.cls}

    @cached_property
    def value_variables(self) -> set[Var]:
        """The variables that stand for literals."""
        scope = self.scope

        def has_literals(iri: str) -> bool:
            iris = [role.iri for role in scope.tbox.subroles(Role(iri)) if not role.inverse]
            found = f"""SELECT EXISTS (FROM ({scope.facts()})
                WHERE shape = {Shape.LITERAL.value} AND signature IN (SELECT unnest($1::VARCHAR[])))"""
            return scope.tbox.holds_values(iri) or one(scope.db, found, [iris])

        ends = {
            atom.object
            for atom, iri in self.links.items()
            if isinstance(atom.object, Var) and has_literals(iri)
        }
        return ends - {atom.subject for atom in self.atoms}

    @cached_property
    def viable(self) -> list["CountQuestion"]:
        """The branches that some model may match."""
        return [each for each in self.by_branch if each.can_match()]

    def can_match(self) -> bool:
        """False if a constant is no possible value of its property, so that no model has all the atoms."""

        def is_outside(key: str, datatype: str) -> bool:
            if datatype == THING:
                return key.startswith('"')
            inside = in_range_sql(datatype, "key") or "true"
            return not one(self.scope.db, f"SELECT {inside} FROM (SELECT $1 AS key)", [key])

        for atom, iri in self.links.items():
            if isinstance(atom.object, Term):
                key, ranges = atom.object.key, self.scope.tbox.value_ranges(iri)
                if key.startswith(ILL_TYPED) or any(is_outside(key, each.datatype) for each in ranges):
                    return False
        return not any(isinstance(atom.subject, Term) and atom.subject.datatype for atom in self.atoms)

    def refuse_unless_possible_range_is_defined(self) -> None:
        counted = [variable for variable in self.counted if variable not in self.groups]
        literals = {variable for each in self.by_branch for variable in each.value_variables}
        if not self.is_plain:
            fault = (
                "needs a WHERE clause of plain triples, or a UNION of them, with named classes and "
                "properties other than owl:sameAs, owl:differentFrom and the two hierarchies"
            )
        elif name := min((each.name for each in counted if each in literals), default=""):
            fault = f"counts individuals, but {name} stands for literals, of which there can be any number"
        elif not counted and not self.groups:
            fault = "needs a variable to count"
        else:
            return
        raise QueryError(f"`--count possible-range` {fault}. Use certain-range for this query.")
