"""Find the spellings that are alike once some variations are undone."""

from collections.abc import Collection, Sequence
from typing import Any

from fedkb_pipeline.project.comparison import Variation
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.variations import iri_without

NAMES = f"""(
    SELECT name AS spelling, name AS holder, signature, row_id FROM (
        SELECT subject AS name, signature, row_id FROM triples
        UNION ALL SELECT object, signature, row_id FROM triples WHERE shape = {Shape.LINK.value}
    ) WHERE NOT starts_with(name, '_:'))"""

# Hashes nominate, so that no text is held but that of near misses.
_ALIKE = """
    CREATE OR REPLACE TEMP TABLE alike AS
    WITH folded AS NOT MATERIALIZED (SELECT *, {folded} AS folded FROM {mentions}),
    varied AS (
        SELECT hash(folded) AS nominee FROM folded
        GROUP BY nominee HAVING min(hash(spelling)) <> max(hash(spelling))
    )
    SELECT folded, spelling, holder, min(row_id) AS row_id
    FROM folded WHERE hash(folded) IN (FROM varied) GROUP BY folded, spelling, holder
    QUALIFY min(spelling) OVER (PARTITION BY folded) <> max(spelling) OVER (PARTITION BY folded)"""


def tabulate_alike(db: Connection, mentions: str, folded: str, parameters: Any = None) -> None:
    """Make `alike(folded, spelling, holder, row_id)`, of the mentions that are `folded` like another."""
    db.execute(_ALIKE.format(folded=folded, mentions=mentions), parameters)


def tabulate_spellings(
    db: Connection, ignored: Collection[Variation], decided: Sequence[tuple[str, str]]
) -> None:
    """Make `respelled(link, name, row_id)`: the names that differ only in what is ignored.

    So do two that a decision takes for one thing, which have no `row_id`.
    """
    db.execute("CREATE TEMP TABLE respelled (link BIGINT, name VARCHAR, row_id BIGINT)")
    if decided:
        db.execute(
            """INSERT INTO respelled SELECT place, unnest(pair), NULL
            FROM unnest($1::VARCHAR[][]) WITH ORDINALITY AS decided(pair, place)""",
            [sorted(map(sorted, decided))],
        )
    if ignored:
        tabulate_alike(db, NAMES, iri_without(ignored, "spelling"))
        db.execute(
            """INSERT INTO respelled
            SELECT $1 + dense_rank() OVER (ORDER BY folded), holder, row_id FROM alike""",
            [len(decided)],
        )
