"""Turn the project's gold values into rulings, which teach the model as decisions do.

What states a gold value is kept. Another value of a single-valued property is *refuted*: it counts as false,
but only a conflict removes it, so that a flaw in the gold file deletes nothing that is undisputed.
"""

from collections.abc import Iterator

from fedkb_pipeline.decisions.truths import match_truths
from fedkb_pipeline.graph.sql import ALONE, in_conflict_among, in_conflict_with
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.sources.gold import read_gold
from fedkb_pipeline.store.arrays import register_list
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.triples import ASSERTION_ID

_DECIDED = "FROM ruled WHERE action <> 'waive'"
_CLAIMS_OF = "SELECT claim FROM conflict_assertions SEMI JOIN ({}) USING (row_id)"

# Where no value of a property matches, the gold is more likely spelled otherwise than all sources wrong.
_TAUGHT = f"""
    CREATE TEMP TABLE taught AS
    WITH matched AS (SELECT row_id, bool_or(is_exact) AS is_exact FROM gold_matches GROUP BY 1), refuted AS (
        SELECT row_id FROM in_gold_slots SEMI JOIN truths USING (left_key, property, bucket)
        WHERE property IN (FROM single_valued) AND (shape = 2 OR $unique_names)
        AND property IN (SELECT property FROM truths SEMI JOIN gold_matches USING (truth))
    )
    SELECT row_id, {ASSERTION_ID} AS assertion_id, source, shape, signature, claim, is_exact,
           if(is_exact ISNULL, 'refute', 'keep') AS action
    FROM in_gold_slots LEFT JOIN matched USING (row_id)
    LEFT JOIN (SELECT row_id, claim FROM conflict_assertions) USING (row_id)
    WHERE is_exact NOTNULL OR row_id IN (FROM refuted)"""

_DECIDED_KEPT = _CLAIMS_OF.format("FROM ruled WHERE action = 'keep'")
_KEPT = f"SELECT claim FROM taught WHERE action = 'keep' UNION ALL {_DECIDED_KEPT}"
_AT_ODDS = f"claim IN ({in_conflict_among(_KEPT)})"
_OVERRULED = f"""
    row_id IN (SELECT row_id {_DECIDED}) OR claim IN ({_CLAIMS_OF.format(_DECIDED)})
    OR claim IN ({in_conflict_with(_DECIDED_KEPT)})"""

_UNMATCHED = """
    SELECT property, count(DISTINCT truth), count(row_id)
    FROM truths t LEFT JOIN in_gold_slots a USING (left_key, property)
    WHERE property NOT IN (SELECT property FROM truths SEMI JOIN gold_matches USING (truth))
    GROUP BY 1 ORDER BY 1"""
_UNSTATED = """
    SELECT count(*), min(assertion_id) FROM taught JOIN in_gold_slots USING (row_id)
    ANTI JOIN (FROM truths SEMI JOIN gold_matches USING (truth)) USING (left_key, property, bucket)
    WHERE action = 'refute' HAVING count(*) > 0"""


def bind_gold(stage: Stage, db: Connection, tbox: TBox) -> list[Notice]:
    """Add to `ruled`, where no decision comes first, and write `trained_slots`."""
    config, gold = stage.config, stage.config.gold
    assert gold
    file = read_gold(stage.project, gold.path, gold.like, stage.inputs["tbox"], stage.scratch)
    taught = f"""FROM ({with_canonical_names(db, file.triples)})
        WHERE ('0x' || left(md5(left_key), 8))::BIGINT >= {int(gold.hold_out * 2**32)}"""
    match_truths(db, tbox, config.compare, taught, "triples")
    stage.write(db, "trained_slots", "SELECT DISTINCT left_key AS subject, property FROM truths ORDER BY ALL")
    properties = db.execute("SELECT DISTINCT property FROM truths WHERE property <> ''").fetchall()
    register_list(db, "single_valued", (iri for (iri,) in properties if tbox.functionals(Role(iri))))
    db.execute(_TAUGHT, {"unique_names": config.identity.unique_names == "all"})
    db.execute(f"DELETE FROM taught WHERE {_OVERRULED}")
    db.execute(f"DELETE FROM taught WHERE NOT is_exact AND {_AT_ODDS}")
    remarks = list(_drop_inconsistent(db))
    db.execute("""INSERT INTO ruled
        SELECT row_id, assertion_id, source, shape, signature, action, NULL, 'gold' FROM taught""")
    if file.skipped:
        remarks.append(f"Bad lines were skipped: {file.skipped:,}.")
    remarks += _unused_truths(db)
    return [Notice("unused-gold", remark, file=gold.path[0], unchecked=False) for remark in remarks]


def _drop_inconsistent(db: Connection) -> Iterator[str]:
    found = db.execute(
        f"DELETE FROM taught WHERE action = 'keep' AND claim IN ({ALONE}) RETURNING assertion_id"
    )
    dropped = found.fetchall()
    dropped += db.execute(f"DELETE FROM taught WHERE {_AT_ODDS} RETURNING assertion_id").fetchall()
    if dropped:
        yield (
            f"Some gold values contradict the ontology or each other, so they are not used for "
            f"{len(dropped):,} of the assertions. See `fedkb explain {min(dropped)[0]}`."
        )


def _unused_truths(db: Connection) -> Iterator[str]:
    if not one(db, "SELECT count(*) FROM truths"):
        yield "It holds no triples to learn from."
    for iri, count, stated in db.execute(_UNMATCHED).fetchall():
        check = "datatypes and spellings" if stated else "names"
        values = f"values of <{iri}>" if iri else "classes"
        yield f"No source states any of its {values} ({count:,}), so they teach nothing. Check its {check}."
    for count, example in db.execute(_UNSTATED).fetchall():
        yield (
            f"No source states the gold value in place of {count:,} of the assertions, such as {example}. "
            "They count as false, but the repair removes only what a conflict requires, and adds nothing."
        )
