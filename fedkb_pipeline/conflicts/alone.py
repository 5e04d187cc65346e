"""Find the assertions that are inconsistent by themselves."""

from pathlib import Path

from fedkb_pipeline.conflicts.terms import LITERAL, THING
from fedkb_pipeline.conflicts.workspace import Batch, Workspace
from fedkb_pipeline.store.database import Connection, one, write_parquet
from fedkb_pipeline.terms.ranges import in_range_sql

# No ontology states it, but a literal outside its own datatype denotes nothing.
WELL_TYPED = "well-typed"
WELL_TYPED_TEXT = "A literal is a value of its datatype"

_HOLD_EVERY_STRING = {
    "http://www.w3.org/2001/XMLSchema#string",
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#PlainLiteral",
}
_ILL_TYPED = """starts_with(value, '"ill-typed:')"""


def find_inconsistent_alone(workspace: Workspace, batch: Batch) -> Path:
    """Write `(row_id, kind, axiom_id, rank)`. Of several reasons for one row, the least rank counts."""
    path = workspace.new_folder() / "found_alone.parquet"
    with workspace.connect(batch) as db:
        db.execute("CREATE TABLE terms AS SELECT DISTINCT term, shape, signature FROM usage")
        ill_typed = f"SELECT row_id, 'datatype', '{WELL_TYPED}', 1 FROM batch WHERE {_ILL_TYPED}"
        checks = " UNION ALL ".join([ill_typed, *_term_checks(db), *_range_checks(db, workspace)])
        write_parquet(db, f"FROM ({checks}) AS checks(row_id, kind, axiom_id, rank)", path)
    return path


def _term_checks(db: Connection) -> list[str]:
    checks = []
    if one(db, "SELECT count(unsatisfiable) FROM term_rules"):
        checks.append("""
            SELECT row_id, 'unsatisfiable', unsatisfiable, 0
            FROM batch JOIN terms USING (shape, signature) JOIN term_rules USING (term)
            WHERE unsatisfiable NOTNULL""")
    if one(db, "SELECT count(loop) FROM term_rules"):
        checks.append("""
            SELECT row_id, 'irreflexive', loop, 2
            FROM rows JOIN terms USING (shape, signature) JOIN term_rules USING (term)
            WHERE shape = 1 AND loop NOTNULL AND left_key = right_key""")
    return checks


def _range_checks(db: Connection, workspace: Workspace) -> list[str]:
    db.execute("CREATE TABLE ranges AS FROM range_rules JOIN terms USING (term)")
    broken = "SELECT row_id, 'datatype', axiom_id, 3 + rank FROM batch JOIN ranges USING (shape, signature)"
    typed, plain = {}, {}
    for number, datatype in enumerate(workspace.rules.datatypes):
        if datatype == THING:
            typed[number] = plain[number] = "false"
        elif datatype != LITERAL and (inside := in_range_sql(datatype, "object_key")):
            typed[number] = in_range_sql(datatype, "value") or inside
            if datatype not in _HOLD_EVERY_STRING:
                plain[number] = inside
    checks = []
    # Plain strings are most of the bytes, so they are read only for a range that could refuse one.
    for tests, rows in ((typed, "value NOTNULL"), (plain, "shape = 2 AND value ISNULL")):
        if tests:
            cases = " ".join(f"WHEN {number} THEN NOT ({inside})" for number, inside in tests.items())
            among = f"ranges.datatype IN ({', '.join(map(str, tests))})"
            checks.append(f"{broken} WHERE {rows} AND {among} AND CASE ranges.datatype {cases} END")
    if one(db, "SELECT count(*) FROM ranges WHERE shape = 1"):
        checks.append(f"{broken} WHERE shape = 1")
    return checks
