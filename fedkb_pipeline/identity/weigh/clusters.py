"""Find the clusters whose conflicts could outweigh a link, and fetch all that bears on each."""

import math
from collections.abc import Iterator
from itertools import chain, groupby
from operator import itemgetter

from fedkb_pipeline.identity.merge.bonds import bonds_sql
from fedkb_pipeline.identity.merge.rounds import RESPELLED
from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.identity.weigh.cutting import UNTOUCHABLE
from fedkb_pipeline.identity.weigh.division import LEAST_DOUBT
from fedkb_pipeline.identity.weigh.features import KIND, LANGUAGE_BIT
from fedkb_pipeline.identity.weigh.parts import (
    AUTHORITY,
    KNOWN,
    MEMBERSHIP,
    NO_ROW,
    Cell,
    Cluster,
    Difference,
    Fact,
    Model,
)
from fedkb_pipeline.identity.weigh.rates import (
    LISTED_TWICE,
    OTHER_KIND,
    OTHER_VALUE,
    SAME_AS_RULE,
    WRONG_KEY,
    WRONG_LINK,
)
from fedkb_pipeline.store.database import Connection

# Weighing holds a cluster whole, as Python objects.
MOST_NAMES = 20_000
# A decision to keep two names apart outweighs all but a decision for the link.
_APART = UNTOUCHABLE / 1000
_DENIED = -math.log(OTHER_KIND)

_IN_SLOTS = f"JOIN features ON property = feature % {1 << LANGUAGE_BIT}"

# A name's `bit` tells it from the others of its cluster, if that has at most 64.
_TALLIES = """
    CREATE OR REPLACE TEMP TABLE tallies AS
    SELECT said.root, feature, value, bit_or(bit) AS names FROM said JOIN weighed USING (id) GROUP BY ALL;
    CREATE OR REPLACE TEMP TABLE slots AS
    SELECT root, feature, count(*) AS size, bit_or(names) AS names, max(bit_count(names)) AS most,
           min(value) AS value
    FROM tallies GROUP BY ALL"""

_CONFLICTED = f"""
    CREATE OR REPLACE TEMP TABLE contested_slots AS
    WITH kinds AS (FROM tallies WHERE feature = {KIND} AND root IN (
        SELECT root FROM slots WHERE feature = {KIND} AND size > 1))
    SELECT root, feature FROM slots {_IN_SLOTS} WHERE (single OR related) AND size > 1
    UNION ALL
    SELECT DISTINCT root, a.feature FROM kinds a JOIN kinds b USING (root)
    JOIN opposed ON one = a.value AND other = b.value;

    CREATE OR REPLACE TEMP TABLE denials AS
    WITH placed AS (
        SELECT root, id, distinct_set, row_id FROM different_names JOIN weighed USING (name)
        WHERE NOT removed)
    SELECT root, a.id, b.id AS other, coalesce(a.row_id, {NO_ROW}) AS row_id,
           if(a.row_id ISNULL, {_APART}, {_DENIED}) AS weight
    FROM placed a JOIN placed b USING (root, distinct_set) WHERE a.id <> b.id
    UNION ALL
    SELECT a.root, unnest([a.id, b.id]), unnest([b.id, a.id]), row_id, {_DENIED}
    FROM loops JOIN weighed a ON a.name = subject JOIN weighed b ON b.name = object
    WHERE a.root = b.root AND a.id <> b.id
    UNION ALL
    SELECT DISTINCT a.root, a.id, b.id, {KNOWN}, {_APART}
    FROM (FROM lifted JOIN weighed USING (id)) a JOIN (FROM lifted JOIN weighed USING (id)) b
    USING (root, distinct_set) WHERE a.was <> b.was;

    CREATE OR REPLACE TEMP TABLE conflicted AS
    SELECT root FROM contested_slots UNION SELECT root FROM denials"""

# Merging records only the bonds that joined something. Any other would do so once those are cut.
_LINK_CELLS = f"""
    CREATE OR REPLACE TEMP TABLE link_cells AS
    WITH latent AS MATERIALIZED (
        SELECT bond, rule, id, row_id FROM ({{bonds}}) JOIN (SELECT id, root AS own FROM roots) USING (id)
        QUALIFY rule < {{keys}} OR min(own) OVER (PARTITION BY bond) = max(own) OVER (PARTITION BY bond)
    ), unseen AS (
        SELECT DISTINCT -1 - link AS bond, rule, id, row_id FROM merges
        WHERE link IN (SELECT link FROM merges ANTI JOIN latent USING (rule, row_id))
    ), bonded AS (
        SELECT DISTINCT 2 * bond AS bond, rule, id, row_id FROM (FROM latent UNION ALL FROM unseen)
    ), listed AS (
        SELECT bond, rule, id, coalesce(place, 0) AS place, if(rule = {RESPELLED}, {NO_ROW}, row_id) AS row_id
        FROM bonded LEFT JOIN (SELECT DISTINCT rule, row_id, place FROM cells) USING (rule, row_id)
        UNION ALL
        SELECT DISTINCT bond, rule, id, {MEMBERSHIP}, coalesce(members.row_id, {NO_ROW})
        FROM bonded LEFT JOIN members USING (rule, id) WHERE rule IN (SELECT rule FROM members)
        UNION ALL
        SELECT 2 * ((least(one, other) << 31) + greatest(one, other)) + 1, {SAME_AS_RULE},
               unnest([one, other]), 0, row_id FROM same WHERE one <> other
    )
    SELECT root, bond, rule, id, place, row_id, coalesce(source_no, -1) AS source_no
    FROM listed JOIN weighed USING (id) LEFT JOIN (
        SELECT row_id, source FROM statements UNION SELECT row_id, source FROM members) USING (row_id)
    LEFT JOIN source_numbers USING (source)"""

_WEIGHTS = f"""
    CREATE OR REPLACE TEMP VIEW feature_weights AS
    SELECT feature, things, chance, single, merging, related,
           coalesce(rate, if(feature = {KIND}, {OTHER_KIND}, {OTHER_VALUE})) AS rate,
           if(feature = {KIND}, 1, greatest(1 - chance_of(1 + chance * things, things, chance), 1e-9))
               AS apart
    FROM spread {_IN_SLOTS} LEFT JOIN (FROM differ_rates WHERE source_no = -1) USING (feature);
    CREATE OR REPLACE TEMP MACRO errs(pairs_differ) AS ln(1 - sqrt(1 - least(pairs_differ, 1)));
    CREATE OR REPLACE TEMP MACRO agree(feature, merging, rate, chance) AS
        if(merging OR feature = {KIND}, 0, greatest(ln((1 - rate) / chance), 0));
    CREATE OR REPLACE TEMP TABLE costed_cells AS
    SELECT link_cells.*, if(rule = {SAME_AS_RULE}, {WRONG_LINK}, {WRONG_KEY}) AS prior, CASE
        WHEN rule = {RESPELLED} OR row_id IN (FROM kept_rows) THEN {UNTOUCHABLE}
        WHEN matched.cost NOTNULL THEN least(greatest(matched.cost, 0.1), {AUTHORITY})
        ELSE {AUTHORITY} * (source_no IN (SELECT source_no FROM source_numbers WHERE authoritative))::INT
            + greatest(ln(1 / coalesce(own.rate, usual.rate, prior) - 1), 0.1) END AS cost
    FROM link_cells LEFT JOIN matched USING (row_id) LEFT JOIN link_rates own USING (rule, source_no)
    LEFT JOIN (SELECT rule, rate FROM link_rates WHERE source_no = -1) usual USING (rule)
    WHERE root IN (FROM conflicted)"""

# A split gains at most what some names differ in. It costs a link, and it parts some name from the one
# with most facts, which costs what those two agree on.
_CANDIDATES = f"""
    CREATE OR REPLACE TEMP TABLE candidates AS
    WITH own_slots AS MATERIALIZED (
        SELECT root, names, CASE
            WHEN feature = {KIND} THEN if((root, feature) IN (SELECT (root, feature) FROM contested_slots),
                                          errs(least_rate) * sqrt(bit_count(names) // 2), 0)
            WHEN size > 1 THEN errs(least_rate / apart) * sqrt(bit_count(names) - most)
            ELSE agree(feature, merging, rate, chance_of(holders, things, chance)) END AS weight
        FROM (FROM slots WHERE root IN (FROM conflicted)) JOIN (
            SELECT w.*, least(w.rate, (SELECT min(rate) FROM differ_rates d WHERE d.feature = w.feature))
                   AS least_rate FROM feature_weights w) USING (feature)
        LEFT JOIN popularity USING (feature, value)
    ), held AS MATERIALIZED (
        SELECT root, bit, names, greatest(weight, 0) AS weight FROM own_slots JOIN weighed USING (root)
        WHERE names & bit > 0
    ), fullest AS (
        SELECT root, arg_max(bit, (round(weight, 6), bit)) AS first
        FROM (SELECT root, bit, sum(weight) AS weight FROM held GROUP BY ALL) GROUP BY root
    ), balance AS (
        SELECT root, sum(least(weight, 0)) AS weight FROM own_slots GROUP BY root
        UNION ALL
        SELECT root, min(weight) FROM (
            SELECT root, bit, sum(if(names & first > 0, weight, 0)) AS weight
            FROM held JOIN fullest USING (root) GROUP BY ALL
        ) GROUP BY root
        UNION ALL
        SELECT root, min(if(cost < {UNTOUCHABLE}, cost % {AUTHORITY}, cost)) - ln(count(DISTINCT id))
        FROM costed_cells GROUP BY root
        UNION ALL
        SELECT root, sum(ln(coalesce(rate, {LISTED_TWICE}))) FROM (
            SELECT root, source_no FROM said WHERE root IN (FROM conflicted)
            GROUP BY ALL HAVING min(id) <> max(id)
        ) LEFT JOIN twice_rates USING (source_no) GROUP BY root
    )
    SELECT root FROM balance GROUP BY root
    HAVING round(sum(weight), 6) <= {math.log((1 - LEAST_DOUBT) / LEAST_DOUBT)}
    UNION SELECT root FROM denials
    UNION SELECT root FROM weighed WHERE bit = 1::UBIGINT << 63 AND root IN (FROM conflicted)
    UNION SELECT root FROM said SEMI JOIN contested_slots USING (root, feature)
          WHERE row_id IN (SELECT row_id FROM costed_cells)"""

_FACT, _CELL, _DIFFERENCE = range(3)
_ROWS = f"""
    SELECT root, {_FACT} AS part, id, feature, value, source_no, row_id,
           agree(feature, merging, w.rate, chance_of(holders, things, chance))::DOUBLE,
           errs(coalesce(own.rate, w.rate) / apart)
    FROM (FROM said WHERE root IN (FROM candidates)) JOIN feature_weights w USING (feature)
    LEFT JOIN popularity USING (feature, value) LEFT JOIN differ_rates own USING (feature, source_no)
    UNION ALL
    SELECT root, {_CELL}, id, bond, place, source_no, row_id, cost, 0
    FROM costed_cells WHERE root IN (FROM candidates)
    UNION ALL
    SELECT root, {_DIFFERENCE}, id, other, 0, 0, row_id, weight, 0 FROM denials
    WHERE root IN (FROM candidates)
    ORDER BY 1, 2, 3, 4, 5, 6, 7"""


def tabulate_weighed(db: Connection, among: str) -> None:
    """Make `weighed(id, name, root, bit)`, of the merged names whose root the query selects."""
    db.execute(
        f"""CREATE OR REPLACE TEMP TABLE weighed AS
        SELECT id, name, root,
               1::UBIGINT << least(row_number() OVER (PARTITION BY root ORDER BY id) - 1, 63) AS bit
        FROM merged WHERE root IN ({among}) QUALIFY count(*) OVER (PARTITION BY root) <= {MOST_NAMES}"""
    )


def tabulate_conflicted(db: Connection) -> bool:
    """From `said`. True if any cluster has a conflict that its merges could be to blame for."""
    db.execute(_TALLIES)
    db.execute(_CONFLICTED)
    return bool(db.execute("FROM conflicted LIMIT 1").fetchall())


def tabulate_link_cells(db: Connection, rules: Rules) -> None:
    none = "SELECT 0 AS bond, 0 AS rule, 0 AS id, 0 AS row_id LIMIT 0"
    bonds = bonds_sql(rules.all, range(len(rules.all)), removed=False, of_names=True) if rules.all else none
    db.execute(_LINK_CELLS.format(bonds=bonds, keys=len(rules.keys)))


def doubtful_clusters(
    db: Connection, opposed: set[tuple[int, int]], dated: bool
) -> Iterator[tuple[int, Cluster]]:
    """Each with its root. The connection is in use until the last."""
    db.execute(_WEIGHTS)
    db.execute(_CANDIDATES)
    single, merging, related = (
        {feature for (feature,) in db.execute(f"SELECT feature FROM feature_weights WHERE {flag}").fetchall()}
        for flag in ("single", "merging", "related")
    )
    twice = f"""SELECT source_no, ln(coalesce(rate, {LISTED_TWICE}))
        FROM source_numbers LEFT JOIN twice_rates USING (source_no)"""
    model = Model(single, merging, opposed, dict(db.execute(twice).fetchall()), dated, related)
    batches = db.sql(_ROWS).to_arrow_reader(100_000)
    rows = chain.from_iterable(
        zip(*(column.to_numpy().tolist() for column in batch.columns), strict=True) for batch in batches
    )
    for root, own in groupby(rows, itemgetter(0)):
        cluster = Cluster(model)
        for row in own:
            if row[1] == _FACT:
                cluster.facts[row[2]].append(Fact._make(row[2:]))
            elif row[1] == _CELL:
                cluster.cells[row[2]].append(Cell._make(row[2:8]))
            else:
                cluster.differences[row[2]].append(Difference(*row[2:4], *row[6:8]))
        cluster.index()
        yield root, cluster
