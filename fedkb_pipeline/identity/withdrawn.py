"""What goes with a removed assertion: all that entails it, or the removal would change nothing."""

from collections.abc import Iterable, Set

import numpy as np

from fedkb_pipeline.arrays.components import join
from fedkb_pipeline.ontology.consequences import consequences
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import ASSERTION_ID, OBJECT_KEY, Shape

_ENTAILING = {"shape": "int", "signature": "text", "to_shape": "int", "to": "text", "backwards": "flag"}


def premises_sql(
    db: Connection, tbox: TBox, terms: Iterable[tuple[int, str]], named: str, decided: str
) -> str:
    """SQL for the rows of `named`, among those of `terms`, that entail one of `decided`, with its id.

    Both are like `triples` with `left_key` and `right_key`, and `decided` has `decided_id` too.
    """
    removed = set(db.execute(f"SELECT DISTINCT shape, signature FROM {decided}").fetchall())
    rows = {(*term, *to, back) for term in terms for to, back in consequences(tbox, term) if to in removed}
    db.register("entailing", rows_table(_ENTAILING, sorted(rows)))
    # What each row entails is spelled out first. Within the join, DuckDB would pair all rows of a term.
    return f"""
        SELECT p.* EXCLUDE (entailed), decided_id FROM (
            SELECT p.*, (to_shape, "to", if(backwards, right_key, left_key),
                         if(to_shape = 0, '', if(backwards, left_key, right_key))) AS entailed
            FROM {named} p JOIN entailing USING (shape, signature)
        ) p JOIN (
            SELECT decided_id, (shape::BIGINT, signature, left_key, if(shape = 0, '', right_key)) AS entailed
            FROM {decided}
        ) USING (entailed)
        QUALIFY row_number() OVER (PARTITION BY row_id ORDER BY decided_id) = 1"""


def tabulate_withdrawn(
    db: Connection,
    tbox: TBox,
    terms: Set[tuple[int, str]],
    removed_ids: list[str],
    link_predicates: list[str],
) -> None:
    """Make `withdrawn(row_id)`: the assertions of `terms` that decisions remove, which merge nothing.

    Links go first, as spelled. The rest is compared under the links that remain.
    """
    db.execute("CREATE TEMP TABLE withdrawn (row_id BIGINT)")
    if not (terms and removed_ids):
        return
    db.execute(
        f"CREATE TEMP VIEW as_stated AS SELECT *, subject AS left_key, {OBJECT_KEY} AS right_key FROM triples"
    )
    implied = {signature for term in terms for (_, signature), _ in consequences(tbox, term)}
    db.execute(
        f"""CREATE TEMP TABLE decided AS
        SELECT shape, signature, left_key, right_key, {ASSERTION_ID} AS decided_id
        FROM (FROM as_stated WHERE signature IN (SELECT unnest($1::VARCHAR[])))
        WHERE decided_id IN (SELECT unnest($2::VARCHAR[]))""",
        [sorted(implied), removed_ids],
    )
    if not one(db, "SELECT count(*) FROM decided"):
        return
    links = terms & {(Shape.LINK.value, iri) for iri in link_predicates}
    withdraw = "INSERT INTO withdrawn SELECT row_id FROM ({})"
    db.execute(withdraw.format(premises_sql(db, tbox, links, "as_stated", "decided")))
    if others := terms - links:
        _tabulate_linked(db, link_predicates)
        premises = premises_sql(db, tbox, others, _under_links("as_stated"), _under_links("decided"))
        db.execute(withdraw.format(premises))


def _tabulate_linked(db: Connection, link_predicates: list[str]) -> None:
    """Make `linked(name, stands_for)` from the links that are not withdrawn."""
    db.execute(
        f"""CREATE TEMP TABLE kept_links AS SELECT subject, object FROM statements ANTI JOIN withdrawn
        USING (row_id) WHERE shape = {Shape.LINK.value} AND list_contains($1::VARCHAR[], predicate)""",
        [link_predicates],
    )
    db.execute(
        """CREATE TEMP TABLE link_ends AS SELECT row_number() OVER () - 1 AS id, name
        FROM (SELECT subject AS name FROM kept_links UNION SELECT object FROM kept_links)"""
    )
    ids = np.arange(one(db, "SELECT count(*) FROM link_ends"))
    pairs = """SELECT s.id, o.id FROM kept_links
        JOIN link_ends s ON s.name = subject JOIN link_ends o ON o.name = object"""
    db.register("link_roots", arrays_table(id=ids, root=join(ids, *fetch_arrays(db, pairs))))
    db.execute(
        """CREATE TEMP TABLE linked AS SELECT own.name, least.name AS stands_for
        FROM link_roots JOIN link_ends own USING (id) JOIN link_ends least ON least.id = root"""
    )


def _under_links(table: str) -> str:
    return f"""(SELECT t.* REPLACE (
            coalesce(s.stands_for, left_key) AS left_key, coalesce(o.stands_for, right_key) AS right_key)
        FROM {table} t LEFT JOIN linked s ON s.name = left_key LEFT JOIN linked o ON o.name = right_key)"""
