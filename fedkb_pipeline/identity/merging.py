"""Merge names by links, keys and functional properties until nothing more follows."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from fedkb_pipeline.compiled import Ints, join
from fedkb_pipeline.identity.agreement import agreements_sql
from fedkb_pipeline.identity.in_order import Group, OrderedMerger
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, rows_table
from fedkb_pipeline.store.database import Connection, one

# A round costs a pass over all values. After this many, the rest is a cascade, and is followed directly.
_ROUNDS_IN_BULK = 8


class Merger:
    """Keeps `roots(id, root)` up to date, and records in `merges(link, rule, id, row_id)` what merged names.

    Keys may not join the names in `apart_sets`, nor functional roles those in `distinct_sets`.
    """

    def __init__(self, db: Connection, rules: Rules, names: int) -> None:
        self._db, self._rules = db, rules
        self._roots: Ints = np.arange(names, dtype=np.int64)
        self._next_link = 0
        db.execute("CREATE TEMP TABLE merges (link BIGINT, rule INT, id BIGINT, row_id BIGINT)")

    def run(self) -> None:
        self._adopt(self._joined("SELECT one, other FROM same"))
        keys = range(len(self._rules.keys))
        functionals = range(len(keys), len(self._rules.all))
        for rounds in count():
            # Keys go first, as they hold whatever is known to differ.
            while keys and self._round(keys, "apart_sets"):
                pass
            if not functionals or not self._round(functionals, "distinct_sets"):
                return
            if rounds >= _ROUNDS_IN_BULK:
                self._cascade(functionals)

    def _joined(self, pairs: str) -> Ints:
        return join(self._roots, *fetch_arrays(self._db, pairs))

    def _register(self, table: str, roots: Ints) -> None:
        self._db.register("numbered", arrays_table(id=np.arange(len(roots)), root=roots))
        self._db.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS FROM numbered")

    def _adopt(self, roots: Ints) -> bool:
        changed = not np.array_equal(roots, self._roots)
        self._roots = roots
        self._register("roots", roots)
        return changed

    def _round(self, rules: Sequence[int], sets: str) -> bool:
        """Merge all that agree now. True if any did."""
        db = self._db
        db.execute(
            f"""CREATE OR REPLACE TEMP TABLE root_sets AS
            SELECT DISTINCT root, distinct_set FROM {sets} JOIN roots USING (id);
            CREATE OR REPLACE TEMP TABLE agreeing AS
            {agreements_sql(self._rules.all, rules, removed=False)}"""
        )
        if rules[0] >= len(self._rules.keys):
            db.execute(f"DELETE FROM agreeing WHERE grp IN ({DIVIDED_GROUPS})")
        if not one(db, "SELECT count(*) FROM agreeing"):
            return False
        star = "SELECT root, min(root) OVER (PARTITION BY grp) FROM agreeing"
        # Where merging everything would join names that differ, the groups are taken in order instead.
        self._register("hoped", self._joined(star))
        db.execute(
            """CREATE OR REPLACE TEMP TABLE contested AS SELECT id AS root FROM hoped WHERE hoped.root IN (
                SELECT hoped.root FROM root_sets JOIN hoped ON hoped.id = root_sets.root
                GROUP BY hoped.root, distinct_set HAVING count(*) > 1)"""
        )
        first_link = self._next_link
        db.execute(
            """INSERT INTO merges SELECT grp + $1, rule, id, row_id
            FROM agreeing ANTI JOIN contested USING (root)""",
            [first_link],
        )
        self._next_link += one(db, "SELECT max(grp) + 1 FROM agreeing")
        contested = "SELECT grp, rule, NULL, id, root, row_id FROM agreeing SEMI JOIN contested USING (root)"
        self._merge_in_order(contested, piecewise=rules[0] < len(self._rules.keys))
        return self._adopt_merges(first_link)

    def _cascade(self, rules: Sequence[int]) -> None:
        first_link = self._next_link
        self._merge_in_order(
            f"""SELECT dense_rank() OVER (ORDER BY rule, value.root), rule, value.root, holder, own.root,
            row_id
            FROM cells JOIN roots own ON own.id = holder JOIN roots value ON value.id = named
            WHERE rule >= {rules[0]} AND NOT removed""",
            refresh_sets=True,
        )
        self._adopt_merges(first_link)

    def _adopt_merges(self, first_link: int) -> bool:
        star = f"SELECT id, min(id) OVER (PARTITION BY link) FROM merges WHERE link >= {first_link}"
        return self._adopt(self._joined(star))

    def _merge_in_order(self, select: str, piecewise: bool = False, refresh_sets: bool = False) -> None:
        db = self._db
        db.execute(
            f"""CREATE OR REPLACE TEMP TABLE in_order AS
            FROM ({select}) AS t(grp, rule, shared, id, root, row_id)"""
        )
        rows = db.execute("FROM in_order ORDER BY grp, root, id, row_id").fetchall()
        if not rows:
            return
        sets = "(FROM distinct_sets JOIN roots USING (id))" if refresh_sets else "root_sets"
        known = db.execute(
            f"SELECT root, distinct_set FROM {sets} SEMI JOIN in_order USING (root)"
        ).fetchall()
        groups: dict[int, Group] = {}
        for place, (number, rule, shared, _, root, _) in enumerate(rows):
            groups.setdefault(number, Group(rule, shared)).members.append((root, place))
        merger = OrderedMerger(known)
        merged = (
            _merge_piecewise(merger, list(groups.values())) if piecewise else merger.merge(groups.values())
        )
        found = []
        for group in merged:
            found += [
                (self._next_link, group.rule, rows[place][3], rows[place][5]) for _, place in group.members
            ]
            self._next_link += 1
        if found:
            db.register("found", rows_table(dict.fromkeys(("link", "rule", "id", "row_id"), "int"), found))
            db.execute("INSERT INTO merges FROM found")


def _merge_piecewise(merger: OrderedMerger, groups: list[Group]) -> Iterator[Group]:
    """A decision parts two names, not the others with their key: each joins the first that it may."""
    for group in groups:
        by_name: dict[int, list[tuple[int, int]]] = {}
        for member in group.members:
            by_name.setdefault(member[0], []).append(member)
        leaders: list[int] = []
        for name, members in by_name.items():
            leader = next((each for each in leaders if merger.may_join(each, name)), None)
            if leader is None:
                leaders.append(name)
            else:
                yield from merger.merge([Group(group.rule, None, by_name[leader] + members)])


# The groups of `agreeing` with two members that are known to differ.
DIVIDED_GROUPS = """SELECT grp FROM agreeing JOIN root_sets USING (root)
    GROUP BY grp, distinct_set HAVING min(root) <> max(root)"""
