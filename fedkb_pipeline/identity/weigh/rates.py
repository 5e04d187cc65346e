"""Learn from the merges themselves, most of which are right, what an agreement or a difference is worth.

Weights are logarithms of odds, as Fellegi and Sunter have them: how likely something is within one thing,
against between two. Each prior rate counts as much as one case in which it happened.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import dense, paired
from fedkb_pipeline.identity.weigh.features import KIND, LANGUAGE_BIT
from fedkb_pipeline.store.database import Connection, one

SAME_AS_RULE = -2  # in `link_cells`

# How often, before any data: a link is wrong, and a key's value is both wrong and another thing's.
WRONG_LINK, WRONG_KEY = 0.02, 0.005
# Two records of one thing differ in a value, or in kind; a source lists a thing twice; two share a value.
OTHER_VALUE, OTHER_KIND, LISTED_TWICE, SAME_VALUE = 0.1, 0.01, 0.2, 0.1
# Things are confused with their like, such as namesakes, so even the rarest value is shared this often.
LOOKALIKES = 0.02
_SAMPLED_NAMES, _ROUNDS = 60_000, 12
# A large cluster is the likeliest to be wrong, and must not pass for what is usual.
_PAIRS_OF_A_CLUSTER, _LINKS_OF_A_CLUSTER = 5, 16

# A value's `chance` is that of another thing having it too.
_POPULARITY = f"""
    CREATE TEMP TABLE popularity AS
    SELECT feature, value, count(*) AS holders FROM tallies GROUP BY ALL HAVING holders > 1;
    CREATE TEMP TABLE spread AS
    SELECT feature, things, (coalesce(met, 0) + 1) / (things * (things - 1) + {1 / SAME_VALUE}) AS chance
    FROM (SELECT feature, count(*) AS things FROM slots GROUP BY 1)
    LEFT JOIN (SELECT feature, sum(holders * (holders - 1)) AS met FROM popularity GROUP BY 1) USING
        (feature);
    CREATE OR REPLACE TEMP MACRO chance_of(holders, things, chance) AS
        {LOOKALIKES} + {1 - LOOKALIKES} * least((coalesce(holders, 1) - 1 + 2 * chance) / (things + 1), 1)"""

# Each name with facts is compared with the next of its cluster.
_COMPARED = f"""
    CREATE TEMP TABLE sampled AS FROM said WHERE hash(root) % {{every}} = 0;
    CREATE TEMP TABLE compared AS
    WITH pairs AS (
        SELECT root, id AS pair, lead(id) OVER cluster AS other FROM (SELECT DISTINCT root, id FROM sampled)
        WINDOW cluster AS (PARTITION BY root ORDER BY hash(id), id)
        QUALIFY other NOTNULL AND row_number() OVER cluster <= {_PAIRS_OF_A_CLUSTER}
    ), sided AS (
        SELECT pairs.root, pair, feature, value, bit_or(side) AS sides,
               min(source_no) FILTER (side = 1) AS one, min(source_no) FILTER (side = 2) AS other
        FROM (SELECT root, pair, unnest([pair, other]) AS id, unnest([1, 2]) AS side FROM pairs) pairs
        JOIN sampled USING (id) GROUP BY ALL
    ), torn AS (
        SELECT a.pair FROM (FROM sided WHERE feature = {KIND} AND sides & 1 > 0) a
        JOIN (FROM sided WHERE feature = {KIND} AND sides & 2 > 0) b USING (pair)
        JOIN opposed ON opposed.one = a.value AND opposed.other = b.value
    )
    SELECT root, pair, feature, min(one) AS one, min(other) AS other, merging,
           if(feature = {KIND}, pair NOT IN (FROM torn), bool_or(sides = 3)) AS agrees,
           coalesce(min(chance_of(holders, things, chance)) FILTER (sides = 3), 1) AS chance,
           min(chance_of(1 + chance * things, things, chance)) AS usual
    FROM sided LEFT JOIN popularity USING (feature, value) JOIN spread USING (feature)
    JOIN features ON property = feature % {1 << LANGUAGE_BIT}
    GROUP BY root, pair, feature, merging HAVING bit_or(sides) = 3 ORDER BY pair, feature"""

_LISTINGS = """
    SELECT root, source_no, count(DISTINCT id) > 1 AS twice FROM sampled GROUP BY ALL ORDER BY ALL"""
_LINKS = f"""
    SELECT root, rule, source_no,
           links * least({_LINKS_OF_A_CLUSTER} / sum(links) OVER (PARTITION BY root), 1)
    FROM (SELECT root, rule, source_no, count(DISTINCT row_id) AS links FROM link_cells
          WHERE place >= 0 AND root IN (SELECT root FROM compared) GROUP BY ALL)
    ORDER BY ALL"""


class _Compared(NamedTuple):
    """A row for each feature that both names of a pair have."""

    root: Ints
    pair: Ints
    feature: Ints
    one: Ints  # the sources
    other: Ints
    merging: Ints
    agrees: Ints
    chance: Floats  # that two things share the value
    usual: Floats  # that they share any


def learn_rates(db: Connection, dated: bool) -> None:
    """From `said`, `tallies`, `slots` and `link_cells`, make these. A `source_no` of -1 stands for any.

    `differ_rates(feature, source_no, rate)`, `link_rates(rule, source_no, rate)` and
    `twice_rates(source_no, rate)`
    """
    db.execute(_POPULARITY)
    db.execute(_COMPARED.format(every=one(db, "SELECT count(*) FROM weighed") // _SAMPLED_NAMES + 1))
    rows = _Compared(*_columns(db, "FROM compared"))
    pair, differs = dense(rows.pair), ~rows.agrees.astype(bool)
    features, feature = np.unique(rows.feature, return_inverse=True)
    prior = np.where(features == KIND, OTHER_KIND, OTHER_VALUE)
    wrong = np.zeros(pair.max(initial=-1) + 1)
    for _ in range(_ROUNDS):
        right = 1 - wrong[pair]
        rate = _rate(feature, right * differs, right, prior)
        agree = (
            np.log((1 - rate[feature]) / rows.chance).clip(0) * (rows.feature != KIND) * (1 - rows.merging)
        )
        differ = np.log(rate[feature] / np.where(rows.feature == KIND, 1, 1 - rows.usual).clip(1e-9)).clip(
            None, 0
        )
        share = (wrong.sum() + 1) / (len(wrong) + 1 / WRONG_LINK)
        against = (
            np.sqrt(np.bincount(pair, differs * differ**2)) if dated else -np.bincount(pair, differs * differ)
        )
        odds = np.bincount(pair, ~differs * agree) - against + np.log((1 - share) / share)
        wrong = 1 / (1 + np.exp(odds.clip(-50, 50)))

    _learn_sources(db, rows, 1 - wrong[pair], features, rate)
    roots, root = np.unique(rows.root, return_inverse=True)
    fused = np.zeros(len(roots) + 1)  # the last is for the clusters with nothing to compare
    np.maximum.at(fused, root, wrong[pair])
    _learn_links(db, roots, fused)
    listed, source, twice = _columns(db, _LISTINGS)
    right = 1 - fused[np.where(np.isin(listed, roots), np.searchsorted(roots, listed), -1)]
    sources, source = np.unique(source, return_inverse=True)
    rate = _rate(source, right * twice, right, LISTED_TWICE)
    db.register("twice_rates", pa.table({"source_no": sources, "rate": rate}))


def _learn_sources(db: Connection, rows: _Compared, right: Floats, features: Ints, rate: Floats) -> None:
    """A difference is charged to its two sources by how often each errs. Rates are for two records."""
    feature, source = np.tile(np.searchsorted(features, rows.feature), 2), np.append(rows.one, rows.other)
    first, usage = _groups(feature, source)
    right, differs = np.tile(right, 2), np.tile(1 - rows.agrees, 2)
    errs = usual = 1 - np.sqrt(1 - rate[feature[first]])
    for _ in range(_ROUNDS):
        own = errs[usage]
        either = 1 - (1 - own) * (1 - np.roll(own, len(rows.one)))
        errs = _rate(usage, right * differs * own / either, right, usual)
    by_source = features[feature[first]], source[first], 1 - (1 - errs) ** 2
    _register(db, "differ_rates", "feature", (features, rate), by_source)


def _learn_links(db: Connection, roots: Ints, fused: Floats) -> None:
    """A fused cluster is charged to its links, by how often each one's source errs."""
    root, rule, source, links = _columns(db, _LINKS)
    root, (rules, rule) = np.searchsorted(roots, root), np.unique(rule, return_inverse=True)
    first, usage = _groups(rule, source)
    prior = np.where(rules == SAME_AS_RULE, WRONG_LINK, WRONG_KEY)
    own = prior[rule[first]]
    for _ in range(_ROUNDS):
        blame = own[usage] * links
        blame *= fused[root] / np.bincount(root, blame)[root]
        rate = _rate(rule, blame, links, prior)
        own = _rate(usage, blame, links, rate[rule[first]])
    _register(db, "link_rates", "rule", (rules, rate), (rules[rule[first]], source[first], own))


def _rate(group: Ints, happened: Floats, cases: Floats, prior: Floats | float) -> Floats:
    return ((np.bincount(group, happened) + 1) / (np.bincount(group, cases) + 1 / prior)).round(12)


def _groups(major: Ints, minor: Ints) -> tuple[Ints, Ints]:
    """The first row of each, and each row's."""
    _, first, group = np.unique(paired(major, minor), return_index=True, return_inverse=True)
    return first, group


def _columns(db: Connection, select: str) -> list[np.ndarray]:
    found = map(np.asarray, db.execute(select).fetchnumpy().values())
    return [each if each.dtype.kind == "f" else each.astype(np.int64) for each in found]


def _register(
    db: Connection, table: str, key: str, overall: tuple[Ints, Floats], own: tuple[Ints, Ints, Floats]
) -> None:
    any_source = overall[0], np.full(len(overall[0]), -1), overall[1]
    db.register(
        table,
        pa.table(list(map(np.concatenate, zip(any_source, own, strict=True))), [key, "source_no", "rate"]),
    )
