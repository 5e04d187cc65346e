import numpy as np
import pyarrow as pa
import pytest

from fedkb_pipeline.repair.evidence.parts import find_parts


def parts_of(objects, slots):
    count = len(objects)
    columns = {
        "claim": np.arange(count),
        "slot": np.array(slots, np.int64),
        "assertions": np.ones(count, np.int64),
    }
    found = find_parts(pa.table(columns | {"object": pa.array(objects, pa.string())}))
    return set(zip(*(each.tolist() for each in found), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_parts_are_the_proper_subsets_of_words_within_a_slot(seed):
    random = np.random.default_rng(seed)
    words = [random.choice(["Ann", "ann", "Bö", "李", "x1"], random.integers(1, 5)) for _ in range(40)]
    slots, sets = random.integers(4, size=40), [{word.lower() for word in each} for each in words]
    objects = [random.choice(['"string:', '"langString:en:']) + ", ".join(each) for each in words]
    expected = {(a, b) for a in range(40) for b in range(40) if slots[a] == slots[b] and sets[a] < sets[b]}
    assert parts_of(objects, slots) == expected != set()


def test_numbers_and_names_have_no_parts_and_a_hub_has_few():
    assert parts_of(['"string:12', '"string:12.5', "http://a/b", "http://a/b/c"], [0] * 4) == set()
    assert parts_of([], []) == set()
    assert len(parts_of(['"string:a', *(f'"string:a {n}' for n in range(5000))], [0] * 5001)) == 31
