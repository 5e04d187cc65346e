"""What shapes see: the triples of all sources under canonical names, and the subclass axioms.

Terms are nodes (`ontology/shapes/model.py`). A literal's `key` is that of its value, and NULL for a string.
"""

from collections.abc import Collection

from fedkb_pipeline.ontology.shapes.model import NODE_MACROS, Shapes
from fedkb_pipeline.project.sources import ONTOLOGY_SOURCE
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, PROPERTY
from fedkb_pipeline.terms.vocabulary import RDFS

SUBCLASS = RDFS + "subClassOf"
# A query that drops most rows spells `object` itself, after it has dropped them.
OBJECT = """if(datatype ISNULL, text, concat('"', coalesce('@' || lower(language), datatype), ' ', text))"""

_AXIOMS = f"SELECT NULL, NULL, 1, lower, '{SUBCLASS}', upper, NULL, NULL, NULL FROM superclasses"

_INSTANCES = """
    CREATE TABLE subclasses AS WITH RECURSIVE links AS MATERIALIZED (
        SELECT subject AS lower, object AS upper FROM {hierarchy}
    ), under(class, text) AS (
        SELECT text, text FROM classes UNION SELECT class, lower FROM under JOIN links ON upper = text
    ) FROM under;
    CREATE TABLE instances AS
    SELECT class, subject AS node, row_id FROM ({types}) JOIN subclasses USING (text)"""

# The individuals of an ontology, such as its units and tags, are no data until a source says something
# of them that a shape can see: as a subject, or as the object of a property that is read backwards.
_HAS_OWN_INDIVIDUALS = (
    f"SELECT count(DISTINCT entry = '{ONTOLOGY_SOURCE}') = 2 FROM sources WHERE assertions > 0"
)
_SPARED = f"""
    CREATE TABLE spared AS WITH own AS MATERIALIZED (
        SELECT DISTINCT unnest([subject, {OBJECT}]) AS node FROM ({{stated}})
        WHERE source = '{ONTOLOGY_SOURCE}')
    FROM own EXCEPT FROM (
        SELECT unnest([subject, if(predicate IN ?::TEXT[], {OBJECT}, NULL)]) AS node
        FROM ({{stated}}) WHERE source <> '{ONTOLOGY_SOURCE}'
    ) SEMI JOIN own USING (node)"""


class DataGraph:
    """Makes `instances` (class, node, row_id), and `spared`, the nodes that no target selects."""

    def __init__(self, db: Connection, shapes: Shapes, repaired: bool) -> None:
        self.db, self.repaired = db, repaired
        self._has_merges = bool(one(db, "SELECT count(*) FROM same_as"))
        typing = db.execute("SELECT DISTINCT predicate FROM triples WHERE shape = 0").fetchall()
        self._typing = {predicate for (predicate,) in typing}
        register_list(db, "classes", shapes.classes)
        links = [(lower, upper) for lower, uppers in shapes.superclasses.items() for upper in uppers]
        db.register("superclasses", rows_table({"lower": "text", "upper": "text"}, links))
        db.execute(NODE_MACROS)
        db.execute(_INSTANCES.format(hierarchy=self.edges([SUBCLASS]), types=self._kept("shape = 0")))
        if one(db, _HAS_OWN_INDIVIDUALS):
            db.execute(_SPARED.format(stated=self.stated("true")), [sorted(shapes.read_backwards())])
        else:
            db.execute("CREATE TABLE spared (node VARCHAR)")

    def edges(self, predicates: Collection[str] | None = None) -> str:
        """SQL for the triples with these predicates, or for all. A subclass axiom has no `row_id`."""
        if predicates is None:
            select = self._kept("true")
        elif self._typing.isdisjoint(predicates):  # which lets the scan skip most of what it would read
            select = self._kept(f"signature IN {listed(predicates)} AND shape > 0")
        else:
            select = self._kept(f"{PROPERTY} IN {listed(predicates)}")
        if predicates is None or SUBCLASS in predicates:
            select += f" UNION ALL {_AXIOMS}"
        return f"(SELECT * EXCLUDE (source, shape), {OBJECT} AS object FROM ({select}))"

    def stated(self, condition: str) -> str:
        """Whether the repair keeps them or not."""
        subject, other, ends = "subject", "object", ""
        if self._has_merges:
            subject, other, ends = (
                "coalesce(s.canonical, subject)",
                "coalesce(o.canonical, object)",
                CANONICAL_ENDS,
            )
        return f"""SELECT row_id, source, shape, {subject} AS subject, {PROPERTY} AS predicate,
                   if(shape = 0, signature, {other}) AS text, datatype, language, value AS key
            FROM (FROM triples WHERE {condition}) {ends}"""

    def _kept(self, condition: str) -> str:
        return f"FROM ({self.stated(condition)})" + " ANTI JOIN removals USING (row_id)" * self.repaired
