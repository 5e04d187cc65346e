import pytest

from fedkb_pipeline.identity.stage import resolve_identity
from tests.identity.test_stage import Resolved
from tests.support.identity import identity_stage

MAIL = ":mail a owl:InverseFunctionalProperty ."


def holders(value, count, sources=1):
    return [
        (f"s{at % sources}", f"x{value.encode().hex()}n{at}", "mail", f'"{value}"') for at in range(count)
    ]


def resolve(folder, triples, method="evidence", **identity):
    stage = identity_stage(folder, MAIL, triples, method=method, identity={"unique_names": "none"} | identity)
    resolve_identity(stage)
    found = Resolved(stage.output)
    return sorted(len(each.split()) for each in found.clusters), found.notices("placeholder")


@pytest.mark.parametrize(
    ("value", "count", "sources"), [("k7", 15, 1), ("k7", 15, 8), ("N/A", 2, 1), ("0000", 3, 2), ("-", 2, 1)]
)
def test_a_value_that_implausibly_many_share_merges_nothing(tmp_path, value, count, sources):
    sizes, (notice,) = resolve(tmp_path, holders(value, count, sources) + holders("real", 2, 2))
    assert sizes == [2] and notice.startswith(f'{count} names have the :mail "{value}"')


def test_many_holders_are_plausible_where_that_is_usual_or_each_source_has_one(tmp_path):
    usual = [each for at in range(9) for each in holders(f"v{at}", 10 + 2 * at)]
    assert resolve(tmp_path / "usual", usual) == (list(range(10, 28, 2)), [])
    assert resolve(tmp_path / "sources", holders("0", 15, 15)) == ([15], [])


@pytest.mark.parametrize(
    ("setting", "sizes"),
    [
        ({"placeholders": ["k7"]}, []),
        ({"not_placeholders": ["k7"]}, [15]),
        ({"max_cluster_size": 15}, [15]),
        ({"links": "given"}, [15]),
        ({"method": "majority"}, [15]),
    ],
)
def test_a_setting_confirms_or_overrules_it(tmp_path, setting, sizes):
    assert resolve(tmp_path, holders("k7", 15), **setting) == (sizes, [])
