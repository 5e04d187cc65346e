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


def test_each_conflict_that_needs_a_doubtful_merge_names_it(project):
    found = """SELECT replace(one_name || ' ' || other_name, $1, ''), coalesce(kind, alone_kind), cut, pairs
        FROM suspect_clashes JOIN suspect_merges USING (merge_no)
        LEFT JOIN (SELECT clash, kind FROM clashes) USING (clash) LEFT JOIN claims USING (claim) ORDER BY 1"""
    assert select(project, found, [EX]) == [
        ("both both2", "disjoint", False, 1),
        ("direct direct2", "disjoint", True, 1),
        ("hub1 hub2", "functional", True, 1),
        ("key1 key2", "disjoint", False, 1),
        ("listed1 listed2", "different", True, 1),
        ("long1 long5", "disjoint", True, 1),
        ("self1 self2", "irreflexive", True, 1),
        ("unlike1 unlike2", "different", True, 1),
    ]


def test_the_cut_avoids_a_link_that_a_detour_backs(project):
    links = """SELECT replace(subject || ' ' || object, $1, ''), removed, l.chance
        FROM suspect_links l JOIN suspect_merges USING (merge_no) JOIN assertions USING (assertion_id)
        WHERE one_name LIKE '%long1' ORDER BY l.chance DESC, removed"""
    found = select(project, links, [EX])
    assert {link for link, _, _ in found[:3]} == {"long3 long2", "long3 long4", "long4 long5"}
    assert [removed for _, removed, _ in found] == [False, False, True] + [False] * (len(found) - 3)


def test_the_notice_gives_the_link_its_place_and_the_evidence(project):
    notices = select(project, "SELECT message, source, file, line FROM notices WHERE kind = 'suspect-link'")
    message = (
        "The link that merges :direct and :direct2 is probably wrong: :direct owl:sameAs :direct2 (links, "
        "links.ttl:4). The two sides differ in class, and agree in nothing else. The repair parts them."
    )
    assert len(notices) == 8 and (message, "links", "links.ttl", 4) in notices
