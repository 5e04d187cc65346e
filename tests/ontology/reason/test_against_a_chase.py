"""Where rules meet existentials and unions: no conflict is false, and none is missed without a notice."""

import random
from collections import Counter, defaultdict

from tests.support.projects import publish_folder, select, write_project
from tests.support.tableau import ATTRIBUTE, PROPERTIES, RandomOntology, functional_syntax, is_contradictory

MEMBERS = """SELECT list((subject, predicate, object, datatype))
    FROM misa_members JOIN assertions USING (assertion_id) GROUP BY misa_id"""


def knowledge_bases(seeds):
    """All whose contradiction needs an implied individual, and a few of the rest."""
    for seed in seeds:
        ontology = RandomOntology(random.Random(seed))
        ontology.axioms += [ontology.axiom("class") for _ in range(seed % 5)]
        axioms, facts = ontology.axioms, ontology.facts(6)
        if is_contradictory(axioms, facts):
            for fact in sorted(facts, key=str):
                facts = facts - {fact} if is_contradictory(axioms, facts - {fact}) else facts
            if seed % 3 == 0 or not is_contradictory(axioms, facts, depth=0):
                yield seed, (axioms, facts)
        elif seed % 10 == 0:
            yield seed, (axioms, facts)


def write_bases(folder, bases):
    files, data = {"fedkb.yaml": "{ontology: axioms, sources: [{name: s, path: s.ttl}]}"}, ""
    for seed, (axioms, facts) in bases.items():
        lines = [f"Declaration(ObjectProperty(:{name}))" for name in PROPERTIES]
        lines += [
            f"Declaration(DataProperty(:{ATTRIBUTE}))",
            *(functional_syntax(each, ":") for each in axioms),
        ]
        files[f"axioms/{seed}.ofn"] = f"Prefix(:=<http://example.org/{seed}/>) Ontology({' '.join(lines)})"
        data += f"@prefix : <http://example.org/{seed}/> .\n"
        for term, x, *y in sorted(facts, key=str):
            data += f":{x} :{term} {':' * (term != ATTRIBUTE)}{y[0]} .\n" if y else f":{x} a :{term} .\n"
    return write_project(folder, files | {"s.ttl": data})


def fact_of(subject, predicate, value, datatype):
    if datatype:
        return ATTRIBUTE, subject[-1], int(value) if value.isdigit() else f'"{value}"'
    return (
        (value[-1], subject[-1]) if predicate.endswith("#type") else (predicate[-1], subject[-1], value[-1])
    )


def test_each_conflict_of_the_chase_is_found_or_told(tmp_path, seeds=range(900)):
    bases = dict(knowledge_bases(seeds))
    publish_folder(write_bases(tmp_path, bases))
    found = defaultdict(list)
    for (members,) in select(tmp_path, MEMBERS):
        found[int(members[0][0].split("/")[-2])].append({fact_of(*member) for member in members})
    told = {file for (file,) in select(tmp_path, "SELECT file FROM notices WHERE unchecked")}
    seen = Counter()
    for seed, (axioms, facts) in bases.items():
        for conflict in found[seed]:
            assert is_contradictory(axioms, conflict, depth=5) is not False, seed
        if is_contradictory(axioms, facts):
            assert found[seed] or f"axioms/{seed}.ofn" in told, seed
            seen[bool(found[seed]), is_contradictory(axioms, facts, depth=0)] += 1
        seen["untold"] += f"axioms/{seed}.ofn" not in told
    assert min(seen[True, True], seen[True, False], seen[False, False]) >= 3, seen
    assert seen["untold"] > len(bases) / 2
