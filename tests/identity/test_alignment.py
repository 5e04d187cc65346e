from tests.support.data import CHECKOUT
from tests.support.projects import run_example, select

CONFLICTS = """
    SELECT kind, list_sort([a.source || ':' || a.line, b.source || ':' || b.line])
    FROM misas JOIN assertions a ON a.assertion_id = left_id
    LEFT JOIN assertions b ON b.assertion_id = right_id"""


def test_four_vocabularies_show_their_planted_conflicts_and_no_others(tmp_path):
    project = run_example(tmp_path, CHECKOUT / "data" / "papers")
    assert sorted((kind, *places) for kind, places in select(project, CONFLICTS)) == [
        ("disjoint", "catalogue:11", "repository:10"),
        ("disjoint", "catalogue:12", "repository:10"),
        ("disjoint", "catalogue:13", "wiki:11"),
        ("functional", "catalogue:8", "publisher:7"),
        ("functional", "catalogue:9", "repository:8"),
        ("functional", "repository:8", "wiki:10"),
    ]
    assert select(project, "SELECT message FROM notices WHERE unchecked") == []
    blamed = "SELECT line FROM repair JOIN assertions USING (assertion_id) WHERE step = 'link'"
    assert select(project, blamed) == [(12,)]
