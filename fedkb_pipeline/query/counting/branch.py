"""The least count of a pattern without UNION, as far as the canonical model shows it."""

from collections.abc import Collection, Sequence

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.counting.conjunctive import Conjunctive
from fedkb_pipeline.query.counting.weights import Weigher, Weighted
from fedkb_pipeline.query.patterns import Patterns
from fedkb_pipeline.query.rewriting.certain import split
from fedkb_pipeline.query.rewriting.epistemic import undetermined
from fedkb_pipeline.query.rewriting.tree_witnesses import joined_parts, label_variables
from fedkb_pipeline.query.sql.plan import NAMES
from fedkb_pipeline.query.sql.relations import constants, distinct
from fedkb_pipeline.sparql.algebra import Term, Triple, Var, mentioned
from fedkb_pipeline.terms.limits.model import is_limit
from fedkb_pipeline.terms.vocabulary import XSD

_FEW_VALUES = {XSD + name for name in ("boolean", "byte", "unsignedByte", "short", "unsignedShort")}


class Branch:
    def __init__(self, patterns: Patterns, query: Conjunctive, config: Config) -> None:
        self._unique_names = config.identity.unique_names
        self._compares = bool(config.compare or patterns.rewriter.scope.tbox.per_language)
        self._patterns, self._rewriter, self.query = patterns, patterns.rewriter, query
        self._weigher = Weigher(patterns.rewriter, self._unique_names, query.vocabulary)
        self.atoms = self._rewriter.without_implied(query.atoms)
        self.others = [each for each in query.variables if each not in query.groups]
        listed = mentioned(query.values)
        labels = label_variables(self.atoms)
        candidates = {each for each in self.others if each not in labels and each not in listed}
        trees = self._rewriter.trees.find(self.atoms, candidates)
        patterns.scope.implies |= bool(candidates)
        # A variable that no tree witness places is named in every match of the canonical model.
        self.placed = frozenset(each for tree in trees for each in tree.inside)
        beside_labels = mentioned([atom for atom in self.atoms if labels.intersection(atom.variables)])
        self.existential = self.placed.difference(query.tested)
        self._free = self.existential.difference(beside_labels)
        self._doubts: list[str] = []
        if self.placed != self._free:
            self._doubts.append(
                "a FILTER, or a variable as class or property, is applied to named individuals only"
            )
        if not all(self._weigher.plain(tree.top) for tree in trees):
            self._doubts.append("a subproperty or a qualified existential implies individuals that match")
        if not all(_rooted(part, self._free) for part in joined_parts(self.atoms, self._free)):
            self._doubts.append("part of the pattern is tied to no constant and to no variable of GROUP BY")

    def all_named(self, counted: Sequence[Var]) -> bool:
        """Whether the canonical model has no values but the certain ones, whatever else it implies."""
        return self.placed.isdisjoint([*counted, *self.query.tested])

    def named(self, counted: Sequence[Var]) -> Weighted:
        """The certain values of these variables in each group."""
        return self._certain(self.existential.difference(counted), [*self.query.groups, *counted])

    def count(self, counted: Sequence[Var]) -> tuple[Weighted, list[str]]:
        """A row for each group with a match, and why its weight may be below the least count."""
        groups, weigher, doubts = self.query.groups, self._weigher, list(self._doubts)
        uncounted = [each for each in self.others if each not in counted]
        all_named = self.all_named(counted)
        # Under a `compare` rule, a functional property may keep several values.
        determined = not (self._compares or undetermined(self.atoms, uncounted, self._rewriter.scope.tbox))
        if not uncounted or (determined and not all_named):
            found = weigher.add_up(self._matches(self._free), self.others)
        elif all_named:
            found, doubts = weigher.add_up(self.named(counted), counted), []
        else:
            if self._free:
                doubts.append("COUNT(DISTINCT …) leaves out variables, whose matches may share individuals")
            bounds = [weigher.add_up(self.named(counted), counted)]
            if self._free.intersection(counted):
                # Below any one choice of the other variables, distinct matches are distinct values.
                bounds.append(weigher.add_up(self._matches(self._free.intersection(counted)), counted))
                bounds.append(self.named(()))
            found = weigher.fold("max", bounds, groups)
        if self.existential != self._free:
            found = weigher.fold("max", [found, self.named(())], groups)
        return weigher.fold("sum", [found], groups), doubts

    @property
    def may_run_out_of_values(self) -> bool:
        return any(map(self._may_run_out_of_values, self.query.atoms))

    def _may_run_out_of_values(self, atom: Triple) -> bool:
        """The canonical model takes a new value each time, which matters if the query compares it."""
        if not isinstance(atom.predicate, Term) or atom.cls:
            return False
        forest, tbox = self._rewriter.trees.forest, self._rewriter.scope.tbox
        implied = forest.by_role(Role(atom.predicate.text))
        ranges = (each for found in implied for each in tbox.value_ranges(found.role.iri))
        uses = sum(each.object == atom.object for each in self.query.atoms)
        compared = uses > 1 or isinstance(atom.object, Term) or atom.object in self.query.groups
        return compared and any(each.datatype in _FEW_VALUES or is_limit(each.datatype) for each in ranges)

    def _matches(self, free: frozenset[Var]) -> Weighted:
        return self.restricted([self._part(*each) for each in split(self.atoms, free)])

    def _part(self, atoms: Sequence[Triple], free: frozenset[Var]) -> Weighted:
        weigher = self._weigher
        if _rooted(atoms, free):
            bounds = [weigher.matches(atoms, free)]
        else:
            # The matches in which one variable is named are rooted there.
            bounds = [weigher.add_up(weigher.matches(atoms, free - {each}), [each]) for each in sorted(free)]
        if not free or not self._doubts:
            return bounds[0]
        # A certain answer has a match, even one that the weights do not vouch for.
        bounds.append(Weighted(self._rewriter.certain(atoms, free)))
        return weigher.fold("max", bounds, [each for each in mentioned(atoms) if each not in free])

    def _certain(self, free: Collection[Var], kept: Sequence[Var]) -> Weighted:
        found = self.restricted([Weighted(self._rewriter.certain(self.atoms, free))])
        return Weighted(distinct(self._patterns.plan, found.relation, kept))

    def restricted(self, parts: list[Weighted]) -> Weighted:
        """The parts joined with each other and with VALUES, and filtered."""
        query, plan = self.query, self._patterns.plan
        found = self._weigher.product([*parts, *(Weighted(constants(plan, each)) for each in query.values)])
        for variable in set(query.tested).intersection(mentioned(query.filters)):
            if self._unique_names != "all" and found.relation.columns[variable].kinds <= NAMES:
                raise QueryError(
                    f"A FILTER on the individual {variable.name} is not supported with `--count at-least` "
                    "unless `unique_names` is `all`: its other names might fail the test."
                )
        return Weighted(self._patterns.filter(found.relation, query.filters), found.factors)


def _rooted(atoms: Sequence[Triple], free: Collection[Var]) -> bool:
    return any(atom.subject not in free or not (atom.cls or atom.object in free) for atom in atoms)
