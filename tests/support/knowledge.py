"""Random small knowledge bases, and what a brute-force model builder says about them.

A concept is ("A",) for a class or ("p", 0 | 1) for the subjects or objects of a role. A role is
("p", 0 | 1), where 1 is its inverse. A fact is (class, individual) or (property, subject, object).
"""

import itertools
import random
from dataclasses import dataclass, field

from tests.support.projects import write_project

NS = "http://example.org/kb/"
CLASSES, ROLES, ATTRIBUTES = ["A", "B", "C", "D"], ["p", "q", "r"], ["u", "v"]
SPELLINGS = {"1": 1, "01": 1, "1.0": 1, "2": 2, "2.5": 2.5, '"x"': "x"}


@dataclass
class Knowledge:
    axioms: list = field(default_factory=list)
    assertions: list = field(default_factory=list)  # (source, fact)

    def of(self, kind):
        return [axiom[1:] for axiom in self.axioms if axiom[0] == kind]


def random_knowledge(seed, crowded=False):
    """A crowded one has two individuals and mostly links, so that pairs clash in several ways."""
    rng = random.Random(seed)

    def role():
        return rng.choice(ROLES), rng.randrange(2)

    def concept():
        return rng.choice([(rng.choice(CLASSES),)] * 3 + [role()] * 2 + [(rng.choice(ATTRIBUTES), 0)])

    makers = [
        *[lambda: ("sub", concept(), (rng.choice(CLASSES),))] * 4,
        *[lambda: ("disjoint", *[(name,) for name in rng.sample(CLASSES, rng.choice([2, 2, 3]))])] * 2,
        lambda: ("disjoint", concept(), concept()),
        lambda: ("sub", concept(), role()),
        lambda: ("subrole", role(), role()),
        lambda: ("subrole", ("u", 0), ("v", 0)),
        lambda: ("disjoint-roles", role(), role()),
        lambda: ("disjoint-roles", ("u", 0), ("v", 0)),
        lambda: ("irreflexive", rng.choice(ROLES)),
        lambda: ("integer", rng.choice(ATTRIBUTES)),
    ]
    kb = Knowledge([rng.choice(makers)() for _ in range(rng.randint(3, 7))])
    if crowded:
        kb.axioms += [("disjoint", role(), role()), ("disjoint-roles", role(), role())]
    if rng.random() < 0.25:
        _, *pair = makers[rng.choice([0, 8])]()
        kind = "sub" if len(pair[1]) == 1 else "subrole"
        kb.axioms += [(kind, *pair), (kind, *pair[::-1])] if pair[0][0] not in ATTRIBUTES else []
    # Functionality above an existential's own role is outside DL-Lite_A, and conflicts there can be ternary.
    generated = {above[0] for _, above in kb.of("sub") if len(above) == 2}
    specialised = {name for pair in kb.of("subrole") for name, _ in pair} if generated else set()
    for candidate in (role(), role(), (rng.choice(ATTRIBUTES), 0)):
        if candidate[0] not in specialised and rng.random() < 0.6:
            kb.axioms.append(("functional", candidate))

    def fact():
        x, y = rng.choices("xy" if crowded else "xyz", k=2)
        return rng.choice(
            [(rng.choice(CLASSES), x)] * 2
            + [(rng.choice(ROLES), x, y)] * (8 if crowded else 2)
            + [(rng.choice(ATTRIBUTES), x, rng.choice(list(SPELLINGS)))]
        )

    facts = [fact() for _ in range(12)]
    kb.assertions = sorted({(rng.choice("abc"), rng.choice(facts)) for _ in range(15)})
    return kb


def by_value(fact):
    return (*fact[:2], SPELLINGS[fact[2]]) if fact[0] in ATTRIBUTES else fact


def chase(kb, facts):
    """The least model, with one unnamed successor per role and parent, to a depth where they repeat."""
    model = {by_value(fact) for fact in facts}
    while True:
        new = set()
        for below, above in kb.of("subrole"):
            new |= {_edge(above, x, y) for x, y in _pairs(model, below)}
        if new <= model:
            for below, above in kb.of("sub"):
                for x in _members(model, below):
                    if len(above) == 1:
                        new.add((above[0], x))
                    elif x not in _members(model, above) and not (isinstance(x, tuple) and above in x[1:-1]):
                        new.add(_edge(above, x, (*x, above) if isinstance(x, tuple) else (x, above)))
        if new <= model:
            return model
        model |= new


def _edge(role, x, y):
    return (role[0], y, x) if role[1] else (role[0], x, y)


def _pairs(model, role):
    return {fact[:0:-1] if role[1] else fact[1:] for fact in model if fact[0] == role[0]}


def _members(model, concept):
    return {fact[1 + (concept[1] if len(concept) == 2 else 0)] for fact in model if fact[0] == concept[0]}


def is_consistent(kb, facts):
    model = chase(kb, facts)
    for kind, extension in (("disjoint", _members), ("disjoint-roles", _pairs)):
        for operands in kb.of(kind):
            if any(extension(model, a) & extension(model, b) for a, b in itertools.combinations(operands, 2)):
                return False
    return not (
        any(len(_pairs(model, role)) > len(_members(model, role)) for (role,) in kb.of("functional"))
        or any(x == y for (name,) in kb.of("irreflexive") for x, y in _pairs(model, (name, 0)))
        or any(not isinstance(y, int) for (name,) in kb.of("integer") for _, y in _pairs(model, (name, 0)))
    )


def entails(kb, premise, conclusion):
    return by_value(conclusion) in chase(kb, [premise])


def _role_text(role):
    return f"[ owl:inverseOf :{role[0]} ]" if role[1] else f":{role[0]}"


def _concept_text(concept):
    if len(concept) == 1:
        return f":{concept[0]}"
    filler = "rdfs:Literal" if concept[0] in ATTRIBUTES else "owl:Thing"
    return f"[ a owl:Restriction ; owl:onProperty {_role_text(concept)} ; owl:someValuesFrom {filler} ]"


def _axiom_text(kind, *operands):
    if kind == "disjoint" and len(operands) > 2:
        return f"[] a owl:AllDisjointClasses ; owl:members ({' '.join(map(_concept_text, operands))})"
    if kind in ("sub", "disjoint"):
        link = " rdfs:subClassOf " if kind == "sub" else " owl:disjointWith "
        return link.join(map(_concept_text, operands))
    if kind in ("subrole", "disjoint-roles"):
        link = " rdfs:subPropertyOf " if kind == "subrole" else " owl:propertyDisjointWith "
        return link.join(map(_role_text, operands))
    (operand,) = operands
    if kind == "functional":
        return f":{operand[0]} a owl:{'Inverse' * operand[1]}FunctionalProperty"
    return f":{operand} " + ("rdfs:range xsd:integer" if kind == "integer" else "a owl:IrreflexiveProperty")


PREFIXES = f"""@prefix : <{NS}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""


def write_turtle_project(folder, ontology, sources, settings=""):
    """A project from Turtle without prefixes. `sources` maps names to texts."""
    entries = "".join(f"  - {{name: {name}, path: {name}.ttl}}\n" for name in sources)
    files = {f"{name}.ttl": PREFIXES + text for name, text in {"schema": ontology, **sources}.items()}
    return write_project(
        folder, files | {"fedkb.yaml": f"ontology: schema.ttl\nsources:\n{entries}{settings}"}
    )


def write_knowledge(folder, kbs, settings="", axiom_text=_axiom_text):
    """Several knowledge bases as one project, each in names of its own, with its own three sources."""
    ontology, quads = [], []
    for number, kb in enumerate(kbs):
        lines = [f":{name} a owl:ObjectProperty" for name in ROLES]
        lines += [f":{name} a owl:DatatypeProperty" for name in ATTRIBUTES]
        lines += [axiom_text(*axiom) for axiom in kb.axioms]
        prefix = f"@prefix : <{NS}{number}/> .\n"
        ontology.append(prefix + "".join(f"{line} .\n" for line in lines))
        quads.append(prefix)
        for source, (name, x, *y) in kb.assertions:
            triple = f":{x} a :{name}" if not y else f":{x} :{name} {':' * (name in ROLES)}{y[0]}"
            quads.append(f":{source} {{ {triple} }}\n")
    config = f"ontology: schema.ttl\nsources: [{{name: s, path: data.trig, split: graph}}]\n{settings}"
    files = {"schema.ttl": PREFIXES + "".join(ontology), "data.trig": "".join(quads), "fedkb.yaml": config}
    return write_project(folder, files)


def read_assertion(source, subject, predicate, object_, datatype):
    """A row of `assertions` as (number of its knowledge base, (source, fact))."""
    number, x = subject.removeprefix(NS).split("/")
    name, y = predicate.rsplit("/", 1)[1], object_.rsplit("/", 1)[-1]
    if predicate.endswith("#type"):
        return int(number), (source[-1], (y, x))
    return int(number), (source[-1], (name, x, f'"{y}"' if datatype and datatype.endswith("string") else y))
