"""Random knowledge bases in OWL 2 RL, and their conflicts by brute force.

An expression or axiom is a tuple that starts with its kind; a class is its name. Roles and facts are as in
`knowledge.py`. All subsets of the facts are reasoned on at once: a *truth* has a bit for each subset.
"""

import random
from collections import defaultdict
from functools import reduce
from itertools import combinations, product
from operator import and_, or_

from tests.support.knowledge import ATTRIBUTES, CLASSES, ROLES, SPELLINGS, Knowledge, write_knowledge

NAMES = ["w", "x", "y", "z"]
VALUES = {"integer": {1, 2}, "string": {"x!"}, "small": {1}, "listed": {2, "x!"}}
_DATA_RANGES = {
    "integer": "xsd:integer",
    "string": "xsd:string",
    "small": "[ a rdfs:Datatype; owl:onDatatype xsd:integer; owl:withRestrictions ([ xsd:maxExclusive 2 ]) ]",
    "listed": '[ a rdfs:Datatype ; owl:oneOf (2 "x") ]',
}
_NODES = [*NAMES, 1, 2, 2.5, "x!"]


def random_rules(seed, unions=False):
    """Its ontology is consistent, and three in four have a conflict of more than two facts."""
    rng = random.Random(seed)
    least = rng.choice([0, 3, 3, 4])
    while True:
        kb = _draw(rng, seed % 2, unions)
        if (sizes := set(map(len, Worlds(kb).minimal_sets()))) != {0} and max(sizes, default=0) >= least:
            return kb


def _draw(rng, about_links, unions):
    """Few terms and names, so that rules feed each other."""
    roles = ROLES[: rng.choice([2, 3, 3])]

    def role():
        return rng.choice(roles), int(rng.random() < 0.3)

    def attribute():
        return rng.choice(ATTRIBUTES), 0

    def name():
        return rng.choice(NAMES)

    def cls():
        return rng.choice(CLASSES)

    def pick(*makers):
        return rng.choice(makers)()

    def left(depth=2):
        return (
            cls()
            if not depth
            else pick(
                cls,
                *[lambda: ("some", role(), left(depth - 1))] * 4,
                *[lambda: ("and", cls(), left(depth - 1))] * 2,
                lambda: ("and", *rng.sample(CLASSES, 3)),
                lambda: ("or", left(depth - 1), left(depth - 1)),
                lambda: ("some", role(), None),
                lambda: ("value", role(), name()),
                lambda: ("and", cls(), ("among", name(), name())),
                lambda: ("some", attribute(), rng.choice(list(VALUES))),
                lambda: ("value", attribute(), rng.choice(list(SPELLINGS))),
            )
        )

    def right(depth=2):
        return (
            cls()
            if not depth
            else pick(
                cls,
                *[lambda: ("all", role(), right(depth - 1))] * 4,
                lambda: ("not", left(depth - 1)),
                lambda: ("and", cls(), right(depth - 1)),
                lambda: ("value", role(), name()),
                *[lambda: ("max", rng.choice([0, 1, 1, 2]), role(), rng.choice([None, cls()]))] * 2,
                lambda: ("max", rng.choice([1, 1, 2]), attribute(), rng.choice([None, "integer"])),
                lambda: ("all", attribute(), rng.choice(list(VALUES))),
                lambda: ("value", attribute(), rng.choice(list(SPELLINGS))),
            )
        )

    on_classes = [
        *[lambda: ("sub", left(), cls())] * 3,
        *[lambda: ("sub", cls(), right())] * 3,
        lambda: ("sub", left(1), right(1)),
        lambda: ("sub", ("among", name()), cls()),
        lambda: ("disjoint", left(1), cls()),
        lambda: ("range", (rng.choice(roles), 0), cls()),
        lambda: ("range", attribute(), rng.choice(list(VALUES))),
        lambda: ("subrole", ("u", 0), ("v", 0)),
        lambda: ("functional", attribute()),
        *[lambda: ("union", role(), *rng.sample(CLASSES, 2))] * unions,
    ]
    deriving = [
        *[lambda: ("transitive", rng.choice(roles))] * 3,
        *[lambda: ("chain", (rng.choice(roles), 0), role(), role())] * 3,
        lambda: ("chain", (rng.choice(roles), 0), role(), role(), role()),
        *[lambda: ("subrole", role(), role())] * 2,
    ]
    limiting = [
        lambda: ("irreflexive", rng.choice(roles)),
        lambda: ("asymmetric", rng.choice(roles)),
        *[lambda: ("disjoint-roles", role(), role())] * 2,
        lambda: ("functional", role()),
        lambda: ("denied", name(), (rng.choice(roles), 0), name()),
        lambda: ("sub", cls(), ("max", rng.choice([1, 2]), role(), rng.choice([None, cls()]))),
        lambda: ("disjoint", ("some", role(), cls()), cls()),
    ]
    counts = (
        (rng.randint(0, 2), rng.randint(1, 4), rng.randint(1, 2))
        if about_links
        else (4, rng.randint(0, 2), 0)
    )
    kb = Knowledge([("disjoint", *rng.sample(CLASSES, 2))])
    kb.axioms += [
        pick(*makers)
        for makers, count in zip((on_classes, deriving, limiting), counts, strict=True)
        for _ in range(count)
    ]

    def fact():
        x, y = rng.sample(NAMES, 2) if rng.random() < 0.93 else [name()] * 2
        return rng.choice(
            [(cls(), x)] * (2 if about_links else 4)
            + [(rng.choice(roles), x, y)] * 5
            + [(rng.choice(ATTRIBUTES), rng.choice(NAMES[:2]), rng.choice(list(SPELLINGS)))]
            * (2 - about_links)
        )

    facts = [fact() for _ in range(11)]
    kb.assertions = sorted({(rng.choice("abc"), each) for each in (*facts, *rng.sample(facts, 2))})
    return kb


def node_of(end):
    """The text "x" must not be taken for the name x."""
    return "x!" if end == '"x"' else SPELLINGS.get(end, end)


class Worlds:
    """What follows from each subset of the distinct facts, and which subsets are inconsistent."""

    def __init__(self, kb):
        self.facts = sorted({fact for _, fact in kb.assertions})
        self.always, self.broken = (1 << 2 ** len(self.facts)) - 1, 0
        self.truths = defaultdict(int)
        for at, (term, x, *y) in enumerate(self.facts):
            self.truths[(term, x, *map(node_of, y))] |= self.having(at)
        before = None
        while before != self.truths:
            before = dict(self.truths)
            for axiom in kb.axioms:
                self._apply(*axiom)

    def is_consistent(self, facts):
        return not self.broken >> sum(1 << self.facts.index(each) for each in set(facts)) & 1

    def minimal_sets(self):
        minimal = self.broken
        for at in range(len(self.facts)):
            minimal &= ~((self.broken & ~self.having(at)) << 2**at)
        subsets = (subset for subset, digit in enumerate(reversed(f"{minimal:b}")) if digit == "1")
        return [[fact for at, fact in enumerate(self.facts) if subset >> at & 1] for subset in subsets]

    def having(self, at):
        """The subsets with the fact at this place."""
        return self.always // (2**2**at + 1) << 2**at

    def link(self, role, x, y):
        return self.truths.get((role[0], y, x) if role[1] else (role[0], x, y), 0)

    def member(self, expression, x):
        match expression:
            case None:
                return self.always
            case str() if expression in VALUES:
                return self.always * (x in VALUES[expression])
            case str():
                return self.truths.get((expression, x), 0)
            case ("among", *names):
                return self.always * (x in names)
            case ("and" | "or" as kind, *parts):
                return reduce(and_ if kind == "and" else or_, (self.member(each, x) for each in parts))
            case ("value", role, end):
                return self.link(role, x, node_of(end))
            case ("some", role, filler):
                return reduce(or_, self._values(role, filler, x), 0)

    def _values(self, role, filler, x):
        return [link & self.member(filler, y) for y in _NODES if (link := self.link(role, x, y))]

    def _add_link(self, role, x, y, truth):
        if truth:
            self.truths[(role[0], y, x) if role[1] else (role[0], x, y)] |= truth

    def _require(self, expression, x, truth):
        if not truth:
            return
        match expression:
            case str() if expression in VALUES:
                self.broken |= truth * (x not in VALUES[expression])
            case str():
                self.truths[expression, x] |= truth
            case ("not", inner):
                self.broken |= truth & self.member(inner, x)
            case ("and", *parts):
                for each in parts:
                    self._require(each, x, truth)
            case ("value", role, end):
                self._add_link(role, x, node_of(end), truth)
            case ("all", role, filler):
                for y in _NODES:
                    self._require(filler, y, truth & self.link(role, x, y))
            case ("max", most, role, filler):
                for values in combinations(self._values(role, filler, x), most + 1):
                    self.broken |= reduce(and_, values, truth)

    def _apply(self, kind, *parts):
        for x in NAMES:
            match kind, *parts:
                case "sub", lower, upper:
                    self._require(upper, x, self.member(lower, x))
                case "disjoint", one, other:
                    self._require(("not", other), x, self.member(one, x))
                case "range", role, filler:
                    self._require(("all", role, filler), x, self.always)
                case "functional", role:
                    self._require(("max", 1, role, None), x, self.always)
                case "union", role, *excluding:
                    self.broken |= self.member(("and", ("some", role, None), *excluding), x)
                case "irreflexive", name:
                    self.broken |= self.link((name, 0), x, x)
                case "asymmetric", name:
                    return self._apply("disjoint-roles", (name, 0), (name, 1))
                case "disjoint-roles", one, other:
                    self.broken |= reduce(or_, (self.link(one, x, y) & self.link(other, x, y) for y in NAMES))
                case "denied", start, role, end:
                    self.broken |= self.link(role, start, end)
                case "subrole", lower, upper:
                    for y in _NODES:
                        self._add_link(upper, x, y, self.link(lower, x, y))
                case "transitive", name:
                    return self._apply("chain", *[(name, 0)] * 3)
                case "chain", head, *steps:
                    for way in product(NAMES, repeat=len(steps)):
                        self._add_link(head, x, way[-1], reduce(and_, map(self.link, steps, (x, *way), way)))
        return None


def misas_of(kb):
    """Sets of (source, fact)."""
    stating = defaultdict(list)
    for assertion in kb.assertions:
        stating[assertion[1]].append(assertion)
    return {
        frozenset(each) for facts in Worlds(kb).minimal_sets() for each in product(*map(stating.get, facts))
    }


def _role(role):
    return f"[ owl:inverseOf :{role[0]} ]" if role[1] else f":{role[0]}"


def _text(expression):
    def restriction(role, rest):
        return f"[ a owl:Restriction ; owl:onProperty {_role(role)} ; {rest} ]"

    match expression:
        case None:
            return "owl:Thing"
        case str():
            return _DATA_RANGES.get(expression, f":{expression}")
        case ("among" | "and" | "or" as kind, *parts):
            word = {"among": "oneOf", "and": "intersectionOf", "or": "unionOf"}[kind]
            return f"[ a owl:Class ; owl:{word} ({' '.join(map(_text, parts))}) ]"
        case ("not", inner):
            return f"[ a owl:Class ; owl:complementOf {_text(inner)} ]"
        case ("value", role, end):
            return restriction(role, f"owl:hasValue {':' * (role[0] in ROLES)}{end}")
        case ("some" | "all" as kind, role, filler):
            return restriction(role, f"owl:{kind}ValuesFrom {_text(filler)}")
        case ("max", most, role, None):
            return restriction(role, f"owl:maxCardinality {most}")
        case ("max", most, role, filler):
            on = "onClass" if role[0] in ROLES else "onDataRange"
            return restriction(role, f"owl:maxQualifiedCardinality {most} ; owl:{on} {_text(filler)}")


def _axiom_text(*axiom):
    match axiom:
        case "sub" | "disjoint" as kind, one, other:
            return f"{_text(one)} {'rdfs:subClassOf' if kind == 'sub' else 'owl:disjointWith'} {_text(other)}"
        case "subrole" | "disjoint-roles" as kind, one, other:
            link = "rdfs:subPropertyOf" if kind == "subrole" else "owl:propertyDisjointWith"
            return f"{_role(one)} {link} {_role(other)}"
        case "range", role, filler:
            return f"{_role(role)} rdfs:range {_text(filler)}"
        case "union", (name, inverse), *excluding:
            # Each member of the domain or range is a class of its own, which one other excludes.
            members = _text(("or", *(f"Not{each}" for each in excluding)))
            apart = "".join(f":Not{each} owl:disjointWith :{each} . " for each in excluding)
            return f"{apart}:{name} rdfs:{'range' if inverse else 'domain'} {members}"
        case "functional", (name, inverse):
            return f":{name} a owl:{'Inverse' * inverse}FunctionalProperty"
        case "chain", head, *steps:
            return f"{_role(head)} owl:propertyChainAxiom ({' '.join(map(_role, steps))})"
        case "denied", start, role, end:
            ends = f"owl:sourceIndividual :{start} ; owl:targetIndividual :{end}"
            return f"[] a owl:NegativePropertyAssertion ; owl:assertionProperty {_role(role)} ; {ends}"
        case kind, name:
            return f":{name} a owl:{kind.title()}Property"


def write_rules(folder, kbs, settings=""):
    return write_knowledge(folder, kbs, settings, _axiom_text)
