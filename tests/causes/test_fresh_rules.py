"""Shapes and rules as people first write them, on data that is not typed and spelled as they expect."""

from collections import Counter

import pytest

from tests.support.advice import causes_in, deletions
from tests.support.larger import many, write_larger
from tests.support.projects import publish_folder, select, write_project
from tests.support.shapes import PREFIXES

SHAPES = """
:S sh:targetClass :P ; sh:property
    [ sh:path :pay ; sh:maxCount 1 ], [ sh:path :name ; sh:maxCount 1 ], [ sh:path :height ; sh:maxCount 1 ],
    [ sh:path :phone ; sh:maxCount 1 ], [ sh:path :town ; sh:maxCount 1 ],
    [ sh:path :age ; sh:minInclusive 0 ], [ sh:path :level ; sh:in (1 2) ],
    [ sh:path :since ; sh:minInclusive "2000-01-01"^^xsd:date ],
    [ sh:path :status ; sh:in ("active" "retired") ], [ sh:path :low ; sh:lessThan :high ],
    [ sh:path :code ; sh:pattern "^C" ],
    [ sh:path :adress ; sh:maxLength 5 ], [ sh:path :line2 ; sh:maxLength 5 ],
    [ sh:path :mails ; sh:maxLength 5 ] .
:T sh:targetClass <http://elsewhere.org/Firm> ; sh:property [ sh:path :name ; sh:minCount 1 ] ."""
AGREED = many(20, ':p# a :P ; :pay 1#00 ; :name "Kim #" ; :height 1#.5 ; :town "Pau" .')
AGREED += ':p0 :phone "N/A" . :p1 :age 5 ; :level 1 .'
FIRST = """
:p0 :low "9" ; :high "10" ; :address "far too long" ; :line1 "x" ; :mail "x" . :f a :Firm .
:p1 :status "actve" ; :code "x1" . :p2 :code "x2" . :p3 :code "x3" .
"""
FIRST += many(5, ':q# a :P ; :status "leave" .') + many(20, ':r# a :P ; :status "active" .')
THIRD = """
:p0 :pay 1000.0 ; :phone "555" . :p1 :pay 1101 ; :name "KIM 1" ; :town "Dax" .
:p2 :height 1250 . :p3 :height 1350 . :p4 :height 1450 .
:p5 :age "21" ; :level "2" ; :since "2020-01-01T10:00:00"^^xsd:dateTime . :p6 :age "-4" . :p7 :level "7" .
"""
ROWS = many(6, ':row# :zip 1 ; :city "N/A" .') + ':real :zip 1 ; :city "Pau" .'
ROWS += many(6, ':old# :zip 2 ; :city "Ulm" .') + many(6, ':bonn# :zip 3 ; :city "Bonn" .')
ROWS += ':loud :zip 3 ; :city "BONN" .'
RULES = [{"name": "zips", "given": [":zip"], "one": ":city"}]


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    post = ':new :zip 2 ; :city "Kiel" . :text :zip "3" ; :city "Jena" .'
    sources = {"a": AGREED + FIRST + ROWS, "b": AGREED, "c": THIRD, "d": AGREED, "post": post}
    folder, ontology = tmp_path_factory.mktemp("fresh"), ":mails a owl:DatatypeProperty ."
    write_larger(folder, sources, ontology, SHAPES, rules=RULES, compare={":pay": {"tolerance": "1%"}})
    config = folder / "fedkb.yaml"
    config.write_text(config.read_text().replace("post.ttl", "post.ttl, authoritative: true"))
    return publish_folder(folder)


def test_the_patch_deletes_the_errors_and_nothing_that_may_be_good(fresh):
    deleted = Counter(line.split(" ", 2)[2] for line in deletions(fresh))
    assert deleted == {'"actve" .': 1, '"-4" .': 1, '"7" .': 1, '"Dax" .': 1, '"Ulm" .': 6}


def test_each_cause_says_why_the_data_may_be_right(fresh):
    causes = [(each["kind"], f"{each['summary']} {each['advice']}") for each in causes_in(fresh)]
    for kind, *phrases in (
        ("spelling", ":pay that count as the same are two to a shape, in 2 cases", "`single_valued`"),
        ("spelling", ":name differ only in upper and lower case", "whatever `compare` says"),
        ("spelling", ":city differ only in upper and lower case", '":city": {"ignore_case": true}'),
        ("unit", ":height differ by a factor of 100"),
        ("missing", '"N/A" may mark a missing value', ":city and :phone"),
        ("datatype", ":age is good but for the datatype"),
        ("datatype", ":level is good but for the datatype"),
        ("datatype", ":since is good but for the datatype"),
        ("datatype", ":high and :low are ordered as text"),
        ("axiom", 'may lack "leave": 5 of 26 values'),
        ("axiom", 'sh:pattern "^C" may be wrong: 3 of 3'),
    ):
        assert any(kind == own and all(each in text for each in phrases) for own, text in causes), phrases


def test_what_passes_for_the_wrong_reason_is_unchecked(fresh):
    messages = [each for (each,) in select(fresh, "SELECT message FROM notices WHERE unchecked ORDER BY 1")]
    starts = [
        ":S: :low sh:lessThan :high orders its values as text",
        "The shapes name :adress, which is in neither the ontology nor the data, and none checks :address.",
        "The shapes name <http://elsewhere.org/Firm>",
        "Values of the key :zip differ only in their datatypes",
    ]
    assert [message[: len(start)] for message, start in zip(messages, starts, strict=True)] == starts


def test_a_column_takes_the_datatype_of_a_shape_s_bounds_or_list(tmp_path):
    config = """
shapes: shapes.ttl
sources:
  - name: t
    path: t.csv
    table: {subject: ":{id}", class: ":P", columns: {age: ":age", level: ":level", since: ":since"}}"""
    table = "id,age,level,since\na,21.5,1,31.01.2020\nb,-4,3,31.01.1999\n"
    files = {"fedkb.yaml": config, "shapes.ttl": (PREFIXES + SHAPES).encode(), "t.csv": table}
    folder = publish_folder(write_project(tmp_path, files))
    removed = select(folder, "SELECT object FROM repair JOIN assertions USING (assertion_id) ORDER BY 1")
    assert removed == [("-4",), ("1999-01-31",), ("3",)]
