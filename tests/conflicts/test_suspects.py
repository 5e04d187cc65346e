import pytest

from tests.support.identity import EX, write_federation
from tests.support.projects import run_folder, select

ONTOLOGY = """
:A owl:disjointWith :B . :f a owl:FunctionalProperty . :loop a owl:IrreflexiveProperty .
:p owl:propertyDisjointWith :q . :to rdfs:range :B .
[] a owl:AllDifferent ; owl:distinctMembers (:listed1 :direct :listed2) .
"""
ONE = """
:direct a :A .
:key1 a :A ; :id "k" .
:long1 a :A .
:hub1 :f 1 .
:both a :A, :B .
:harmless1 a :A .
:self1 :loop :self2 .
:unlike1 owl:differentFrom :unlike2 .
:start :p :end1 .
:holder :f :value1 . :value2 :note "named here" .
"""
OTHER = """
:x :to :direct2 .
:key2 a :B ; :id "k" .
:long5 a :B .
:hub2 :f 2 .
:both2 a :B .
:harmless2 a :A .
:start :q :end2 .
:holder :f :value3 .
"""
LINKS = """
:direct owl:sameAs :direct2 .
:long1 owl:sameAs :long2 . :long3 owl:sameAs :long2, :long4 . :long4 owl:sameAs :long5 .
:long1 owl:sameAs :detour . :detour owl:sameAs :long2 .
:hub owl:sameAs :hub1, :hub2 .
:both owl:sameAs :both2 . :harmless1 owl:sameAs :harmless2 .
:self1 owl:sameAs :self2 . :unlike1 owl:sameAs :unlike2 . :end1 owl:sameAs :end2 .
:value2 owl:sameAs :value3 . :listed1 owl:sameAs :listed2 .
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    sources = {"one": ONE, "other": OTHER, "links": LINKS}
    settings = "identity: {keys: [':id'], unique_names: per-source}"
    return run_folder(write_federation(tmp_path_factory.mktemp("suspects"), ONTOLOGY, sources, settings))


def test_only_conflicts_that_need_a_merge_are_suspect_and_get_a_shortest_chain(project):
    chains = """SELECT replace(start_name || ' ' || string_agg(to_name, ' ' ORDER BY step), $1, ''),
        min(reason)
        FROM suspect_chains GROUP BY start_name, end_name"""
    assert dict(select(project, chains, [EX])) == {
        "direct direct2": "sameAs",
        "key1 key2": "key",
        "long1 long2 long3 long4 long5": "sameAs",
        "hub1 hub hub2": "sameAs",
        "listed1 listed2": "sameAs",
        "self1 self2": "sameAs",
        "unlike1 unlike2": "sameAs",
        "end1 end2": "sameAs",
        "value2 value3": "sameAs",
    }


def test_each_suspect_names_its_clash_or_claim(project):
    found = """SELECT replace(start_name, $1, ''), coalesce(kind, alone_kind), wholly
        FROM suspect_clashes LEFT JOIN clashes USING (clash) LEFT JOIN claims USING (claim) ORDER BY 1"""
    kinds = {"hub1": "functional", "value2": "functional", "self1": "irreflexive", "unlike1": "different"}
    kinds["listed1"] = "different"
    names = ["direct", "end1", "hub1", "key1", "listed1", "long1", "self1", "unlike1", "value2"]
    assert select(project, found, [EX]) == [(name, kinds.get(name, "disjoint"), True) for name in names]


def test_the_notice_gives_the_chain_and_the_place_of_the_link(project):
    notices = select(project, "SELECT message, source, file, line FROM notices WHERE kind = 'suspect-link'")
    assert len(notices) == 9
    message = (
        f"A conflict with DisjointClasses(:A :B) arises only because {EX}direct = {EX}direct2 "
        "(owl:sameAs, links.ttl line 4). The link may be the error."
    )
    assert (message, "links", "links.ttl", 4) in notices
