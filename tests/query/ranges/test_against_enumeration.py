import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support.equating import AXIOMS, Knowledge, turtle
from tests.support.identity import EX, write_federation
from tests.support.projects import run_folder

# Atoms or a tuple of branches, the counted and the grouped variables, and the most names for which the
# possible range can be enumerated quickly.
QUERIES = [
    ([("Thing", "?x")], ["?x"], [], 7),
    ([("A", "?x")], ["?x"], [], 7),
    ([("p", "?x", "n0")], ["?x"], [], 7),
    ([("q", "?x", "n1"), ("A", "?x")], ["?x"], [], 7),
    ([("u", "?x", 1), ("A", "?x")], ["?x"], [], 7),
    ([("p", "?x", "?y")], ["?x"], ["?y"], 7),
    ([("p", "?x", "?y"), ("A", "?y")], ["?x"], [], 5),
    ([("r", "?x", "?y"), ("q", "?y", "?z")], ["?x"], [], 4),
    ([("p", "?x", "?y")], ["?x", "?y"], [], 4),
    ([("A", "?x"), ("B", "?y")], ["?x", "?y"], [], 4),
    ([("q", "?x", "?y"), ("p", "?x", "?z")], ["?x", "?y"], ["?z"], 4),
    (([("A", "?x")], [("B", "?x")]), ["?x"], [], 7),
    (([("p", "?x", "n0")], [("q", "n1", "?x")]), ["?x"], [], 6),
    (([("r", "?x", "?y")], [("q", "?y", "?x"), ("B", "?x")]), ["?x"], ["?y"], 5),
    (([("p", "?x", "?y"), ("B", "?y")], [("q", "?y", "?x"), ("C", "?x")]), ["?x"], [], 4),
    (([("p", "?x", "?y")], [("q", "?x", "?y")]), ["?x", "?y"], [], 4),
]


def ranges(result, atoms, counted, grouped, mode, timeout=None):
    what = counted[0] if len(counted) == 1 else "*"
    branches = atoms if isinstance(atoms, tuple) else [atoms]
    where = " UNION ".join(f"{{ {' . '.join(map(turtle, each))} }}" for each in branches)
    groups = " ".join(grouped)
    query = (
        f"SELECT {groups} (COUNT(DISTINCT {what}) AS ?n) {{ {where} }} {'GROUP BY ' * bool(grouped)}{groups}"
    )
    rows = answer(result, query, count=mode, timeout=timeout).rows()
    texts = [[term.text.removeprefix(EX) for term in row] for row in rows]
    return {tuple(group): (int(low), int(high), exact == "true") for *group, low, high, exact in texts}


@pytest.mark.slow
@pytest.mark.parametrize("size", [4, 5, 6, 7])
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_both_ranges_equal_those_of_every_way_to_equate_the_names(tmp_path_factory, size, seed):
    tmp_path = tmp_path_factory.mktemp("equated")
    kb = Knowledge(seed, size)
    ontology = "\n".join(AXIOMS[name] for name in sorted(kb.axioms))
    identity = f"identity: {{unique_names: {kb.unique_names}}}"
    with open_result(run_folder(write_federation(tmp_path, ontology, kb.sources(), identity))) as result:
        assert result.db.execute("SELECT count(*) FROM removals").fetchall() == [(0,)]
        for number, (atoms, counted, grouped, most_names) in enumerate(QUERIES):
            groups = kb.answers(atoms, grouped, kb.merges[0]) if grouped else {()}
            modes = {"certain-range": kb.certain_range, "possible-range": kb.possible_range}
            for mode, reference in list(modes.items())[: 1 + (size <= most_names)]:
                truth = {
                    group: reference(atoms, counted, dict(zip(grouped, group, strict=True)))
                    for group in groups
                }
                found = ranges(result, atoms, counted, grouped, mode)
                assert found == {group: (*ends, True) for group, ends in truth.items()}, (mode, atoms)
                if (seed + number) % 3 == 0:
                    for group, (low, high, exact) in ranges(
                        result, atoms, counted, grouped, mode, 1e-9
                    ).items():
                        assert low <= truth[group][0] <= truth[group][1] <= high
                        assert not exact or (low, high) == truth[group]
