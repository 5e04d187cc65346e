"""Registers of people and firms that keys or links join, with wrong values and planted wrong merges.

The facts are drawn apart from the planted errors, so two designs that differ only in `wrong_merges` have the
same records and the same wrong values.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import accumulate, combinations, pairwise
from pathlib import Path
from typing import Literal, NamedTuple

NAMESPACE = "http://example.org/records/"
SAME_AS = "http://www.w3.org/2002/07/owl#sameAs"
_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_XSD = "http://www.w3.org/2001/XMLSchema#"
_KEYS = (f"{NAMESPACE}code", f"{NAMESPACE}taxNumber")

# For each source: the share of the things that it lists, and how often it errs beside the others.
_COVERAGE = (0.9, 0.75, 0.8, 0.6, 0.5, 0.35)
_CARELESSNESS = (0.5, 1.5, 1.0, 0.3, 2.5, 2.0)
_HAS_KEY = (0.97, 0.7)
_TYPOS = 0.2  # of the wrong keys; they hit nothing
_HUB_SIZE = 15
_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprst" for vowel in "aeiou"]


@dataclass(frozen=True)
class Design:
    """`pairwise` links any two records of a thing, `chain` each to the one before, `star` all to source 0."""

    joined_by: Literal["keys", "pairwise", "chain", "star"] = "keys"
    keys: int = 1
    # What a wrong key or link points at: any record, one of the same name, or one that many point at.
    victims: Literal["any", "namesakes", "hubs"] = "any"
    added: bool = False  # a wrong link stands beside the right one, and not in its place
    filled: float = 0.88  # the share of the properties that a record has
    all_merged: bool = False  # every thing is in two sources or more
    sources: int = 4
    things: int = 5000
    wrong_values: float = 0.02
    wrong_merges: float = 0.015  # for each record
    seed: int = 0


@dataclass(slots=True, eq=False)
class Record:
    iri: str
    source: int
    thing: int
    facts: dict[str, str]  # property to term
    keys: dict[str, str]
    links: list["Record"] = field(default_factory=list)


class Planted(NamedTuple):
    record: Record
    victim: Record | None  # None for a mistyped key that nothing else has


@dataclass
class Records:
    design: Design
    by_thing: list[list[Record]] = field(default_factory=list)
    planted: list[Planted] = field(default_factory=list)
    wrong: set[tuple[str, str]] = field(default_factory=set)  # record and property; links are not listed

    def __iter__(self) -> Iterator[Record]:
        return (record for records in self.by_thing for record in records)


def _word(number: int) -> str:
    digits = (number // len(_SYLLABLES) ** place % len(_SYLLABLES) for place in range(3))
    return "".join(_SYLLABLES[digit] for digit in digits).title()


def _skewed(size: int, exponent: float) -> Callable[[random.Random], int]:
    weights = list(accumulate(rank**-exponent for rank in range(1, size + 1)))
    return lambda rng: rng.choices(range(size), cum_weights=weights)[0]


_given, _family, _town, _country = _skewed(300, 1), _skewed(5000, 0.8), _skewed(2000, 0.9), _skewed(40, 1.5)
_PROPERTIES: dict[str, Callable[[random.Random], str]] = {
    _TYPE: lambda rng: f"<{NAMESPACE}{rng.choices(('Person', 'Firm', 'Club'), (80, 15, 5))[0]}>",
    f"{NAMESPACE}name": lambda rng: f'"{_word(_given(rng))} {_word(7 * _family(rng) + 1000)}"',
    f"{NAMESPACE}since": lambda rng: f'"{date(1940, 1, 1) + timedelta(rng.randrange(25_000))}"^^<{_XSD}date>',
    f"{NAMESPACE}town": lambda rng: f'"{_word(11 * _town(rng) + 50_000)}"',
    f"{NAMESPACE}country": lambda rng: f"<{NAMESPACE}country{_country(rng)}>",
    f"{NAMESPACE}active": lambda rng: f'"{"true" if rng.random() < 0.85 else "false"}"^^<{_XSD}boolean>',
    f"{NAMESPACE}score": lambda rng: f'"{round(rng.gauss(170, 12))}"^^<{_XSD}integer>',
}
_ONTOLOGY = f"""@prefix : <{NAMESPACE}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:Person owl:disjointWith :Organisation .
:Firm rdfs:subClassOf :Organisation ; owl:disjointWith :Club .
:Club rdfs:subClassOf :Organisation .
""" + "".join(f"<{each}> a owl:FunctionalProperty .\n" for each in (*_PROPERTIES, *_KEYS) if each != _TYPE)


def generate(design: Design) -> Records:
    records, rng = Records(design), random.Random(f"facts {design.seed}")
    coverage = [1.0 if design.joined_by == "star" else _COVERAGE[0], *_COVERAGE[1 : design.sources]]
    scale = design.wrong_values * sum(coverage) / sum(map(float.__mul__, coverage, _CARELESSNESS))
    # Neither a name nor a key says which thing it is.
    numbers = iter(rng.sample(range(10**8, 10**9), design.things * (design.sources + len(_KEYS))))
    for thing in range(design.things):
        truth = {name: draw(rng) for name, draw in _PROPERTIES.items()}
        keys = {key: f'"K{next(numbers)}"' for key in _KEYS[: design.keys] if design.joined_by == "keys"}
        sources: list[int] = []
        while len(sources) < 1 + design.all_merged:
            sources = [source for source, share in enumerate(coverage) if rng.random() < share]
        own = []
        for source in sources:
            facts = {name: value for name, value in truth.items() if rng.random() < design.filled}
            held = {
                key: value
                for (key, value), share in zip(keys.items(), _HAS_KEY, strict=False)
                if rng.random() < share or design.all_merged
            }
            own.append(record := Record(f"{NAMESPACE}s{source}/{next(numbers)}", source, thing, facts, held))
            for name in facts:
                if rng.random() < scale * _CARELESSNESS[source]:
                    records.wrong.add((record.iri, name))
                    while facts[name] == truth[name]:
                        facts[name] = _PROPERTIES[name](rng)
        for earlier, later in _linked(design, own):
            later.links.append(earlier)
        records.by_thing.append(own)
    _plant(records, random.Random(f"merges {design.seed}"))
    return records


def _linked(design: Design, own: list[Record]) -> Iterator[tuple[Record, Record]]:
    if design.joined_by == "pairwise":
        yield from combinations(own, 2)
    elif design.joined_by == "chain":
        yield from pairwise(own)
    elif design.joined_by == "star":
        yield from ((own[0], record) for record in own[1:])


def _plant(records: Records, rng: random.Random) -> None:
    design, everyone = records.design, list(records)
    wanted = round(design.wrong_merges * len(everyone))
    # Where the victim is to be found: the holders of a key, or the source that the right link points into.
    pools: dict[object, list[Record]] = defaultdict(list)

    def pool(record: Record, place: object) -> list[Record]:
        return pools[place, record.facts.get(f"{NAMESPACE}name") if design.victims == "namesakes" else None]

    for record in everyone:
        for place in (record.source, *record.keys):
            pool(record, place).append(record)
    right_keys = {record: dict(record.keys) for record in everyone if wanted}
    hub = None
    for record in rng.sample(everyone, len(everyone)):
        if len(records.planted) == wanted:
            return
        if not (record.keys or record.links):
            continue
        key = rng.choice(list(record.keys)) if record.keys else None
        at = rng.randrange(len(record.links) or 1)
        victim: Record | None = rng.choice(pool(record, key or record.links[at].source) or [record])
        if design.victims == "hubs":
            victim = hub = hub if len(records.planted) % _HUB_SIZE else victim
        if victim is None or victim.thing == record.thing or (key and key not in victim.keys):
            continue
        if key:
            victim = None if design.victims == "any" and rng.random() < _TYPOS else victim
            record.keys[key] = right_keys[victim][key] if victim else record.keys[key].replace("K", "K0")
            records.wrong.add((record.iri, key))
        else:
            record.links[at : at + (not design.added)] = [victim]
        records.planted.append(Planted(record, victim))


def write_records(folder: Path, records: Records, links: str | None = None) -> int:
    """Write the project, with `identity.links` if that is given. Returns the number of triples."""
    design, triples = records.design, 0
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ontology.ttl").write_text(_ONTOLOGY)
    for source in range(design.sources):
        with (folder / f"s{source}.nt").open("w") as file:
            for record in sorted((each for each in records if each.source == source), key=lambda r: r.iri):
                said = [*record.facts.items(), *record.keys.items()]
                said += [(SAME_AS, f"<{target.iri}>") for target in record.links]
                file.writelines(f"<{record.iri}> <{name}> {term} .\n" for name, term in said)
                triples += len(said)
    write_config(folder, design, links)
    return triples


def write_config(folder: Path, design: Design, links: str | None) -> None:
    entries = "".join(f"  - {{name: s{source}, path: s{source}.nt}}\n" for source in range(design.sources))
    keys = list(_KEYS[: design.keys]) if design.joined_by == "keys" else []
    identity = f"identity:\n  keys: {keys}\n" + (f"  links: {links}\n" if links else "")
    (folder / "fedkb.yaml").write_text(f"ontology: ontology.ttl\nsources:\n{entries}{identity}")
