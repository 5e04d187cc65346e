"""Random ontologies with OWL 2 RL, unions and existentials, and a bounded chase that tries every case.

Axioms and expressions are tuples in the shape of functional syntax. A role is a property, or
("InverseOf", property). A fact is (class expression, x) or (property, x, y). Named individuals are single
letters, implied ones are `Implied`, and literals are numbers or texts in quotes.
"""

from itertools import combinations, count, islice
from typing import NamedTuple

CLASSES, PROPERTIES, NAMES, ATTRIBUTE = "ABCDE", "pqr", "abc", "u"
STATED_VALUES, VALUES = (1, 2, '"x"'), (1, 2, 3, 4, 5, 0, -1, '"x"', '"y"', '"z"')
DATATYPES = {
    "xsd:integer": lambda value: isinstance(value, int),
    "xsd:string": lambda value: not isinstance(value, int),
    'DatatypeRestriction(xsd:integer xsd:minInclusive "2"^^xsd:integer)': lambda value: value in range(2, 9),
    "rdfs:Literal": lambda value: True,
}


class Implied(NamedTuple):
    depth: int
    number: int


class RandomOntology:
    """Each has only some of the constructs, so that those meet often."""

    def __init__(self, rng):
        self.rng = rng
        self.properties = PROPERTIES[: rng.randint(1, 3)]
        rights = ["all", "all", "max", "max", "exact", "value", "or", "or", "not", "and", "self", "data"]
        self.rights = ["class", "some", *rng.sample(rights, 3), *rng.choice([[], ["some"], ["min"]])]
        self.lefts = ["class"] * 4 + rng.sample(
            ["and", "some", "some", "value", "or", "self", "data", "any"], 2
        )
        kinds = ["sub", "sub", "chain", "transitive", "trait", "disjoint", "denial", "definition"]
        kinds = ["class"] * 5 + ["end", *rng.sample(kinds, 2)]
        self.axioms = [
            ("DisjointClasses", *rng.sample(CLASSES, rng.choice([2, 2, 3]))) for _ in range(rng.randint(0, 2))
        ]
        self.axioms += [self.axiom(rng.choice(kinds)) for _ in range(rng.randint(3, 6))]

    def role(self):
        name = self.rng.choice(self.properties)
        return name if self.rng.random() < 0.75 else ("InverseOf", name)

    def axiom(self, kind):
        rng, role = self.rng, self.role
        match kind:
            case "class":
                return ("SubClassOf", self.left(), self.right())
            case "definition":
                parts = rng.choice(CLASSES), ("SomeValuesFrom", role(), rng.choice(CLASSES))
                return (
                    "EquivalentClasses",
                    rng.choice(CLASSES),
                    rng.choice([parts[1], ("IntersectionOf", *parts)]),
                )
            case "end":
                return ("SubClassOf", ("SomeValuesFrom", role(), "owl:Thing"), self.right())
            case "sub":
                return ("SubPropertyOf", role(), role())
            case "chain":
                return (
                    "SubPropertyOf",
                    ("PropertyChain", *(role() for _ in range(rng.choice([2, 2, 3])))),
                    role(),
                )
            case "transitive":
                return ("TransitiveProperty", role())
            case "trait":
                return (rng.choice(["Functional", "Irreflexive", "Asymmetric"]) + "Property", role())
            case "disjoint":
                return ("DisjointProperties", role(), role())
        return ("NegativePropertyAssertion", role(), *rng.choices(NAMES, k=2))

    def left(self, depth=2):
        rng = self.rng
        match rng.choice(self.lefts) if depth else "class":
            case "and" | "or" as kind:
                return ("IntersectionOf" if kind == "and" else "UnionOf", self.left(depth - 1), self.left(0))
            case "some":
                return ("SomeValuesFrom", self.role(), self.left(depth - 1))
            case "any":
                return ("SomeValuesFrom", self.role(), "owl:Thing")
            case "value":
                return ("HasValue", self.role(), rng.choice(NAMES))
            case "self":
                return ("HasSelf", self.role())
            case "data":
                return ("SomeValuesFrom", ATTRIBUTE, rng.choice([*DATATYPES]))
        return rng.choice(CLASSES)

    def right(self, depth=2):
        rng = self.rng
        filler = rng.choice(["owl:Thing", rng.choice(CLASSES)])
        match rng.choice(self.rights) if depth else "class":
            case "and":
                return ("IntersectionOf", self.right(depth - 1), self.right(depth - 1))
            case "or":
                return ("UnionOf", self.right(rng.randrange(depth)), *rng.sample(CLASSES, rng.randint(1, 2)))
            case "not":
                return ("ComplementOf", self.left(depth - 1))
            case "some":
                return ("SomeValuesFrom", self.role(), rng.choice([filler, self.right(depth - 1)]))
            case "all":
                return ("AllValuesFrom", self.role(), self.right(depth - 1))
            case "min" | "exact" as kind:
                return (kind.title() + "Cardinality", rng.randint(1, 2), self.role(), filler)
            case "max":
                return ("MaxCardinality", rng.choice([0, 1, 1, 2]), self.role(), filler)
            case "value":
                return ("HasValue", self.role(), rng.choice(NAMES))
            case "self":
                return ("HasSelf", self.role())
            case "data":
                datatype = rng.choice([*DATATYPES])
                return rng.choice(
                    [
                        (rng.choice(["SomeValuesFrom", "AllValuesFrom"]), ATTRIBUTE, datatype),
                        (rng.choice(["MaxCardinality", "ExactCardinality"]), 1, ATTRIBUTE, datatype),
                        ("HasValue", ATTRIBUTE, rng.choice(STATED_VALUES)),
                    ]
                )
        return rng.choice(CLASSES)

    def facts(self, size):
        rng = self.rng
        kinds = [(CLASSES,)] * 3 + [(self.properties, NAMES)] * 2
        kinds += [(ATTRIBUTE, STATED_VALUES)] * ("data" in self.lefts + self.rights)
        chosen = (rng.choice(kinds) for _ in range(size))
        return {(rng.choice(terms), rng.choice("aab"), *map(rng.choice, ends)) for terms, *ends in chosen}


def functional_syntax(tree, prefix):
    if isinstance(tree, int):
        return f'"{tree}"^^xsd:integer'
    if isinstance(tree, str):
        return prefix + tree if len(tree) == 1 else tree
    name, *operands = tree
    texts = [functional_syntax(each, prefix) for each in operands]
    texts[0] = str(operands[0]) if name.endswith("Cardinality") else texts[0]
    kind = "Data" if ATTRIBUTE in operands else "Object"
    if "Class" not in name:
        is_about_roles = "Propert" in name
        name = name.replace("Propert", kind + "Propert") if is_about_roles else kind + name
    return f"{name}({' '.join(texts)})"


class _Clash(Exception):
    pass


class _Branch:
    def __init__(self, axioms, facts, different):
        self.axioms, self.facts, self.different = axioms, set(facts), different

    def pairs(self, role):
        if isinstance(role, str):
            return {fact[1:] for fact in self.facts if fact[0] == role}
        if role[0] == "InverseOf":
            return {(y, x) for x, y in self.pairs(role[1])}
        found = self.pairs(role[1])
        for step in map(self.pairs, role[2:]):
            found = {(x, z) for x, y in found for middle, z in step if middle == y}
        return found

    def values(self, x, role, filler):
        return sorted((y for start, y in self.pairs(role) if start == x and self.holds(filler, y)), key=str)

    def holds(self, tree, x):
        match tree:
            case _ if tree == "owl:Thing" or (tree, x) in self.facts:
                return True
            case str():
                return tree in DATATYPES and DATATYPES[tree](x)
            case ("IntersectionOf" | "UnionOf" as name, *parts):
                return (any if name == "UnionOf" else all)(self.holds(part, x) for part in parts)
            case ("SomeValuesFrom", role, filler):
                return bool(self.values(x, role, filler))
            case ("HasValue" | "HasSelf", role, *value):
                return (x, *(value or [x])) in self.pairs(role)
        return False

    def close(self):
        size = None
        while size != (size := len(self.facts)):
            things = {x for fact in self.facts for x in fact[1 : 2 if fact[0] == ATTRIBUTE else 3]}
            for axiom in self.axioms:
                self.facts |= set(self._by_axiom(axiom, things))
            for fact in [each for each in self.facts if isinstance(each[0], tuple)]:
                self.facts |= set(self._by_expression(*fact))

    def _by_axiom(self, axiom, things):
        match axiom:
            case ("SubClassOf", sub, sup):
                yield from ((sup, x) for x in things if self.holds(sub, x))
            case ("EquivalentClasses", *both):
                yield from ((each, x) for x in things for each in both if self.holds(("UnionOf", *both), x))
            case ("DisjointClasses", *classes):
                _forbid(any(sum(self.holds(each, x) for each in classes) > 1 for x in things))
            case ("SubPropertyOf", sub, sup):
                yield from (_link(sup, *pair) for pair in self.pairs(sub))
            case ("TransitiveProperty", role):
                yield from (_link(role, *pair) for pair in self.pairs(("PropertyChain", role, role)))
            case ("FunctionalProperty", role):
                yield from ((("MaxCardinality", 1, role, "owl:Thing"), x) for x in things)
            case ("IrreflexiveProperty", role):
                _forbid(any(x == y for x, y in self.pairs(role)))
            case ("AsymmetricProperty" | "DisjointProperties", role, *other):
                _forbid(self.pairs(role) & self.pairs(other[0] if other else ("InverseOf", role)))
            case ("NegativePropertyAssertion", role, x, y):
                _forbid((x, y) in self.pairs(role))

    def _by_expression(self, tree, x):
        match tree:
            case ("IntersectionOf", *parts):
                yield from ((part, x) for part in parts)
            case ("ExactCardinality", *rest):
                yield from (((name, *rest), x) for name in ("MinCardinality", "MaxCardinality"))
            case ("ComplementOf", inner):
                _forbid(self.holds(inner, x))
            case ("AllValuesFrom", role, filler) if role == ATTRIBUTE:
                _forbid(self.values(x, role, filler) != self.values(x, role, "rdfs:Literal"))
            case ("AllValuesFrom", role, filler):
                yield from ((filler, y) for y in self.values(x, role, "owl:Thing"))
            case ("HasValue" | "HasSelf", role, *value):
                yield _link(role, x, *(value or [x]))

    def cases(self, depth, numbers):
        """The ways to meet the first demand that is open, or None if there is none within the depth."""
        demands = sorted((fact for fact in self.facts if isinstance(fact[0], tuple)), key=_limits_first)
        for tree, x in demands:
            match ("MinCardinality", 1, *tree[1:]) if tree[0] == "SomeValuesFrom" else tree:
                case ("MaxCardinality", most, role, filler) if (
                    len(found := self.values(x, role, filler)) > most
                ):
                    return [self._merged(*pair) for pair in combinations(found, 2) if not self._differ(*pair)]
                case ("UnionOf", *parts) if not any(self.holds(part, x) for part in parts):
                    return [self._with({(part, x)}) for part in parts]
                case ("MinCardinality", least, role, filler) if not self._has(least, x, role, filler):
                    if role == ATTRIBUTE:
                        return [self._with({(role, x, value)}) for value in filter(DATATYPES[filler], VALUES)]
                    if _depth(x) < depth:
                        new = [Implied(_depth(x) + 1, number) for number in islice(numbers, least)]
                        facts = {fact for y in new for fact in (_link(role, x, y), (filler, y))}
                        return [self._with(facts, set(map(frozenset, combinations(new, 2))))]
        return None

    def _has(self, least, x, role, filler):
        groups = combinations(self.values(x, role, filler), least)
        return any(all(self._differ(*pair) for pair in combinations(group, 2)) for group in groups)

    def _differ(self, x, y):
        return not (_depth(x) or _depth(y)) or frozenset((x, y)) in self.different

    def _with(self, facts, different=frozenset()):
        return _Branch(self.axioms, self.facts | facts, self.different | different)

    def _merged(self, *pair):
        kept, gone = sorted(pair, key=_depth)
        facts = {(fact[0], *(kept if x == gone else x for x in fact[1:])) for fact in self.facts}
        different = {frozenset(kept if x == gone else x for x in pair) for pair in self.different}
        return _Branch(self.axioms, facts, different)


def _limits_first(fact):
    return fact[0][0] != "MaxCardinality", _depth(fact[1]), str(fact)


def _depth(x):
    return x.depth if isinstance(x, Implied) else 0


def _link(role, x, y):
    return (role, x, y) if isinstance(role, str) else _link(role[1], y, x)


def _forbid(condition):
    if condition:
        raise _Clash


def is_contradictory(axioms, facts, depth=2, most_steps=150):
    """True is certain. False holds for implied individuals down to this depth. None if it took too long."""
    pending, numbers = [_Branch(axioms, facts, set())], count()
    for _ in range(most_steps):
        if not pending:
            return True
        branch = pending.pop()
        try:
            branch.close()
        except _Clash:
            continue
        if (cases := branch.cases(depth, numbers)) is None:
            return False
        if len(branch.facts) > most_steps:
            break
        pending += reversed(cases)
    return None
