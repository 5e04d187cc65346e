"""What goes with a removed assertion: all that entails it, or the removal would change nothing."""

from collections.abc import Iterable, Iterator, Set

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import ASSERTION_ID, OBJECT_KEY, Shape

Term = tuple[int, str]  # shape and signature

_ENTAILING = {"shape": "int", "signature": "text", "to_shape": "int", "to": "text", "backwards": "flag"}


def premises_sql(db: Connection, tbox: TBox, terms: Iterable[Term], named: str, decided: str) -> str:
    """SQL for the rows of `named`, among those of `terms`, that entail one of `decided`, with its id.

    Both are like `triples` with `left_key` and `right_key`, and `decided` has `decided_id` too.
    """
    removed = set(db.execute(f"SELECT DISTINCT shape, signature FROM {decided}").fetchall())
    rows = {(*term, *to, back) for term in terms for to, back in _consequences(tbox, term) if to in removed}
    db.register("entailing", rows_table(_ENTAILING, sorted(rows)))
    return f"""
        SELECT p.*, c.decided_id FROM {named} p JOIN entailing e USING (shape, signature)
        JOIN {decided} c ON c.shape = e.to_shape AND c.signature = e."to"
         AND c.left_key = if(backwards, p.right_key, p.left_key)
         AND if(c.shape = 0, '', c.right_key) = if(e.to_shape = 0, '', if(backwards, p.left_key, p.right_key))
        QUALIFY row_number() OVER (PARTITION BY p.row_id ORDER BY c.decided_id) = 1"""


def tabulate_withdrawn(db: Connection, tbox: TBox, terms: Set[Term], removed_ids: list[str]) -> None:
    """Make `withdrawn(row_id)`: the assertions of `terms` that decisions remove before any name is merged."""
    db.execute("CREATE TEMP TABLE withdrawn (row_id BIGINT)")
    if not (terms and removed_ids):
        return
    db.execute(
        f"CREATE TEMP VIEW as_stated AS SELECT *, subject AS left_key, {OBJECT_KEY} AS right_key FROM triples"
    )
    implied = {signature for term in terms for (_, signature), _ in _consequences(tbox, term)}
    db.execute(
        f"""CREATE TEMP TABLE decided AS
        SELECT shape, signature, left_key, right_key, {ASSERTION_ID} AS decided_id
        FROM (FROM as_stated WHERE signature IN (SELECT unnest($1::VARCHAR[])))
        WHERE decided_id IN (SELECT unnest($2::VARCHAR[]))""",
        [sorted(implied), removed_ids],
    )
    db.execute(
        f"INSERT INTO withdrawn SELECT row_id FROM ({premises_sql(db, tbox, terms, 'as_stated', 'decided')})"
    )


def _consequences(tbox: TBox, term: Term) -> Iterator[tuple[Term, bool]]:
    """The terms that an assertion entails, and whether their subject is its object."""
    shape, signature = term
    ends = [Concept("class", signature)]
    if shape != Shape.TYPE:
        role, is_link = Role(signature), shape == Shape.LINK
        above = set(tbox.superroles(role))
        if above & {Role(SAME_AS), Role(SAME_AS, True)}:
            above |= {each.inverted() for each in tbox.superroles(Role(SAME_AS))}
            above |= tbox.superroles(Role(SAME_AS))
        yield from (((shape, each.iri), each.inverse) for each in above if is_link or not each.inverse)
        ends = [role.exists(), role.inverted().exists()][: 1 + is_link]
    for end, concept in enumerate(ends):
        classes = (each.iri for each in tbox.superconcepts(concept) if each.kind == "class")
        yield from (((Shape.TYPE.value, iri), bool(end)) for iri in classes)
