"""What one branch asks of the individuals that it counts.

In:    COUNT(DISTINCT ?c) of `?p :livesIn :Rome ; :hasChild ?c . ?c a :Pupil ; :owns []`
Out:   ?c is a Pupil and owns something, its holder ?p reaches it by hasChild, and the rest is about ?p.
"""

from collections import Counter
from dataclasses import dataclass

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.query.counting.branch import Branch
from fedkb_pipeline.query.rewriting.forest import Forest, Successor
from fedkb_pipeline.query.rewriting.unfolding import stated_concepts
from fedkb_pipeline.sparql.algebra import Node, Term, Triple, Var


@dataclass(frozen=True)
class Target:
    branch: Branch
    concepts: frozenset[Concept]  # that all which it counts are in
    role: Role | None  # from the holder. Without one, every member of the concepts counts.
    holder: Node | None
    rest: tuple[Triple, ...]
    unnamed: frozenset[Var]  # the variables that may stand for implied individuals

    def counts(self, forest: Forest, kind: Successor) -> bool:
        """Whether it counts such a successor of a holder."""
        by_role = self.role is None or self.role in forest.tbox.superroles(kind.role)
        return bool(self.unnamed) and by_role and self.concepts <= forest.concepts(kind)


def target_of(branch: Branch, counted: Var) -> Target | None:
    """None if implied individuals can match in other ways than a target describes."""
    query = branch.query
    if query.vocabulary:
        return None
    own = [atom for atom in branch.atoms if counted in atom.variables]
    concepts = frozenset(each for atom in own for node, each in stated_concepts(atom) if node == counted)
    uses = Counter(each for atom in branch.atoms for each in atom.variables)
    lone = {each for each in branch.others if uses[each] == 1 and each not in (counted, *query.tested)}
    links = [atom for atom in own if not atom.cls and lone.isdisjoint(atom.variables)]
    rest = tuple(atom for atom in branch.atoms if atom not in own)
    unnamed = frozenset({counted, *(each for atom in own for each in atom.variables if each in lone)})
    if counted in branch.existential:
        if not (links or rest or query.groups or query.conditions):
            return Target(branch, concepts, None, None, rest, unnamed)
        if len(links) == 1 and isinstance(link := links[0].predicate, Term):
            start, end = links[0].subject, links[0].object
            if start != end:
                role, holder = (Role(link.text), start) if end == counted else (Role(link.text, True), end)
                return Target(branch, concepts, role, holder, rest, unnamed)
    return None if branch.placed else Target(branch, concepts, None, None, branch.atoms, frozenset())
