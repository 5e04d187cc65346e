"""What counts as different values under a maximum cardinality, against brute force."""

import random
from itertools import combinations

import pytest

from tests.support.knowledge import NS, write_turtle_project
from tests.support.projects import publish_folder, select

LITERALS = ["1", "2", "3", "4.5", "7", '"a"', '"A"', '"b"', '"a"@en', '"b"@en', '"c"@en']
ONTOLOGY = "".join(
    f":Most{most} rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :p ; owl:maxCardinality {most} ] .\n"
    for most in (1, 2, 3)
)


def conflicts_in(folder):
    found = select(
        folder,
        """SELECT min(subject), list(object || coalesce('@' || language, '')) FILTER (predicate = $1)
        FROM misa_members JOIN assertions USING (assertion_id) GROUP BY misa_id""",
        [NS + "p"],
    )
    return {
        (each.removeprefix(NS), frozenset(value.replace(NS, ":") for value in own)) for each, own in found
    }


@pytest.mark.parametrize("unique_names", ["none", "per-source"])
def test_values_count_as_they_do_under_a_functional_property(tmp_path, unique_names):
    rng, texts, expected, unmerged = random.Random(unique_names), dict.fromkeys("ab", ""), set(), set()
    for number in range(60):
        names, most = [f":n{number}-{at}" for at in range(rng.randrange(6))], rng.randint(1, 3)
        source = {each: rng.choice("ab") for each in (*names, *rng.sample(LITERALS, rng.randrange(6)))}
        different = {pair for pair in combinations(names, 2) if rng.random() < 0.5}
        texts["a"] += f":x{number} a :Most{most} .\n"
        for value, own in source.items():
            texts[own] += f":x{number} :p {value} .\n"
        texts["said"] = texts.get("said", "") + "".join(
            f"{x} owl:differentFrom {y} .\n" for x, y in different
        )
        if unique_names == "per-source":
            said = sorted({name for pair in different for name in pair})
            different |= {(x, y) for x, y in combinations(names, 2) if source[x] == source[y]}
            different |= set(combinations(said, 2))

        def differ(one, other, different=different):
            if one[0] == other[0] == ":":
                return (one, other) in different
            if one[0].isdigit() and other[0].isdigit():
                return abs(float(one) - float(other)) > 1
            return one.lower() != other.lower() and one.endswith("@en") == other.endswith("@en")

        expected |= {
            (f"x{number}", frozenset(value.replace('"', "") for value in values))
            for values in combinations(source, most + 1)
            if all(differ(*pair) for pair in combinations(values, 2))
        }
        if len(names) > most and len(different) < len(names) * (len(names) - 1) // 2:
            unmerged.add(most)
    settings = f"""identity: {{unique_names: {unique_names}}}
compare: {{":p": {{tolerance: 1, ignore_case: true, one_per_language: true}}}}"""
    publish_folder(write_turtle_project(tmp_path, ONTOLOGY, texts, settings))
    assert conflicts_in(tmp_path) == expected
    notices = select(tmp_path, "SELECT line FROM notices WHERE kind = 'unmerged-values' AND unchecked")
    assert len(notices) == len(unmerged) > 1


def test_merges_apply_to_the_data_and_to_the_ontology_s_individuals(tmp_path):
    ontology = """
        :Pet rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :owner ; owl:hasValue :zoe ] .
        :owner a owl:FunctionalProperty .
        :Stamp rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :code ; owl:hasValue "AB" ] .
        :code a owl:InverseFunctionalProperty ."""
    data = """:zoe owl:sameAs :ann . :rex a :Pet ; :owner :ann .
        :tom a :Pet ; owl:sameAs :cat . :cat :owner :bob .   :blue a :Stamp . :red :code "ab" ."""
    settings = 'compare: {":code": {ignore_case: true}}\nidentity: {links: given}'
    publish_folder(write_turtle_project(tmp_path, ontology, {"s": data}, settings))
    members = """SELECT list(replace(subject, $1, '') ORDER BY subject) FROM misa_members
        JOIN assertions USING (assertion_id) GROUP BY misa_id ORDER BY 1"""
    assert select(tmp_path, members, [NS]) == [(["blue", "red"],), (["cat", "tom"],)]
