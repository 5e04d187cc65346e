"""The nodes at which a shape may judge otherwise once the repair is made. Most nodes are not among them."""

from fedkb_pipeline.breaches.shapes.data_graph import OBJECT, SUBCLASS
from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.store.database import one

# Each costs a pass over the links, and beyond these it is as quick to validate all.
_ROUNDS = 4

_TOUCHED = f"""
    CREATE OR REPLACE TABLE removed AS FROM ({{stated}}) SEMI JOIN removals USING (row_id);
    CREATE OR REPLACE TABLE affected AS SELECT DISTINCT unnest([subject, {OBJECT}]) AS node FROM removed"""
_BEFORE = "SELECT {near} AS node FROM {edges} WHERE {far} IN (FROM affected)"


def find_affected(tables: ShapeTables) -> str | None:
    """The name of a table of them, or None for all: the ends of what is removed, and what leads there."""
    db, data = tables.db, tables.data
    db.execute(_TOUCHED.format(stated=data.stated("true")))
    if one(db, "SELECT count(*) FROM removed WHERE predicate = ?", [SUBCLASS]):
        return None
    # The shapes that read the triples of their values. A path that is cut has an end of the cut before it.
    looking_on = {
        each.shape
        for each in tables.constraints.values()
        if each.shapes or each.parameter in ("class", "closed")
    }
    moves = [move for move in tables.moves if move.goes_on or move.shape in looking_on]
    selects = [
        _BEFORE.format(edges=data.edges(steps), near=near, far=far)
        for backwards, near, far in ((False, "subject", "object"), (True, "object", "subject"))
        if (steps := {move.predicate for move in moves if move.backwards == backwards})
    ]
    for _ in range(_ROUNDS):
        if not selects or not one(
            db, f"INSERT INTO affected FROM ({' UNION '.join(selects)}) EXCEPT FROM affected"
        ):
            return "affected"
    return None
