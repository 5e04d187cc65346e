"""Small random knowledge bases with number restrictions, and brute force over their models.

A fact or an atom is (class, x) or (property, x, y). A role is (property, inverse), and a concept is a class
or a role. Many knowledge bases share one project, each in a namespace of its own.
"""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from tests.support.projects import publish_folder, write_project

CLASSES, PROPERTIES, NAMES = "ABC", "pqr", "abc"
_PREFIXES = """@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""


@dataclass
class Base:
    number: int
    subclasses: list = field(default_factory=list)  # concept, class
    subroles: list = field(default_factory=list)
    demands: list = field(default_factory=list)  # concept, role, filler or None, at least
    disjoint: list = field(default_factory=list)
    functional: list = field(default_factory=list)
    limits: list = field(default_factory=list)  # concept, role, filler or None, at most
    irreflexive: list = field(default_factory=list)
    disjoint_roles: list = field(default_factory=list)
    facts: list = field(default_factory=list)  # source, fact

    @property
    def namespace(self):
        return f"http://example.org/{self.number}/"

    @property
    def abox(self):
        return {fact for _, fact in self.facts}


def random_role(rng, properties=PROPERTIES):
    return rng.choice(properties), rng.random() < 0.35


def random_concept(rng, properties=PROPERTIES):
    return rng.choice(CLASSES) if rng.random() < 0.6 else random_role(rng, properties)


def random_base(rng, number, most=1, hierarchy=True, facts=5, properties=PROPERTIES):
    base = Base(number)
    base.subclasses = [
        (random_concept(rng, properties), rng.choice(CLASSES)) for _ in range(rng.randint(1, 3))
    ]
    for _ in range(rng.randint(1, 3)):
        filler = rng.choice(CLASSES) if hierarchy and rng.random() < 0.35 else None
        demand = random_concept(rng, properties), random_role(rng, properties), filler, rng.randint(1, most)
        base.demands.append(demand)
    for _ in range(rng.randint(0, 2) if hierarchy else 0):
        base.subroles.append((random_role(rng, properties), random_role(rng, properties)))
    for _ in range(facts):
        link = rng.choice(properties), *rng.choices(NAMES, k=2)
        base.facts.append((rng.choice("st"), rng.choice([link, (rng.choice(CLASSES), rng.choice(NAMES))])))
    return base


def random_atoms(rng, variables, size, properties=PROPERTIES):
    """Mostly connected, with branches, cycles and constants."""
    atoms, used = [], [variables[0]]
    for _ in range(size):
        here = rng.choice(used)
        fresh = [each for each in variables if each not in used]
        there = rng.choice(fresh[:1] * 6 + used + [rng.choice(NAMES)])
        if rng.random() < 0.25:
            atoms.append((rng.choice(CLASSES), rng.choice([here] * 6 + fresh[:1])))
        else:
            atoms.append(edge(random_role(rng, properties), here, there))
        used += [each for each in atoms[-1][1:] if each in fresh]
    return list(dict.fromkeys(atoms))


def variables_of(atoms):
    return list(dict.fromkeys(term for atom in atoms for term in atom if term[0] in "?_"))


def pattern(atoms):
    def term(name):
        return name if name[0] in "?_" else ":" + name

    triples = (
        (atom[1], "a", term(atom[0])) if len(atom) == 2 else (atom[1], term(atom[0]), term(atom[2]))
        for atom in atoms
    )
    return " . ".join(f"{term(start)} {link} {end}" for start, link, end in triples)


def edge(role, x, y):
    return (role[0], y, x) if role[1] else (role[0], x, y)


def pairs(model, role):
    return {fact[:0:-1] if role[1] else fact[1:] for fact in model if fact[0] == role[0]}


def members(model, concept):
    if isinstance(concept, str):
        return {fact[1] for fact in model if fact[0] == concept}
    return {x for x, _ in pairs(model, concept)}


def closed(base, facts):
    model, size = set(facts), -1
    while size != (size := len(model)):
        model |= {edge(above, *pair) for below, above in base.subroles for pair in pairs(model, below)}
        model |= {(above, x) for below, above in base.subclasses for x in members(model, below)}
    return model


def unmet(base, model):
    """Each individual that lacks successors, with the demand and the successors that it has."""
    for demand in dict.fromkeys(base.demands):
        concept, role, filler, least = demand
        fitting, successors = filler and members(model, filler), {}
        for x, y in pairs(model, role):
            if not filler or y in fitting:
                successors.setdefault(x, set()).add(y)
        for x in sorted(members(model, concept), key=str):
            if len(successors.get(x, ())) < least:
                yield x, demand, successors.get(x, set())


def chase(base, facts, depth):
    """The restricted chase. An implied individual is a number."""
    model, numbers, depths = closed(base, facts), itertools.count(), Counter()
    while True:
        lacking = [each for each in unmet(base, model) if depths[each[0]] < depth]
        if not lacking:
            return model
        # One demand at a time, as meeting it may meet another.
        for x, (_, role, filler, least), has in (each for each in lacking if each[1] == lacking[0][1]):
            for y in itertools.islice(numbers, least - len(has)):
                depths[y] = depths[x] + 1
                model |= {edge(role, x, y), *([(filler, y)] if filler else [])}
        model = closed(base, model)


def matches(model, atoms, kept=None):
    """All assignments. With `kept`, other variables are forgotten once they are no longer needed."""
    found = [{}]
    for at, atom in enumerate(atoms):
        bound = [
            place for place, term in enumerate(atom) if term[0] not in "?_" or (found and term in found[0])
        ]
        index = {}
        for fact in model:
            if len(fact) == len(atom):
                index.setdefault(tuple(fact[place] for place in bound), []).append(fact)
        found = [
            assignment | new
            for assignment in found
            for fact in index.get(tuple(assignment.get(atom[place], atom[place]) for place in bound), ())
            if (new := {term: value for term, value in zip(atom, fact, strict=True) if term[0] in "?_"})
            is not None
            and all(new.get(term, value) == value for term, value in zip(atom, fact, strict=True))
        ]
        if kept is not None:
            needed = {*kept, *variables_of(atoms[at + 1 :])}
            found = [
                dict(each)
                for each in {tuple(item for item in one.items() if item[0] in needed) for one in found}
            ]
    return found


def certain(model, atoms, wanted):
    rows = {tuple(each[variable] for variable in wanted) for each in matches(model, atoms, wanted)}
    return {row for row in rows if all(isinstance(value, str) for value in row)}


def is_consistent(base, model):
    return not (
        any(members(model, one) & members(model, other) for one, other in base.disjoint)
        or any(len(pairs(model, role)) > len(members(model, role)) for role in base.functional)
    )


def model_below(base, facts, count, bound, spare=2, most=400):
    """A model with a count below the bound, with so many individuals beside the named ones.

    A few knowledge bases have millions of small models, so the search ends after `most` structures.
    """
    domain, seen = [*sorted({x for fact in facts for x in fact[1:]}), *range(spare)], set()

    def search(model):
        # A count only grows with its model.
        if model in seen or len(seen) > most or count(model) >= bound:
            return None
        seen.add(model)
        lacking = next(unmet(base, model), None)
        if lacking is None:
            return model
        x, (_, role, filler, _), has = lacking
        for y in domain:
            added = {edge(role, x, y), *([(filler, y)] if filler else [])}
            if y not in has and (found := search(frozenset(closed(base, model | added)))):
                return found
        return None

    return search(frozenset(closed(base, facts)))


def _role_text(role):
    return f"[ owl:inverseOf :{role[0]} ]" if role[1] else f":{role[0]}"


def _concept_text(concept):
    if isinstance(concept, str):
        return f":{concept}"
    return f"[ a owl:Restriction ; owl:onProperty {_role_text(concept)} ; owl:someValuesFrom owl:Thing ]"


def _axioms(base):
    yield from (f":{name} a owl:Class" for name in CLASSES)
    yield from (f":{name} a owl:ObjectProperty" for name in PROPERTIES)
    yield from (f"{_concept_text(below)} rdfs:subClassOf :{above}" for below, above in base.subclasses)
    yield from (" rdfs:subPropertyOf ".join(map(_role_text, roles)) for roles in base.subroles)
    yield from (" owl:disjointWith ".join(map(_concept_text, concepts)) for concepts in base.disjoint)
    yield from (f":{name} a owl:{'Inverse' * inverse}FunctionalProperty" for name, inverse in base.functional)
    yield from (f":{name} a owl:IrreflexiveProperty" for name in base.irreflexive)
    yield from (" owl:propertyDisjointWith ".join(map(_role_text, roles)) for roles in base.disjoint_roles)
    for end, restrictions in (("min", base.demands), ("max", base.limits)):
        for concept, role, filler, number in restrictions:
            kind = f"owl:onClass :{filler} ; owl:{end}Qualified" if filler else f"owl:{end}"
            restriction = (
                f"[ a owl:Restriction ; owl:onProperty {_role_text(role)} ; {kind}Cardinality {number} ]"
            )
            yield f"{_concept_text(concept)} rdfs:subClassOf {restriction}"


def run_bases(folder, bases, settings=""):
    def document(statements):
        return _PREFIXES + "".join(
            f"@prefix : <{base.namespace}> .\n" + "".join(f"{each} .\n" for each in statements(base))
            for base in bases
        )

    sources = "[{name: s, path: s.ttl}, {name: t, path: t.ttl}]"
    files = {"fedkb.yaml": f"ontology: o.ttl\nsources: {sources}\n{settings}", "o.ttl": document(_axioms)}
    for name in "st":
        files[f"{name}.ttl"] = document(
            lambda base, name=name: [pattern([fact]) for source, fact in base.facts if source == name]
        )
    return publish_folder(write_project(folder, files))
