"""What stands after a repair is clean, cannot take back any removal, and merges what `same_as` says.

A project holds many small islands that share no name or key value, so that one run tries them all.
"""

import random
from collections import defaultdict
from itertools import combinations
from types import SimpleNamespace

import pytest

from fedkb_pipeline.exports.writers import run_export
from fedkb_pipeline.ontology.vocabulary import OWL, RDF
from fedkb_pipeline.project.exports import Export
from fedkb_pipeline.store.result import open_result
from tests.support.identity import EX, write_federation
from tests.support.projects import publish_folder, select

pytestmark = pytest.mark.slow

ISLANDS = 60
SOURCES = "abcd"
ONTOLOGY = """:Cat owl:disjointWith :Dog . :Kitten rdfs:subClassOf :Cat . :bites rdfs:domain :Dog .
:name a owl:FunctionalProperty . :born a owl:FunctionalProperty . :town a owl:FunctionalProperty .
:code a owl:FunctionalProperty . :mother a owl:FunctionalProperty . :mail a owl:InverseFunctionalProperty .
:bites a owl:IrreflexiveProperty ."""
KEYS = "[':code', [':street', ':door'], {class: ':Cat', properties: [':chip']}]"
WORDS = {"a": RDF + "type", "=": OWL + "sameAs", "!=": OWL + "differentFrom"}
CLASSES = ("Cat", "Kitten", "Dog")
FACTS, KEY_PARTS = ("name", "born", "town"), ("code", "street", "door", "chip", "mail")
TO_NAMES = ("=", "!=", "mother", "bites")


# An assertion is (source, subject, predicate, value). Names and literals start with their island and a dash.
def registers(rng, island):
    """Records of two or three things, mostly right, so that a link is often the likeliest error."""
    things = range(rng.randint(2, 3))
    classes = [rng.choice(CLASSES) for _ in things]
    records = [(source, thing) for source in SOURCES for thing in things if rng.random() < 0.75]
    joined_by = rng.sample([["="], ["code"], ["street", "door"], ["chip"], ["mail"]], rng.randint(1, 2))
    for source, thing in records:
        name = f"{island}-{source}{thing}"
        yield source, name, "a", classes[thing] if rng.random() < 0.95 else rng.choice(CLASSES)
        for fact in rng.sample(FACTS, rng.choice([1, 3, 3, 3])):
            yield source, name, fact, f"{island}-{fact}{thing if rng.random() < 0.95 else 9}"
        for parts in joined_by:
            meant = thing if rng.random() < 0.88 else rng.choice(things)
            others = [f"{island}-{s}{t}" for s, t in records if t == meant and s != source]
            for part in parts:
                if part != "=":
                    yield source, name, part, f"{island}-{part}{meant}"
                elif others:
                    yield source, name, "=", rng.choice(others)


def tangle(rng, island):
    """Anything about six names, so that merges enable merges, and a removal undoes several."""
    names = [f"{island}-n{number}" for number in range(6)]
    for _ in range(rng.randint(6, 20)):
        source, name = rng.choice(SOURCES), rng.choice(names)
        predicate = rng.choice(["a", "a", "a", "=", "mother", "name", *TO_NAMES, *FACTS, *KEY_PARTS])
        if predicate in ("street", "door"):
            yield from (
                (source, name, part, f"{island}-{part}{rng.randrange(4) // 3}") for part in KEY_PARTS[1:3]
            )
        elif predicate in TO_NAMES:
            yield source, name, predicate, rng.choice([other for other in names if other != name])
        else:
            value = rng.choice(CLASSES) if predicate == "a" else f"{island}-{predicate}{rng.randrange(2)}"
            yield source, name, predicate, value


def merged_by(assertions, unique_names):
    """The clusters of several names, by applying the definitions one merge at a time."""
    names = {s for _, s, _, _ in assertions} | {v for _, _, p, v in assertions if p in TO_NAMES}
    cluster = {name: frozenset([name]) for name in names}

    def values(holder, predicate):
        return {cluster.get(v, v) for _, s, p, v in assertions if p == predicate and s in holder}

    def are_one(x, y):
        def share(predicate):
            return values(x, predicate) & values(y, predicate)

        cats = all(values(each, "a") & {"Cat", "Kitten"} for each in (x, y))
        linked = y in values(x, "=") or x in values(y, "=")
        keyed = share("code") or (share("street") and share("door")) or (cats and share("chip"))
        forced = share("mail") or any({x, y} <= values(child, "mother") for child in cluster.values())
        return linked or keyed or (forced and unique_names != "all")

    while pair := next((pair for pair in combinations(set(cluster.values()), 2) if are_one(*pair)), None):
        cluster |= dict.fromkeys(pair[0] | pair[1], pair[0] | pair[1])
    return {members for members in cluster.values() if len(members) > 1}


def run(folder, assertions, unique_names, method="evidence"):
    texts = dict.fromkeys(SOURCES, "")
    for source, subject, predicate, value in sorted(assertions):
        term = f":{value}" if predicate in ("a", *TO_NAMES) else f'"{value}"'
        texts[source] += f":{subject} <{WORDS.get(predicate, EX + predicate)}> {term} .\n"
    settings = f"method: {method}\nidentity: {{unique_names: {unique_names}, keys: {KEYS}}}"
    return publish_folder(write_federation(folder, ONTOLOGY, texts, settings))


def short(source, *terms):
    words = {iri: word for word, iri in WORDS.items()}
    return source.rpartition(":")[2], *(words.get(term, term.removeprefix(EX)) for term in terms)


def island_of(name):
    return name.removeprefix(EX).partition("-")[0]


def by_island(assertions):
    islands = defaultdict(set)
    for assertion in assertions:
        islands[island_of(assertion[1])].add(assertion)
    return islands


def clusters_by_island(folder):
    islands = defaultdict(set)
    for canonical, names in select(folder, "SELECT canonical, list(name) FROM same_as GROUP BY 1"):
        assert canonical == min(names)
        islands[island_of(canonical)].add(frozenset(name.removeprefix(EX) for name in names))
    return islands


def islands_in_conflict(folder):
    rows = select(folder, "SELECT subject FROM conflicting JOIN assertions USING (assertion_id)")
    return {island_of(subject) for (subject,) in rows}


@pytest.fixture(scope="module", params=["all", "per-source", "none"])
def case(request, tmp_path_factory):
    rng = random.Random(request.param)
    given = {
        each
        for at in range(ISLANDS)
        for draw in (registers, tangle)
        for each in draw(rng, f"{draw.__name__}{at}")
    }
    folder = run(tmp_path_factory.mktemp("given"), given, request.param)
    rows = select(
        folder,
        "SELECT a.source, subject, predicate, object, step FROM repair JOIN assertions a USING(assertion_id)",
    )
    with open_result(folder) as result:
        quads = run_export(result, Export(kind="repaired", path="repaired.nq")).path.read_text().splitlines()
    terms = ([term.strip('<>"') for term in quad.split()] for quad in quads)
    kept = {short(graph, *triple) for *triple, graph, _ in terms}
    steps = {short(*assertion): step for *assertion, step in rows}
    assert kept == given - steps.keys()
    return SimpleNamespace(folder=folder, unique_names=request.param, given=given, kept=kept, steps=steps)


def show(case, islands):
    """The smallest of these islands, with the step that removed each assertion."""
    given = by_island(case.given)
    smallest = min((given[island] for island in islands), key=len)
    lines = (f"{' '.join(each)}  {case.steps.get(each, '')}" for each in sorted(smallest))
    return f"{len(islands)} islands, such as\n" + "\n".join(lines)


def test_links_and_key_values_and_facts_are_all_removed(case):
    cut = {predicate for (_, _, predicate, _), step in case.steps.items() if step == "link"}
    assert "=" in cut
    assert cut & set(KEY_PARTS)
    assert any(predicate in FACTS for _, _, predicate, _ in case.steps)


def test_same_as_is_what_the_kept_assertions_merge(case):
    found, kept = clusters_by_island(case.folder), by_island(case.kept)
    wrong = [
        each for each in by_island(case.given) if found[each] != merged_by(kept[each], case.unique_names)
    ]
    assert not wrong, show(case, wrong)


def test_the_repaired_export_is_clean(case, tmp_path):
    run(tmp_path, case.kept, case.unique_names)
    assert not (unclean := islands_in_conflict(tmp_path)), show(case, unclean)
    assert select(tmp_path, "FROM repair") == []
    found, kept = clusters_by_island(tmp_path), by_island(case.kept)
    wrong = [each for each in kept if found[each] != merged_by(kept[each], case.unique_names)]
    assert not wrong, show(case, wrong)


def test_no_removed_assertion_can_be_put_back(case, tmp_path):
    """Each goes into a copy of its island. `majority` takes merges as given."""
    kept = by_island(case.kept)
    copies = {f"copy{at}": removed for at, removed in enumerate(sorted(case.steps))}
    assertions = {
        tuple(term.replace(f"{island_of(removed[1])}-", f"{copy}-") for term in each)
        for copy, removed in copies.items()
        for each in (removed, *kept[island_of(removed[1])])
    }
    harmless = copies.keys() - islands_in_conflict(run(tmp_path, assertions, case.unique_names, "majority"))
    needless = sorted(copies[copy] for copy in harmless)
    assert not needless, f"{needless} in {show(case, {island_of(each[1]) for each in needless})}"
