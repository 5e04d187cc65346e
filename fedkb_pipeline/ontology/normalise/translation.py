"""OWL axioms to the rules of DL-Lite. Of an axiom beyond that logic, the part that follows from it is kept.

In:    (Cat or Dog) ⊑ Pet and (at least 1 owner) and (at most 3 owner)
Rules: Cat ⊑ Pet, Cat ⊑ ∃owner, and the same for Dog: unions split on the left, intersections on the right
Lost:  "a maximum cardinality above one", so the axiom is used in part
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import permutations

from fedkb_pipeline.ontology.graph import TOP, Node, ends_of, other_end, starts_of
from fedkb_pipeline.ontology.normalise.data_ranges import LimitReader, common_datatype
from fedkb_pipeline.ontology.normalise.normal_form import NormalForm, Promise
from fedkb_pipeline.ontology.normalise.postponed import ANYTHING, Postponed, Premise, add_if_given
from fedkb_pipeline.ontology.normalise.unsupported import described
from fedkb_pipeline.ontology.read.document import Declarations, Tree, Value
from fedkb_pipeline.ontology.read.wording import helper_iri
from fedkb_pipeline.ontology.vocabulary import HELPER, LITERAL, NOTHING, RESOURCE, THING, TOP_PROPERTIES
from fedkb_pipeline.terms.limits.model import NO_LIMIT, as_range

_Action = Callable[[], None]


@dataclass(slots=True)
class Translation:
    """Of one axiom. Each part of it adds rules to the form and sets `is_used`, waits, or is lost."""

    axiom: str
    form: NormalForm
    waiting: list[Postponed]
    declared: Declarations
    definitions: Mapping[str, Sequence[Tree]]  # of datatypes
    is_used: bool = False
    lost: list[str] = field(default_factory=list)

    def add(self, tree: Tree) -> None:
        match tree:
            case ("ObjectProperty" | "DataProperty" as kind, str(iri)):
                self.form.declared[iri] = {THING if kind == "ObjectProperty" else LITERAL: self.axiom}
            case ("EmptyClass" | "EmptyProperty" as kind, iri):
                self.form.empty[("c" if kind == "EmptyClass" else "s") + iri] = self.axiom
            case ("SubClassOf", sub, sup):
                self._subclass(sub, sup)
            case ("DisjointClasses", *operands):
                self._separate([self._left(operand) for operand in operands])
            case ("EquivalentClasses", *operands):
                self._equivalent(operands)
            case ("DisjointUnion", whole, *parts):
                self._equivalent([whole, ("UnionOf", *parts)])
                self.add(("DisjointClasses", *parts))
            case ("ClassAssertion", expression, _):
                self._right("c" + helper_iri("class", expression), expression)
            case ("HasKey", owner, *properties):
                self._key(owner, properties)
            case ("DatatypeDefinition", _, _):
                self.is_used = True  # where a range names it, which is also where a loss is told
            case ("SubPropertyOf", _, str(top)) if top in TOP_PROPERTIES:
                self.is_used = True
            case ("PropertyDomain" | "PropertyRange" as end, prop, expression):
                if role := self._role(prop):
                    self._range(role if end == "PropertyRange" else other_end(role), expression)
            case (str(name), *properties) if name.endswith(("Property", "Properties", "PropertyOf")):
                roles = [role for prop in properties if (role := self._role(prop))]
                if len(roles) == len(properties):
                    self._role_axiom(name, roles)
            case _:
                self.lost.append(described(tree))

    def _beyond_left(self, tree: Tree, sup: Tree = None) -> list[Node]:
        """As `_left`, for what DL-Lite cannot say. If given, `sup` is all that the result is put under."""
        self.lost.append(f"{described(tree)} on the left")
        return []

    def _beyond_right(self, node: Node, tree: Tree, what: str) -> None:
        """As `_right`, for what DL-Lite cannot say."""
        self.lost.append(what)

    def _when(self, premises: Sequence[Premise], add_rule: Callable[[], object], give_up: _Action) -> None:
        """Add the rule once the premises hold."""
        attempt = partial(add_if_given, self.form, self.axiom, premises, add_rule)
        self.waiting.append(Postponed(attempt, give_up))

    def _or_beyond(self, node: Node, tree: Tree, what: str) -> _Action:
        return partial(self._beyond_right, node, tree, what)

    def _role(self, tree: Tree) -> Node | None:
        match tree:
            case str() if tree in TOP_PROPERTIES:
                self.lost.append("the top property")
            case str():
                return "f" + tree
            case ("InverseOf", prop):
                return (role := self._role(prop)) and other_end(role)
            case _:
                self.lost.append(described(tree))
        return None

    def _role_axiom(self, name: str, roles: list[Node]) -> None:
        form, axiom = self.form, self.axiom
        match name, roles:
            case "SubPropertyOf", [sub, sup]:
                form.include_role(sub, sup, axiom)
            case "EquivalentProperties", [first, *others]:
                for other in others:
                    form.include_role(first, other, axiom)
                    form.include_role(other, first, axiom)
            case "InverseProperties", [one, other]:
                form.include_role(one, other_end(other), axiom)
                form.include_role(other, other_end(one), axiom)
            case "SymmetricProperty", [role]:
                form.include_role(role, other_end(role), axiom)
            case "DisjointProperties", _:
                form.separate([[role] for role in roles], axiom)
            case "AsymmetricProperty", [role]:
                form.separate([[role], [other_end(role)]], axiom)
                form.irreflexive.setdefault(role[1:], axiom)
            case "IrreflexiveProperty", [role]:
                form.irreflexive[role[1:]] = axiom
            case "FunctionalProperty", [role]:
                form.functional.setdefault(role, axiom)
            case "OnePerLanguageProperty", [role]:
                form.beyond.per_language[role] = axiom
            case "InverseFunctionalProperty", [role]:
                form.functional.setdefault(other_end(role), axiom)
            case _:
                self.lost.append(described((name,)))
                return
        self.is_used = True

    def _key(self, owner: Tree, properties: Sequence[Tree]) -> None:
        roles = [role for prop in properties if (role := self._role(prop))]
        for node in self._left(owner):
            if node[0] == "c" and roles and len(roles) == len(properties):
                self.form.keys.append((node[1:], roles, self.axiom))
                self.is_used = True
            else:
                self.lost.append("a key without a named class or without properties")

    def _separate(self, operands: Iterable[list[Node]]) -> None:
        if len(usable := [nodes for nodes in operands if nodes]) > 1:
            self.form.separate(usable, self.axiom)
            self.is_used = True

    def _equivalent(self, operands: Sequence[Tree]) -> None:
        if any(isinstance(operand, str) and self.declared.is_datatype(operand) for operand in operands):
            self.lost.append("a datatype in the place of a class")
        named = next((operand for operand in operands if isinstance(operand, str)), None)
        couples = [operands] if named is None else [(named, other) for other in operands if other != named]
        for couple in couples:
            for sub, sup in permutations(couple, 2):
                self._subclass(sub, sup)

    def _subclass(self, sub: Tree, sup: Tree) -> None:
        match sub:
            case ("IntersectionOf", one, other) if sup == NOTHING:
                self._separate([self._left(one), self._left(other)])
            case ("UnionOf", *parts):
                for part in parts:
                    self._subclass(part, sup)
            case ("SomeValuesFrom", prop, filler) if filler not in ANYTHING:
                if role := self._role(prop):
                    self._when(
                        [Premise(ends_of(role), filler)],
                        lambda: self._right(starts_of(role), sup),
                        lambda: self._all_under(self._beyond_left(sub, sup), sup),
                    )
            case _:
                self._all_under(self._left(sub, sup), sup)

    def _all_under(self, nodes: Iterable[Node], sup: Tree) -> None:
        for node in nodes:
            self._right(node, sup)

    def _left(self, tree: Tree, sup: Tree = None) -> list[Node]:
        """Basic concepts whose union is the expression, or as much of it as they can cover."""
        match tree:
            case str():
                return [TOP if tree == RESOURCE else "c" + tree]
            case ("UnionOf", *parts):
                return [node for part in parts for node in self._left(part)]
            case ("IntersectionOf", only):
                return self._left(only)
            case ("MinCardinality", 0, _, _):
                return [TOP]
            case ("SomeValuesFrom", prop, filler) | ("MinCardinality", 1, prop, filler) if filler in ANYTHING:
                return [starts_of(role)] if (role := self._role(prop)) else []
        return self._beyond_left(tree, sup)

    def _right(self, node: Node, tree: Tree) -> None:
        """State that all members of the node are in the expression."""
        match tree:
            case str():
                if tree == NOTHING:
                    self.form.empty.setdefault(node, self.axiom)
                elif tree not in (THING, RESOURCE):
                    self.form.include(node, "c" + tree, self.axiom)
                self.is_used = True
            case ("IntersectionOf", *parts) | ("UnionOf", *parts) if tree[0] != "UnionOf" or len(parts) == 1:
                for part in parts:
                    self._right(node, part)
            case ("UnionOf", *parts):
                give_up = self._or_beyond(node, tree, "a union on the right")
                self.waiting.append(Postponed(lambda: self._under_union(node, parts), give_up))
            case ("ComplementOf", ("ComplementOf", inner)):
                self._right(node, inner)
            case ("ComplementOf", ("HasSelf", prop)):
                loopless = ("IrreflexiveProperty", prop)
                self._for_all(node, tree, prop, THING, "a self restriction", lambda _: self.add(loopless))
            case ("ComplementOf", inner):
                self._separate([[node], self._left(inner)])
            case ("SomeValuesFrom", prop, filler):
                self._at_least(node, 1, prop, filler)
            case ("MinCardinality", count, prop, filler):
                self._at_least(node, count, prop, filler)
            case ("MaxCardinality", count, prop, filler):
                self._at_most(node, count, prop, filler)
            case ("ExactCardinality", count, prop, filler):
                if count:
                    self._at_least(node, count, prop, filler)
                self._at_most(node, count, prop, filler)
            case ("AllValuesFrom", prop, filler) if filler == NOTHING:
                self._at_most(node, 0, prop, THING)
            case ("AllValuesFrom", prop, filler):
                self._only(node, prop, filler)
            case ("HasValue", prop, _) | ("HasSelf", prop):
                if role := self._role(prop):
                    self.form.include(node, starts_of(role), self.axiom)
                    self.form.existentials.append((node, role, None, 1, self.axiom))
                    self.is_used = True
                self._beyond_right(node, tree, described(tree))
            case _:
                self.lost.append(described(tree))

    def _under_union(self, node: Node, parts: Sequence[Tree]) -> bool:
        """A union lies under whatever all its parts lie under. True if that is all there is to say."""
        if not parts or not all(isinstance(part, str) for part in parts):
            return False
        form = self.form
        common = set.intersection(*(form.above("c" + part) for part in parts))
        # The lowest first, as those bring the rest with them.
        for shared in sorted(common, key=lambda upper: (-len(form.above(upper)), upper)):
            if shared not in form.above(node):
                for part in parts:
                    form.cite(self.axiom, "c" + part, shared)
                form.include(node, shared, self.axiom)
                self.is_used = True
        says_no_more = any(Premise(node, part).holds(self.form) for part in parts)
        if says_no_more:
            self.is_used = True
        return says_no_more

    def _for_all(
        self, node: Node, tree: Tree, prop: Tree, filler: Tree, what: str, then: Callable[[Node], object]
    ) -> None:
        """A restriction on a class is one on the property, if only that class can have the property."""
        if role := self._role(prop):
            owner = THING if node == starts_of(role) else node[1:] if node[0] == "c" else None
            premises = [Premise(starts_of(role), owner), Premise(ends_of(role), filler)]
            what += " that holds for only some uses of its property"
            self._when(premises, lambda: then(role), self._or_beyond(node, tree, what))

    def _only(self, node: Node, prop: Tree, filler: Tree) -> None:
        # Whoever has the property, the restriction says nothing new if the range already says it.
        if isinstance(prop, str) and Premise("o" + prop, filler).holds(self.form):
            self.is_used = True
        else:
            tree, what = ("AllValuesFrom", prop, filler), "a universal restriction"
            self._for_all(node, tree, prop, THING, what, lambda role: self._range(role, filler))

    def _at_most(self, node: Node, count: int, prop: Tree, filler: Tree) -> None:
        tree = ("MaxCardinality", count, prop, filler)
        if count == 0:
            if role := self._role(prop):
                self._when(
                    [Premise(ends_of(role), filler)],
                    lambda: self._separate([[node], [starts_of(role)]]),
                    self._or_beyond(node, tree, "a qualified maximum cardinality"),
                )
        elif count == 1 and self._is_functional(prop):
            self.is_used = True
        elif count == 1:
            what = "a maximum cardinality of one"
            self._for_all(
                node, tree, prop, filler, what, lambda role: self._role_axiom("FunctionalProperty", [role])
            )
        else:
            self._beyond_right(node, tree, "a maximum cardinality above one")

    def _is_functional(self, prop: Tree) -> bool:
        roles = self.form.above("f" + prop) if isinstance(prop, str) else ()
        return not self.form.functional.keys().isdisjoint(roles)

    def _at_least(self, node: Node, count: int, prop: Tree, filler: Tree) -> None:
        role = self._role(prop)
        if not role:
            return
        self.is_used = True
        if count == 0:
            return
        form, axiom, link, filler_class = self.form, self.axiom, role, None
        form.include(node, starts_of(role), axiom)
        if not Premise(ends_of(role), filler).holds(self.form):
            # The successors that this axiom promises get a subproperty, whose range is the filler.
            link = "f" + helper_iri("role", ("Successor", axiom, role, filler))
            form.include_role(link, role, axiom)
            form.include(node, starts_of(link), axiom)
            if self._is_data_range(role, filler):
                self._value_range(link[1:], filler)
            else:
                filler_class = filler if isinstance(filler, str) else helper_iri("class", filler)
                self._right(ends_of(link), filler_class)
                if filler_class != filler:
                    self._right("c" + filler_class, filler)
        form.existentials.append((node, role, filler_class, count, axiom))
        form.beyond.promises.append(Promise(node, link, count, axiom))

    def _range(self, role: Node, expression: Tree) -> None:
        if role[0] == "f" and self._is_data_range(role, expression):
            self._value_range(role[1:], expression)
        else:
            self._right(ends_of(role), expression)

    def _is_data_range(self, role: Node, tree: Tree) -> bool:
        match tree:
            case str() if self.declared.is_datatype_for(role[1:], tree):
                return True
            case ("DatatypeRestriction", *_):
                return True
            case ("OneOf", *members) if any(isinstance(member, Value) for member in members):
                return True
            case ("IntersectionOf" | "UnionOf" | "ComplementOf", *parts) if parts:
                return all(self._is_data_range(role, part) for part in parts)
        return tree not in (THING, RESOURCE, NOTHING) and self.declared.holds_only_values(role[1:])

    def _value_range(self, iri: str, expression: Tree) -> None:
        # Definitions can chain, share and loop. On the stack, None marks the end of one.
        pending: list[Tree] = [expression]
        expanded: set[str] = set()
        within: dict[str, None] = {}
        while pending:
            match tree := pending.pop():
                case None:
                    within.popitem()
                case str() if tree in self.definitions and tree not in within:
                    if tree not in expanded:
                        expanded.add(tree)
                        within[tree] = None
                        pending += [None, *reversed(self.definitions[tree])]
                case str():
                    self.form.ranges.setdefault(iri, {}).setdefault(tree, self.axiom)
                    self.is_used = True
                case ("IntersectionOf", *parts):
                    pending += reversed(parts)
                case ("DatatypeRestriction", base, *_) if iri.startswith(HELPER):
                    pending.append(base)
                    self.lost.append(f"{described(tree)} in an existential")
                case _ if iri.startswith(HELPER):
                    self.lost.append(f"{described(tree)} of values")
                case _:
                    self._limit(iri, tree)

    def _limit(self, iri: str, tree: Tree) -> None:
        limit = LimitReader(self.definitions, self.lost).limit(tree)
        if limit != NO_LIMIT:
            for each in filter(None, (common_datatype(limit), limit[0] != "type" and as_range(limit))):
                self.form.ranges.setdefault(iri, {}).setdefault(each, self.axiom)
            self.is_used = True
