"""OWL 2 RL from the files to the repair, against brute force."""

from collections import Counter, defaultdict

import pytest

from tests.support.inferring import Worlds, misas_of, random_rules, write_rules
from tests.support.knowledge import read_assertion
from tests.support.projects import publish_folder, select


def disagreements(folder, kbs):
    """The numbers of the knowledge bases whose conflicts or repair are wrong."""
    rows = select(folder, "SELECT assertion_id, source, subject, predicate, object, datatype FROM assertions")
    named = {assertion: read_assertion(*row) for assertion, *row in rows}
    found, removed = defaultdict(list), defaultdict(set)
    for (ids,) in select(folder, "SELECT list(assertion_id) FROM misa_members GROUP BY misa_id"):
        found[named[ids[0]][0]].append(frozenset(named[each][1] for each in ids))
    for (assertion,) in select(folder, "SELECT assertion_id FROM repair"):
        removed[named[assertion][0]].add(named[assertion][1])
    wrong = {}
    for number, kb in enumerate(kbs):
        worlds, kept = Worlds(kb), [each[1] for each in kb.assertions if each not in removed[number]]
        if Counter(found[number]) != Counter(misas_of(kb)):
            wrong[number] = "conflicts"
        elif not worlds.is_consistent(kept):
            wrong[number] = "incomplete"
        elif any(worlds.is_consistent([*kept, fact]) for _, fact in removed[number]):
            wrong[number] = "not minimal"
    return wrong


@pytest.mark.parametrize(("method", "seeds"), [("evidence", range(60)), ("majority", range(60, 120))])
def test_every_conflict_is_found_and_the_repair_is_complete_and_minimal(tmp_path, method, seeds):
    kbs = [random_rules(seed, unions=True) for seed in seeds]
    publish_folder(write_rules(tmp_path, kbs, f"method: {method}"))
    assert disagreements(tmp_path, kbs) == {}
    assert {size for (size,) in select(tmp_path, "SELECT size FROM misa_members")} >= {1, 2, 3, 4, 5}
    kinds = {kind for (kind,) in select(tmp_path, "SELECT kind FROM misa_members")}
    assert kinds >= {"inferred", "cardinality", "cycle"}
