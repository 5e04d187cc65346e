"""Join patterns among which there are paths, in an order that binds an end of each path before its search."""

from collections.abc import Callable, Sequence

from fedkb_pipeline.query.paths.guides import Guides, named_by, narrowed
from fedkb_pipeline.query.paths.search import PathSearch
from fedkb_pipeline.query.rewriting.certain import Rewriter, anchored
from fedkb_pipeline.query.rewriting.epistemic import LOOSE, unrestricted
from fedkb_pipeline.query.rewriting.tree_witnesses import joined_parts
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.query.sql.relations import distinct, extend, join_all
from fedkb_pipeline.query.walks import linked_parts
from fedkb_pipeline.sparql.algebra import (
    Basic,
    Exists,
    Expression,
    Pattern,
    Route,
    Term,
    Triple,
    Values,
    Var,
    blanks,
    mentioned,
    routes,
    walk,
)


class _Piece:
    """A path, triples that hang together, or a pattern of any other kind."""

    def __init__(self, part: Pattern | Route) -> None:
        self.part, self.variables = part, set(mentioned(part))
        self._searches = any(not each.is_one_step for each in routes(part))
        self._anchored = any(map(_has_constant, walk(part)))

    def turn(self, bound: set[Var]) -> int:
        """What a constant or a bound variable narrows comes first. A search waits for what may narrow it."""
        if self._anchored and isinstance(self.part, Route):
            return 0
        if self._anchored or not bound.isdisjoint(self.variables):
            return 1 + self._searches
        return 3 + self._searches


def _has_constant(part: object) -> bool:
    if isinstance(part, Route):
        return isinstance(part.subject, Term) or isinstance(part.object, Term)
    return anchored(part) if isinstance(part, Triple) else isinstance(part, Values)


class PathJoiner:
    def __init__(
        self, rewriter: Rewriter, filtered: Callable[[Relation, Sequence[Expression]], Relation]
    ) -> None:
        self._rewriter, self._plan, self._filtered = rewriter, rewriter.scope.plan, filtered
        self._search = PathSearch(rewriter)

    def joined(
        self,
        parts: Sequence[Pattern],
        guides: Guides,
        filters: Sequence[Expression],
        other: Callable[[Pattern, Guides], Relation],
    ) -> list[Relation]:
        """Relations without a shared variable, whose product is the join. The filters only guide it."""
        plan, scope = self._plan, self._rewriter.scope
        basics = [each for each in parts if isinstance(each, Basic)]
        matched = {end for each in basics for atom in each.triples for end in (atom.subject, atom.object)}
        at_paths = set(blanks([each.routes for each in basics]))
        tests = [each for each in filters if not any(isinstance(part, Exists) for part in walk(each))]
        guides, found = [*named_by(plan, tests), *guides], []
        bound = {variable for each in guides for variable in each.settled}
        waiting = [_Piece(piece) for each in parts for piece in _pieces(each)]
        while waiting:
            piece = min(waiting, key=lambda each: each.turn(bound))
            waiting.remove(piece)
            match piece.part:
                case Route(start, _, end) as route:
                    relation = self._search.matches(route, guides, start in matched or end in matched)
                case Basic(triples=triples):
                    relation = self._rewriter.certain(triples, set(blanks(triples)) - at_paths)
                case part:
                    relation = other(part, guides)
            found.append(relation)
            settled = relation.settled
            own = [each for each in tests if settled.issuperset(mentioned(each))]
            guides.append(narrowed(plan, self._filtered(relation, own), guides))
            bound |= settled
        if not scope.supported and any(unrestricted(each, scope.tbox) for each in basics):
            found[0] = extend(plan, found[0], plan.hidden(LOOSE), "true")
        by_blanks = linked_parts(found, (at_paths.intersection(each.columns) for each in found))
        found = [self._without_blanks(join_all(plan, each)) for each in by_blanks]
        return [join_all(plan, each) for each in linked_parts(found, (each.columns for each in found))]

    def _without_blanks(self, relation: Relation) -> Relation:
        named = [each for each in relation.columns if not each.blank]
        return relation if len(named) == len(relation.columns) else distinct(self._plan, relation, named)


def _pieces(part: Pattern) -> list[Pattern | Route]:
    if not isinstance(part, Basic):
        return [part]
    return [*map(Basic, joined_parts(part.triples, mentioned(part.triples))), *part.routes]
