"""Merge names by links, keys and functional properties until nothing more follows."""

from collections.abc import Iterable, Sequence
from itertools import count, groupby

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.components import connected, join
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.identity.merge.bonds import bonds_sql
from fedkb_pipeline.identity.merge.cascade import Cascade
from fedkb_pipeline.identity.merge.clusters import Clusters, Member, Merged
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, rows_table
from fedkb_pipeline.store.database import Connection, one

# A round costs a pass over all values. After this many, the rest is a cascade, and is followed directly.
_ROUNDS_IN_BULK = 8
# Only near numbers are left to further rounds.
MOST_ROUNDS = 200
RESPELLED = -1  # the rule of the names that differ only in what `names.ignore` lists

_DECIDED = "distinct_set IN (SELECT distinct_set FROM apart_sets)"

# A literal that one cluster alone has can merge nothing.
_CASCADE_CELLS = """
    CREATE OR REPLACE TEMP TABLE cascade_cells AS
    WITH valued AS (
        SELECT own.root AS holder, rule, place, holder AS id, row_id, plain,
               coalesce(value.root, -1 - dense_rank() OVER (ORDER BY rule, place, plain)) AS value
        FROM cells JOIN roots own ON own.id = holder LEFT JOIN roots value ON value.id = named
        WHERE NOT removed
    )
    SELECT holder, rule, place, value, id, row_id FROM valued
    QUALIFY plain ISNULL OR min(holder) OVER (PARTITION BY value) <> max(holder) OVER (PARTITION BY value)"""


class Merger:
    """Keeps `roots(id, root)` up to date, and records in `merges(link, rule, id, row_id)` what merged names.

    Keys may not join the names in `apart_sets`, nor functional roles those in `distinct_sets`.
    """

    def __init__(self, db: Connection, rules: Rules, names: int) -> None:
        self._db, self._rules = db, rules
        self._roots: Ints = np.arange(names, dtype=np.int64)
        self._next_link = 0
        db.execute("CREATE OR REPLACE TEMP TABLE merges (link BIGINT, rule INT, id BIGINT, row_id BIGINT)")

    def run(self) -> None:
        self._db.execute(
            f"INSERT INTO merges SELECT link, {RESPELLED}, id, row_id FROM respelled JOIN names USING (name)"
        )
        self._next_link = one(self._db, "SELECT coalesce(max(link) + 1, 0) FROM merges")
        self._adopt(self._joined(f"SELECT one, other FROM same UNION ALL {_stars(0)}"))
        keys = range(len(self._rules.keys))
        functionals = range(len(keys), len(self._rules.all))
        for rounds in count():
            # Keys go first, as they hold whatever is known to differ.
            if not (self._round(keys, "apart_sets") or self._round(functionals, "distinct_sets")):
                return
            if rounds >= MOST_ROUNDS:
                raise ConfigError(
                    f"keys with a `tolerance` still merge names after {MOST_ROUNDS} rounds, each brought "
                    "on by the last. Take the tolerance off the key's properties, or check the key.",
                    CONFIG_FILE,
                )
            if rounds >= _ROUNDS_IN_BULK:
                self._cascade()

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
        if not rules:
            return False
        db.execute(
            f"""CREATE OR REPLACE TEMP TABLE root_sets AS
            SELECT DISTINCT root, distinct_set FROM {sets} JOIN roots USING (id);
            CREATE OR REPLACE TEMP TABLE bonds AS
            {bonds_sql(self._rules.all, rules, removed=False)}"""
        )
        if rules[0] >= len(self._rules.keys):
            db.execute(f"DELETE FROM bonds WHERE bond IN ({DIVIDED_BONDS})")
        if not one(db, "SELECT count(*) FROM bonds"):
            return False
        star = "SELECT root, min(root) OVER (PARTITION BY bond) FROM bonds"
        # Where merging everything would join names that differ, the bonds are taken in order instead.
        self._register("hoped", self._joined(star))
        db.execute(
            """CREATE OR REPLACE TEMP TABLE contested AS SELECT id AS root FROM hoped WHERE hoped.root IN (
                SELECT hoped.root FROM root_sets JOIN hoped ON hoped.id = root_sets.root
                GROUP BY hoped.root, distinct_set HAVING count(*) > 1)"""
        )
        first_link = self._next_link
        db.execute(
            """INSERT INTO merges SELECT bond + $1, rule, id, row_id
            FROM bonds ANTI JOIN contested USING (root)""",
            [first_link],
        )
        self._next_link += one(db, "SELECT max(bond) + 1 FROM bonds")
        self._merge_contested(are_keys=rules[0] < len(self._rules.keys))
        return self._adopt(self._joined(_stars(first_link)))

    def _merge_contested(self, are_keys: bool) -> None:
        rows = self._db.execute(
            """SELECT bond, rule, root, list((id, row_id) ORDER BY id, row_id)
            FROM bonds SEMI JOIN contested USING (root) GROUP BY ALL ORDER BY bond, root"""
        ).fetchall()
        if not rows:
            return
        clusters, merged = self._clusters("contested"), list[Merged]()
        for (_, rule), bond in groupby(rows, lambda row: row[:2]):
            members: list[Member] = [row[2:] for row in bond]
            if are_keys:
                leaders: list[Member] = []
                merged += [each for member in members for each in clusters.merge_key(rule, leaders, member)]
            else:
                merged += clusters.merge_values(rule, members)
        self._record(merged)

    def _cascade(self) -> None:
        """Only among the clusters that values connect to those which the last round merged."""
        db, names, first_link = self._db, len(self._roots), self._next_link
        db.execute(_CASCADE_CELLS)
        holder, value = fetch_arrays(
            db, f"SELECT holder, if(value < 0, {names} - value, value) FROM cascade_cells"
        )
        linked = connected(max(names, value.max(initial=0) + 1), holder, value)[:names]
        (merged,) = fetch_arrays(db, "SELECT DISTINCT root FROM bonds")
        db.register(
            "stirred", arrays_table(root=np.flatnonzero(np.isin(linked, linked[self._roots[merged]])))
        )
        cells = db.execute(
            """SELECT holder, rule, place, value, (id, row_id) FROM cascade_cells
            WHERE holder IN (FROM stirred) ORDER BY rule, value, holder, place, id, row_id"""
        ).fetchall()
        members = "SELECT DISTINCT root, rule FROM members JOIN roots USING (id) WHERE root IN (FROM stirred)"
        cells += [
            (root, rule, len(self._rules.all[rule].columns), -1, None)
            for root, rule in db.execute(f"{members} ORDER BY ALL").fetchall()
        ]
        self._record(Cascade(self._rules.all, self._clusters("stirred")).follow(cells))
        self._adopt(self._joined(_stars(first_link)))

    def _clusters(self, among: str) -> Clusters:
        return Clusters(
            self._db.execute(
                f"""SELECT DISTINCT root, distinct_set, {_DECIDED}
                FROM distinct_sets JOIN roots USING (id) SEMI JOIN {among} USING (root)"""
            ).fetchall()
        )

    def _record(self, merged: Iterable[Merged]) -> None:
        found = []
        for rule, members in merged:
            found += [(self._next_link, rule, *ground) for _, grounds in members for ground in grounds]
            self._next_link += 1
        self._db.register("found", rows_table(dict.fromkeys(("link", "rule", "id", "row_id"), "int"), found))
        self._db.execute("INSERT INTO merges FROM found")


def _stars(first_link: int) -> str:
    """SQL that pairs each name of these merges with the least name of its merge."""
    return f"SELECT id, min(id) OVER (PARTITION BY link) FROM merges WHERE link >= {first_link}"


# The bonds with two members that are known to differ.
DIVIDED_BONDS = """SELECT bond FROM bonds JOIN root_sets USING (root)
    GROUP BY bond, distinct_set HAVING min(root) <> max(root)"""
