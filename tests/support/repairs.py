"""Random farms, all their repairs by trying every subset, and pyoxigraph's answers in each.

A fact is (subject, property, object), with the property "a" for a class.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import pyoxigraph

from tests.support.larger import only
from tests.support.projects import publish_folder, select, write_turtle
from tests.support.querying import PREFIXES

NS = "http://example.org/"
ONTOLOGY = f"""
[] a owl:AllDisjointClasses ; owl:members (:Cat :Dog :Cow) .
:Cat rdfs:subClassOf :Animal . :Dog rdfs:subClassOf :Animal . :Kitten rdfs:subClassOf :Cat .
:Cow rdfs:subClassOf :Animal, {only(":eats", ":Plant")} . :Animal owl:disjointWith :Plant .
:feeds a owl:ObjectProperty ; rdfs:range :Animal . :eats a owl:ObjectProperty .
:weight a owl:DatatypeProperty, owl:FunctionalProperty ; rdfs:range xsd:decimal .
:follows a owl:ObjectProperty, owl:FunctionalProperty, owl:InverseFunctionalProperty .
:above a owl:ObjectProperty, owl:TransitiveProperty, owl:IrreflexiveProperty .
:Sick rdfs:subClassOf {only(":licks", ":Sick")} ; owl:disjointWith :Dog . :licks a owl:ObjectProperty .
:tag a owl:DatatypeProperty .
owl:Thing rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :tag ; owl:maxCardinality 2 ] .
"""
_ABOVE = {"Kitten": "Cat", "Cat": "Animal", "Dog": "Animal", "Cow": "Animal"}
_CLASSES = ["Cat", "Dog", "Cow", "Kitten", "Plant", "Sick", "Animal"]
_THEMES = [
    ["a", "a", "feeds"],
    ["a", "weight", "weight"],
    ["follows", "follows", "weight"],
    ["a", "a", "eats", "feeds"],
    ["above", "above", "above", "follows"],
    ["a", "licks"],
    ["tag", "tag", "tag", "weight"],
    ["a", "feeds", "eats", "weight", "follows", "above", "licks", "tag"],
]
_WEIGHTS = [-2, 1, 3, 7, Decimal("0.5"), Decimal("2.25")]
SOURCES, AUTHORITIES = ("one", "two", "chief", "judge"), ("chief", "judge")


def closure(facts):
    facts = set(facts)
    while True:
        new = {(x, "a", _ABOVE[y]) for x, link, y in facts if link == "a" and y in _ABOVE}
        for x, link, y in facts:
            if link == "feeds":
                new.add((y, "a", "Animal"))
            elif link == "eats" and (x, "a", "Cow") in facts:
                new.add((y, "a", "Plant"))
            elif link == "licks" and (x, "a", "Sick") in facts:
                new.add((y, "a", "Sick"))
            elif link == "above":
                new |= {(x, link, z) for start, other, z in facts if (start, other) == (y, link)}
        if new <= facts:
            return facts
        facts |= new


def is_consistent(facts):
    facts, used = closure(facts), Counter()
    for x, link, y in facts:
        if link == "a":
            used.update((x, at) for at, apart in enumerate(_APART) if y in apart)
        elif link in ("weight", "follows", "tag"):
            used.update([(x, link), *[(y, "followed")] * (link == "follows")])
        if (link, x) == ("above", y) or y == "heavy":
            return False
    return all(times <= 1 + (key[1] == "tag") for key, times in used.items())


_APART = [{"Cat", "Dog", "Cow"}, {"Animal", "Plant"}, {"Sick", "Dog"}]


@dataclass
class Farm:
    name: str
    stated: dict  # each fact's sources
    kept: set
    removed: set

    @cached_property
    def repairs(self):
        """The consistent sets that no fact can join, not even in place of facts without authority."""
        facts, consistent = (
            sorted(self.stated.keys() - self.removed - self.kept, key=str),
            {frozenset(self.kept)},
        )
        for fact in facts:
            consistent |= {each | {fact} for each in consistent if is_consistent(each | {fact})}
        firm = self.kept | {fact for fact in facts if set(self.stated[fact]) & set(AUTHORITIES)}
        return [
            each
            for each in consistent
            if not any(
                (each & firm if fact in firm else each) | {fact} in consistent for fact in set(facts) - each
            )
        ]


def random_farm(rng, name):
    theme, things = rng.choice(_THEMES), [f"{name}_{letter}" for letter in "wxyz"[: rng.randint(2, 4)]]
    classes = ["Sick", "Sick", "Dog", "Cat"] if theme == ["a", "licks"] else _CLASSES
    values = {"a": classes, "weight": [*_WEIGHTS, *["heavy"] * (rng.random() < 0.2)], "tag": [1, 2, 3, 4, 5]}
    sources, stated = SOURCES[: rng.choice([2, 2, 3, 4])], defaultdict(set)
    for link in rng.choices(theme, k=rng.randint(6, 11)):
        start, end = rng.sample(things, 2)
        start = things[0] if link == "tag" and rng.random() < 0.7 else start
        stated[start, link, rng.choice(values.get(link, [end]))] |= set(
            rng.choices(sources, k=rng.choice([1, 1, 2]))
        )
    kept, removed = set(), set()
    for fact in rng.sample(list(stated), min(rng.choice([0, 0, 1, 2]), len(stated))):
        # A removal also takes what entails it, which is tested elsewhere.
        if rng.random() < 0.4 and fact[1] != "a":
            removed.add(fact)
        elif is_consistent({*kept, fact}):
            kept.add(fact)
    homes = {(thing, "on", name): {"one"} for thing in things}
    return Farm(name, dict(stated), kept, removed), homes


def _turtle(fact):
    x, link, y = fact
    end = '"heavy"' if y == "heavy" else f":{y}" if isinstance(y, str) else y
    return f":{x} {'a' if link == 'a' else ':' + link} {end} .\n"


class Farms:
    def __init__(self, seed, count):
        rng = random.Random(seed)
        self.farms, self._homes = zip(*(random_farm(rng, f"farm{at}") for at in range(count)), strict=True)

    def publish(self, folder):
        stated = [
            each
            for farm, homes in zip(self.farms, self._homes, strict=True)
            for each in (farm.stated | homes).items()
        ]
        texts = {
            name: "".join(_turtle(fact) for fact, sources in stated if name in sources) for name in SOURCES
        }
        config = write_turtle(folder, PREFIXES, ONTOLOGY, texts, "method: majority") / "fedkb.yaml"
        for name in AUTHORITIES:
            config.write_text(config.read_text().replace(f"{name}.ttl", f"{name}.ttl, authoritative: true"))
        ids = "SELECT subject, predicate, object, min(assertion_id) FROM assertions GROUP BY ALL"
        id_of = {
            (s.removeprefix(NS), p.removeprefix(NS) if p.startswith(NS) else "a", o.removeprefix(NS)): found
            for s, p, o, found in select(publish_folder(folder), ids)
        }
        decisions = "".join(
            f"  - {{id: '{id_of[tuple(map(str, fact))]}', action: {action}}}\n"
            for farm in self.farms
            for action, facts in (("keep", farm.kept), ("remove", farm.removed))
            for fact in facts
        )
        (folder / "decisions.yaml").write_text(f"decisions:\n{decisions}")
        return publish_folder(folder)

    @cached_property
    def _store(self):
        """A graph for each repair of each farm, with all that follows in it."""
        graphs = (
            f":{farm.name}-{at} {{ {''.join(map(_turtle, closure(repair) | homes.keys()))} }}\n"
            for farm, homes in zip(self.farms, self._homes, strict=True)
            for at, repair in enumerate(farm.repairs)
        )
        store = pyoxigraph.Store()
        store.load(PREFIXES + "".join(graphs), pyoxigraph.RdfFormat.TRIG)
        return store

    def solutions(self, pattern):
        """For each farm, for each of its repairs, the pattern's solutions as dicts."""
        for farm in self.farms:
            found = []
            for at in range(len(farm.repairs)):
                graph = pyoxigraph.NamedNode(f"{NS}{farm.name}-{at}")
                rows = self._store.query(f"PREFIX : <{NS}> SELECT * {{ {pattern} }}", default_graph=graph)
                names = [each.value for each in rows.variables]
                found.append([{name: plain(row[name] and row[name].value) for name in names} for row in rows])
            yield found


def plain(text):
    """A name without its namespace, or a number."""
    if text is None or text in ("true", "false"):
        return text and text == "true"
    return text.removeprefix(NS) if text.startswith(NS) else Decimal(text)
