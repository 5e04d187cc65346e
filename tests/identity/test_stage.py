import random
from itertools import combinations, count, product

import duckdb
import polars as pl
import pytest

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.identity.chains import Links
from fedkb_pipeline.identity.merge import rounds
from fedkb_pipeline.identity.stage import resolve_identity
from tests.support.identity import EX, assertion_id, identity_stage

FUNCTIONAL = ":p a owl:FunctionalProperty ."
NO_UNIQUE_NAMES = {"unique_names": "none"}


class Resolved:
    def __init__(self, folder):
        self.folder = folder

    def rows(self, table):
        return pl.read_parquet(self.folder / f"{table}.parquet").rows()

    @property
    def clusters(self):
        found = {}
        for name, canonical in self.rows("same_as"):
            found.setdefault(canonical, []).append(name.removeprefix(EX))
        return sorted(" ".join(sorted(names)) for names in found.values())

    def notices(self, kind):
        return [row[4] for row in self.rows("notices") if row[0] == kind]

    def chain(self, start, end):
        with duckdb.connect() as db:
            for table in ("same_as", "identity_links"):
                db.read_parquet(str(self.folder / f"{table}.parquet")).create_view(table)
            return Links(db, [dict(self.rows("same_as"))[EX + start]]).chain(EX + start, EX + end)


def parse(text, source="s"):
    """`x p y; x q 1`, with `source| ` before a triple to change the source."""
    triples = []
    for statement in text.split(";"):
        if "|" in statement:
            source, statement = (part.strip() for part in statement.split("|"))
        subject, predicate, value = statement.strip().split(" ", 2)
        triples.append((source, subject, predicate, float(value) if value[0].isdigit() else value))
    return triples


@pytest.fixture
def resolve(tmp_path):
    numbers = count()

    def run(triples, ontology="", decisions=None, compare=None, **identity):
        triples = parse(triples) if isinstance(triples, str) else triples
        folder, identity = tmp_path / str(next(numbers)), {"links": "given"} | identity
        stage = identity_stage(folder, ontology, triples, decisions, identity=identity, compare=compare or {})
        resolve_identity(stage)
        return Resolved(stage.output)

    return run


def test_nothing_to_do_gives_empty_tables(resolve):
    resolved = resolve("x p y; x p z", FUNCTIONAL)
    assert [resolved.rows(table) for table in ("same_as", "unequal", "distinct_values", "notices")] == [
        []
    ] * 4


def test_links_merge_and_an_iri_is_canonical(resolve):
    resolved = resolve("_:n = z; z = y; u = v; w = w")
    assert resolved.clusters == ["_:n y z", "u v"]
    assert dict(resolved.rows("same_as"))["_:n"] == EX + "y"


def test_links_can_be_ignored_or_come_from_a_subproperty(resolve):
    assert resolve("x = y", same_as="ignore").clusters == []
    assert resolve("x match y", ":match rdfs:subPropertyOf owl:sameAs .").clusters == ["x y"]


def test_a_link_to_a_literal_is_told(resolve):
    resolved = resolve('x = "http://example.org/y"')
    assert (resolved.clusters, len(resolved.notices("unusable-link"))) == ([], 1)


def test_a_removed_link_or_key_value_merges_nothing(resolve):
    triples = parse("x = y; y = z; u k 1; v k 1")
    removed = [{"id": assertion_id(triples[place]), "action": "remove"} for place in (0, 3)]
    assert resolve(triples, decisions={"decisions": removed}, keys=[":k"]).clusters == ["y z"]


def test_a_difference_inside_a_cluster_is_unequal(resolve):
    listed = "_:g a owl:AllDifferent; _:g owl:members _:1; _:1 rdf:first x; _:1 rdf:rest _:2; _:2 rdf:first w"
    resolved = resolve(f"x = y; x != y; x != w; v != v; {listed}; _:2 rdf:rest _:3; _:3 rdf:first y")
    assert sorted(row[:2] for row in resolved.rows("unequal")) == [
        (1, "owl:differentFrom"),
        (3, "owl:differentFrom"),
        (5, "owl:AllDifferent"),
    ]
    assert "broken after 3 members" in resolved.notices("broken-list")[0]


def test_a_key_of_one_class_needs_membership_which_may_be_inferred(resolve):
    ontology = ":Book owl:hasKey (:k) . :Novel rdfs:subClassOf :Book . :cites rdfs:range :Book ."
    data = "x a Novel; x k 1; w cites y; y k 1; z k 1; u k 1; u = t; t a Book"
    assert resolve(data, ontology).clusters == ["t u x y"]
    by_config = resolve(data, keys=[{"class": ":Book", "property": ":k"}])
    assert by_config.clusters == ["t u"]


def test_keys_enable_further_keys(resolve):
    data = "x k 1; y k 1; u in x; u n 5; v in y; v n 5; w in y; w n 6"
    resolved = resolve(data, keys=[":k", [":in", ":n"]])
    assert resolved.clusters == ["u v", "x y"]
    [step] = resolved.chain("u", "v")
    assert (step.reason, step.rule, set(step.row_ids)) == ("key", "HasKey(owl:Thing :in :n)", {2, 3, 4, 5})


def test_compare_applies_to_keys_and_empty_text_is_no_key(resolve):
    compare = {":doi": {"ignore_case": True, "ignore_prefixes": ["https://doi.org/"]}}
    data = 'x doi https://doi.org/10.1/A; y doi "10.1/a"; z doi "10.1/b"; u doi ""; v doi ""'
    assert resolve(data, keys=[":doi"], compare=compare).clusters == ["x y"]
    assert resolve(data, keys=[":doi"]).clusters == []


def test_a_tolerance_must_hold_in_every_column(resolve):
    compare = {":lat": {"tolerance": 0.1}, ":long": {"tolerance": 0.1}}
    places = {"x": (0.0, 0.0), "y": (0.1, 0.2), "z": (0.2, 0.4), "w": (0.3, 0.1), "v": (0.4, 0.3)}
    places |= {"t": (5.3, 5.0), "u": (5.4, 5.1)}
    data = "; ".join(f"{name} lat {lat}; {name} long {long}" for name, (lat, long) in places.items())
    assert resolve(data, keys=[[":lat", ":long"]], compare=compare).clusters == ["t u"]
    assert resolve(data, keys=[":lat"], compare=compare).clusters == ["t u", "v w x y z"]


def test_a_key_may_be_within_a_percentage(resolve):
    data = "a k 99; b k 100; c k 102; f k 0; g k 0.001; h k 0.0; i k 9900; j k 10000"
    resolved = resolve(data, keys=[":k"], compare={":k": {"tolerance": "1%"}})
    assert resolved.clusters == ["a b", "f h", "i j"]


def test_apart_splits_a_key_but_not_links(resolve):
    apart = {"apart": [{"names": [EX + "x", EX + "z"]}]}
    assert resolve("x k 1; y k 1; z k 1; z k 2; zz k 2", decisions=apart, keys=[":k"]).clusters == [
        "x y",
        "z zz",
    ]
    linked = resolve("x = z", decisions=apart)
    assert linked.clusters == ["x z"]
    assert any("kept apart" in each for each in linked.notices("suspect-link"))


def test_a_misspelt_key_is_told(resolve):
    assert "Did you mean ':isbn'" in resolve("x isbn 1", keys=[":isbm"]).notices("unused-key")[0]
    with pytest.raises(ConfigError, match="no known prefix"):
        resolve("x isbn 1", keys=["ex:isbn"])


def test_functional_values_merge_unless_one_source_names_both(resolve):
    resolved = resolve("A| x p u; B| x p v; y p w; y p t", FUNCTIONAL, unique_names="per-source")
    assert resolved.clusters == ["u v"]
    assert len(dict(resolved.rows("distinct_values"))) == 2
    assert len({number for _, number in resolved.rows("distinct_values")}) == 1
    assert resolved.notices("unmerged-values") == []


def test_a_value_beside_two_that_differ_stays_unmerged_and_is_told(resolve):
    resolved = resolve("x p u; x p v; x p w; u != v", FUNCTIONAL, **NO_UNIQUE_NAMES)
    assert resolved.clusters == []
    assert len(resolved.notices("unmerged-values")) == 1
    settled = resolve("x p u; x p v; x p w; u != v; u != w; v != w", FUNCTIONAL, **NO_UNIQUE_NAMES)
    assert settled.notices("unmerged-values") == []


def test_an_inverse_functional_data_property_acts_as_a_key(resolve):
    ontology = ":mail a owl:InverseFunctionalProperty ."
    assert resolve('x mail "m"; y mail "m"', ontology, **NO_UNIQUE_NAMES).clusters == ["x y"]
    assert resolve('x mail "m"; y mail "m"', ontology).clusters == []


def test_a_long_cascade_is_followed_to_its_end(resolve):
    steps = "; ".join(f"{side}{place} p {side}{place + 1}" for side in "xy" for place in range(2000))
    resolved = resolve(f"x0 = y0; {steps}", FUNCTIONAL, **NO_UNIQUE_NAMES)
    assert len(resolved.clusters) == 2001
    assert [step.reason for step in resolved.chain("x2000", "y2000")] == ["functional"]


@pytest.mark.parametrize(
    ("ontology", "identity", "step"),
    [
        ("", {"keys": [":k"]}, "{next} k {last}"),
        (":C owl:hasKey (:k :n) .", {}, "{next} k {last}; {next} n 1; {next} a C"),
        (FUNCTIONAL, {"keys": [":k"], **NO_UNIQUE_NAMES}, "{last} p {last}v; {next} k {last}v"),
    ],
)
def test_a_cascade_of_keys_takes_few_passes(resolve, monkeypatch, ontology, identity, step):
    monkeypatch.setattr(rounds, "MOST_ROUNDS", 12)
    names = [{"last": f"{side}{at}", "next": f"{side}{at + 1}"} for side in "xy" for at in range(300)]
    resolved = resolve("; ".join(["x0 = y0", *(step.format(**each) for each in names)]), ontology, **identity)
    assert {f"x{at} y{at}" for at in range(301)} <= set(resolved.clusters)
    assert [each.reason for each in resolved.chain("x300", "y300")] == ["key"]


def test_a_cascade_through_a_tolerance_is_refused_at_its_limit(resolve, monkeypatch):
    monkeypatch.setattr(rounds, "MOST_ROUNDS", 3)
    steps = [
        f"{side}{at + 1} k {side}{at}; {side}{at + 1} n 1.{side == 'x':d}" for side in "xy" for at in range(9)
    ]
    with pytest.raises(ConfigError, match="Take the tolerance off"):
        resolve("; ".join(["x0 = y0", *steps]), keys=[[":k", ":n"]], compare={":n": {"tolerance": 0.5}})


def test_the_chain_is_a_shortest_one(resolve):
    resolved = resolve("u = v; v = w; w = x; x = y; u k 1; t k 1; x k 1", keys=[":k"])
    steps = [(step.end.removeprefix(EX), step.reason, step.row_ids) for step in resolved.chain("u", "y")]
    assert steps == [("x", "key", (4, 6)), ("y", "sameAs", (3,))]


def test_an_outsized_cluster_is_flagged(resolve):
    data = "; ".join(f'x{number} k "n/a"' for number in range(11))
    assert resolve(data, keys=[":k"]).notices("suspect-link")[0].startswith("11 names")
    assert resolve(data, keys=[":k"], max_cluster_size=11).notices("suspect-link") == []


RANDOM_ONTOLOGY = """:p a owl:FunctionalProperty . :q rdfs:subPropertyOf :p .
:r a owl:InverseFunctionalProperty . :C owl:hasKey (:k :m) ."""


def random_island(rng, island):
    names = [f"n{island}_{number}" for number in range(8)]
    triples = set()
    for _ in range(rng.randint(3, 16)):
        predicate = rng.choice(["p", "p", "p", "q", "r", "r", "=", "!=", "!=", "k", "k", "m", "m", "a"])
        value = {"a": "C", "k": float(island)}.get(predicate) or rng.choice(
            names[:2] if predicate == "m" else names
        )
        triples.add((rng.choice("ABCDEFGH"), rng.choice(names), predicate, value))
    return sorted(triples, key=str)


def slots_of(triples, cluster):
    slots = {}
    for _, subject, predicate, value in triples:
        if predicate in ("p", "q"):
            slots.setdefault(("p", cluster[subject]), set()).add(cluster[value])
        elif predicate == "r":
            slots.setdefault(("r", cluster[value]), set()).add(cluster[subject])
    return list(slots.values())


def close(triples, cluster, functional):
    """Apply the definitions, one merge at a time."""

    def values(member, wanted):
        return {cluster.get(v, v) for _, s, p, v in triples if p == wanted and cluster[s] == member}

    while True:
        forced = [{cluster[s], cluster[v]} for _, s, p, v in triples if p == "="]
        for one, other in combinations(set(cluster.values()), 2):
            if all(values(one, column) & values(other, column) for column in "akm"):
                forced.append({one, other})
        forced += slots_of(triples, cluster) if functional else []
        if not (group := next((group for group in forced if len(group) > 1), None)):
            return cluster
        cluster = {name: frozenset().union(*group) if own in group else own for name, own in cluster.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unique_names", "in_bulk"), [("all", 8), ("all", 0), ("none", 8), ("none", 0), ("per-source", 0)]
)
def test_random_federations_follow_the_definitions(resolve, monkeypatch, unique_names, in_bulk):
    monkeypatch.setattr(rounds, "_ROUNDS_IN_BULK", in_bulk)
    rng = random.Random(unique_names)
    islands = [random_island(rng, island) for island in range(1, 600)]
    triples = [triple for island in islands for triple in island]
    resolved = resolve(triples, RANDOM_ONTOLOGY, unique_names=unique_names)
    shuffled = resolve(rng.sample(triples, len(triples)), RANDOM_ONTOLOGY, unique_names=unique_names)
    assert resolved.clusters == shuffled.clusters
    found = {name: frozenset(names.split()) for names in resolved.clusters for name in names.split()}
    sets = {}
    for name, number in resolved.rows("distinct_values"):
        sets.setdefault(name.removeprefix(EX), set()).add(number)
    blocked = 0
    for number, island in enumerate(islands, 1):
        alone = {name: frozenset([name]) for name in (f"n{number}_{each}" for each in range(8))}
        cluster = alone | {name: found[name] for name in alone if name in found}
        least, most = close(island, alone, False), close(island, alone, unique_names != "all")
        assert all(least[name] <= cluster[name] <= most[name] for name in alone)
        assert close(island, cluster, False) == cluster
        if unique_names == "all":
            continue
        differing = {(s, v) for _, s, p, v in island if p == "!="}
        if unique_names == "per-source":
            named = {
                (source, name) for source, s, p, v in island if p != "=" for name in (s, v) if name in alone
            }
            differing |= {(x, y) for (one, x), (other, y) in product(named, named) if one == other}
        differing = {frozenset(pair) for pair in differing if least[pair[0]] != least[pair[1]]}
        if not any(predicate == "k" for _, _, predicate, _ in island):
            assert all(cluster[one] != cluster[other] for one, other in differing)
        if all(most[one] != most[other] for one, other in differing):
            assert cluster == most
        for slot in (slot for slot in slots_of(island, cluster) if len(slot) > 1):
            known = {frozenset({cluster[x], cluster[y]}) for x, y in differing if cluster[x] != cluster[y]}
            pairs = list(combinations(slot, 2))
            told = [bool(sets.get(min(x), set()) & sets.get(min(y), set())) for x, y in pairs]
            assert told == [frozenset(pair) in known for pair in pairs]
            assert any(told)
            blocked += 1
    assert blocked > 5 or unique_names == "all"
