"""Weigh the clusters of the current merges, and cut until what is left stands."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import product

import numpy as np

from fedkb_pipeline.identity.merge.bonds import bonds_sql
from fedkb_pipeline.identity.merge.slots import UNSETTLED_SLOTS, tabulate_rival_values
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.identity.weigh import clusters
from fedkb_pipeline.identity.weigh.division import Divider
from fedkb_pipeline.identity.weigh.features import Features, doomed_sql
from fedkb_pipeline.identity.weigh.parts import NO_ROW, Cluster
from fedkb_pipeline.identity.weigh.rates import learn_rates
from fedkb_pipeline.identity.weigh.suspects import Verdict, judge
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.store.arrays import arrays_table, register_list, rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import ASSERTION_ID, OBJECT_KEY, Shape

_EVERY_CLUSTER = "SELECT root FROM merged"
# A cut can undo merges that followed from the link, and those clusters are weighed again.
_MOST_ROUNDS = 8
_MOST_PLACED = 100  # names on each side of a decision to keep two apart

_SOURCE_NUMBERS = """
    CREATE TEMP TABLE source_numbers AS
    SELECT source, (row_number() OVER (ORDER BY source) - 1)::INT AS source_no,
           entry IN (FROM authorities) AS authoritative FROM sources"""

# The clusters that a cluster's names help to merge, as values of keys or holders of slots.
_FOLLOWERS = """
    SELECT DISTINCT value.root, link_cells.root FROM link_cells JOIN cells USING (rule, row_id)
    JOIN merged value ON value.id = named
    WINDOW same_column AS (PARTITION BY bond, link_cells.place)
    QUALIFY min(named) OVER same_column <> max(named) OVER same_column"""

_UNSETTLED = """
    CREATE OR REPLACE TEMP TABLE unsettled AS
    SELECT root FROM merged
    LEFT JOIN (SELECT *, count(*) OVER (PARTITION BY part) AS size FROM expected) USING (id)
    GROUP BY root HAVING count(part) < count(*) OR min(part) <> max(part) OR min(size) <> count(*)"""


# The differences that keep the holders of one value from merging, with the cluster that each name `was` in.
_LIFTED = f"""
    CREATE OR REPLACE TEMP TABLE lifted AS
    SELECT id, distinct_set, root AS was FROM distinct_sets JOIN roots USING (id)
    WHERE root IN (SELECT root FROM bonds SEMI JOIN ({UNSETTLED_SLOTS}) USING (bond)
                   WHERE rule IN (SELECT unnest($1::INT[])))
      AND distinct_set NOT IN (SELECT distinct_set FROM apart_sets)"""


class Weighing:
    """Works on `merged` and the tables behind it."""

    def __init__(
        self,
        db: Connection,
        vocabulary: Vocabulary,
        rules: Rules,
        kept_ids: Sequence[str],
        sources: Sequence[Source],
    ) -> None:
        self._db, self._rules, self._vocabulary = db, rules, vocabulary
        self._features, self._learned = Features(db, vocabulary, rules), False
        self._dated = any(source.as_of for source in sources)
        register_list(db, "authorities", (source.name for source in sources if source.authoritative))
        db.execute(_SOURCE_NUMBERS)
        db.execute("CREATE TEMP TABLE lifted (id BIGINT, distinct_set BIGINT, was BIGINT)")
        register_list(db, "kept_ids", kept_ids)
        db.execute(
            f"""CREATE TEMP TABLE kept_rows AS SELECT row_id FROM triples
            WHERE {bool(kept_ids)}
                AND row_id IN (SELECT row_id FROM statements UNION ALL SELECT row_id FROM members)
              AND {ASSERTION_ID} IN (FROM kept_ids)"""
        )
        looping = [term.signature for at, term in enumerate(vocabulary.terms) if vocabulary.loop_axiom(at)]
        register_list(db, "looping", looping)
        db.execute(
            f"""CREATE TEMP VIEW loops AS SELECT row_id, subject, object FROM triples
            WHERE {bool(looping)} AND shape = {Shape.LINK.value} AND signature IN (FROM looping)
              AND row_id NOT IN (FROM withdrawn)"""
        )

    def verdicts(self, among: str = _EVERY_CLUSTER) -> dict[int, Verdict]:
        """By root, for the clusters that need a close look."""
        return {root: judge(cluster) for root, cluster in self._doubtful(among)}

    def _doubtful(self, among: str) -> Iterator[tuple[int, Cluster]]:
        db = self._db
        clusters.tabulate_weighed(db, among)
        self._features.tabulate_said(one(db, "SELECT EXISTS (FROM withdrawn)"))
        if clusters.tabulate_conflicted(db):
            clusters.tabulate_link_cells(db, self._rules)
            if not self._learned:
                learn_rates(db, self._dated)
                self._learned = True
            yield from clusters.doubtful_clusters(db, self._features.opposed, self._dated)

    def sides_apart(self) -> list[tuple[int, int]]:
        """The pairs that differ, once the names around two that are decided apart have taken sides."""
        pairs: set[tuple[int, int]] = set()
        for _, cluster in self._doubtful(_EVERY_CLUSTER):
            known = (each for own in cluster.differences.values() for each in own)
            if decided := [each[:2] for each in known if each.row == NO_ROW and each.name < each.other]:
                part_of = {name: part for part in Divider(cluster).divide() for name in part}
                for x, y in decided:
                    if part_of[x] != part_of[y]:
                        ours, theirs = (sorted(part_of[name])[:_MOST_PLACED] for name in (x, y))
                        pairs.update(product(ours, theirs))
        return sorted(pairs)

    def cut(self, keep_given: Callable[[], None], merge: Callable[[], None]) -> list[Verdict]:
        """Leaves the merges that stand. `merge` makes them anew, and `keep_given` is called before that."""
        db, among, found, keep_given = self._db, _EVERY_CLUSTER, list[Verdict](), cache(keep_given)
        if doomed := self._doomed():
            keep_given()
            self._withdraw(doomed)
            merge()
        for _ in range(_MOST_ROUNDS):
            if is_bold := self._lift_differences():
                keep_given()
                merge()
                db.execute("INSERT INTO distinct_sets SELECT id, distinct_set FROM lifted")
            if among != _EVERY_CLUSTER:
                db.execute(_UNSETTLED)
            verdicts = self.verdicts(among) if one(db, f"SELECT EXISTS ({among})") else {}
            cutting = {root for root, verdict in verdicts.items() if len(verdict.parts) > 1}
            waiting = _waiting(cutting, db.execute(_FOLLOWERS).fetchall()) if cutting else set()
            settled = {root: verdict for root, verdict in verdicts.items() if root not in waiting}
            found += settled.values()
            if removed := {row for verdict in settled.values() for row in verdict.removed()}:
                keep_given()
                self._expect(settled, waiting)
                self._withdraw(removed)
            if removed or is_bold:
                merge()
            if not removed:
                break
            among = "FROM unsettled"
        return self._without_idle_cuts(found)

    def _lift_differences(self) -> bool:
        """Holders of one value are merged on trial though two differ, so that the wrong one can be cut."""
        rules = enumerate(self._rules.functionals, len(self._rules.keys))
        identifying = [number for number, rule in rules if not rule.columns[0].role.inverse]
        if not (identifying and one(self._db, "SELECT EXISTS (FROM distinct_sets)")):
            return False
        tabulate_rival_values(self._db, self._rules)
        self._db.execute(_LIFTED, [identifying])
        lift = "DELETE FROM distinct_sets WHERE (id, distinct_set) IN (SELECT (id, distinct_set) FROM lifted)"
        return bool(one(self._db, lift))

    def _without_idle_cuts(self, verdicts: list[Verdict]) -> list[Verdict]:
        """One cut may take away the class or the column that another removed value needs to merge."""
        rules = self._rules.all
        if not any(len(rule.columns) > 1 or rule.members for rule in rules):
            return verdicts
        idle = self._db.execute(
            f"""SELECT row_id FROM cells WHERE removed AND row_id NOT IN (
                SELECT row_id FROM ({bonds_sql(rules, range(len(rules)), removed=True)}))"""
        )
        rows = {row for (row,) in idle.fetchall()}
        return [verdict.without(rows) for verdict in verdicts]

    def _doomed(self) -> list[int]:
        """The assertions that could merge, though every repair removes them."""
        found = self._db.execute(
            f"""SELECT row_id FROM (SELECT *, {OBJECT_KEY} AS key FROM statements WHERE NOT removed)
            WHERE {doomed_sql(self._vocabulary)}
              AND row_id IN
                  (SELECT row_id FROM merges UNION ALL SELECT row_id FROM same WHERE one <> other)"""
        )
        return [row for (row,) in found.fetchall()]

    def _withdraw(self, rows: Collection[int]) -> None:
        self._db.register("gone", arrays_table(row_id=np.fromiter(rows, np.int64)))
        self._db.execute(
            """INSERT INTO withdrawn FROM gone; UPDATE cells SET removed = true WHERE row_id IN (FROM gone);
            DELETE FROM same WHERE row_id IN (FROM gone); DELETE FROM members WHERE row_id IN (FROM gone)"""
        )

    def _expect(self, settled: Mapping[int, Verdict], waiting: Collection[int]) -> None:
        """Make `expected(id, part)`: the clusters that need no further look if merging gives just them."""
        planned = [(name, min(part)) for each in settled.values() for part in each.parts for name in part]
        self._db.register("planned", rows_table({"id": "int", "part": "int"}, planned))
        self._db.register("waiting", arrays_table(root=np.fromiter(waiting, np.int64)))
        self._db.execute(
            """CREATE OR REPLACE TEMP TABLE expected AS SELECT id, coalesce(part, root) AS part
            FROM merged LEFT JOIN planned USING (id) ANTI JOIN waiting USING (root)"""
        )


def _waiting(cutting: Collection[int], followers: Sequence[tuple[int, int]]) -> set[int]:
    """The clusters that the cut of another may change. In a circle, the first is cut."""
    following, waiting = defaultdict(list), set[int]()
    for root, follower in followers:
        following[root].append(follower)
    for first in sorted(cutting):
        pending = [] if first in waiting else [first]
        while pending:
            reached = [each for each in following[pending.pop()] if each != first and each not in waiting]
            waiting.update(reached)
            pending += reached
    return waiting
