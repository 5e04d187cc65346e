"""The assertions that bear on identity, as temporary tables over numbered names."""

from collections.abc import Sequence

from fedkb_pipeline.identity.rules import Rule, Rules
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.comparison import comparison_sql, number_sql
from fedkb_pipeline.terms.triples import OBJECT_KEY, Shape

_LINK, _LITERAL = Shape.LINK.value, Shape.LITERAL.value
# An ill-typed or empty literal identifies nothing.
_NO_KEY = r'^"(ill-typed:|(string|anyURI|langString:[^:]*):\s*$)'
_READING = {"rule": "int", "place": "int", "predicate": "text", "inverse": "flag", "is_key": "flag"}


def number_names(db: Connection, rules: Rules) -> int:
    """Make `names(id, name)` and `same(row_id, one, other)`, and return how many names there are.

    Numbers follow the order of the names, IRIs first, so no result depends on the order of the input.
    """
    db.execute(
        f"""CREATE TEMP TABLE names AS
        SELECT row_number() OVER (ORDER BY starts_with(name, '_:'), name) - 1 AS id, name FROM (
            SELECT subject AS name FROM statements
            UNION SELECT object FROM statements WHERE shape = {_LINK}
            UNION SELECT name FROM different_names UNION SELECT name FROM respelled)"""
    )
    db.execute(
        f"""CREATE TEMP TABLE same AS SELECT row_id, one.id AS one, other.id AS other
        FROM statements JOIN names one ON one.name = subject JOIN names other ON other.name = object
        WHERE shape = {_LINK} AND NOT removed AND predicate IN (SELECT unnest($1::VARCHAR[]))""",
        [rules.same_as],
    )
    return int(one(db, "SELECT count(*) FROM names"))


def tabulate_values(db: Connection, rules: Sequence[Rule]) -> None:
    """Make `cells`: for each rule and column, the values of each name.

    A value is a name's number (`named`) or else compared text (`plain`), with its `number` if it is one.
    """
    db.execute(
        """CREATE TEMP TABLE spelled (rule INT, place INT, row_id BIGINT, removed BOOLEAN,
        holder VARCHAR, named VARCHAR, plain VARCHAR, number DOUBLE)"""
    )
    # One pass for all the columns that compare alike: an ontology can have thousands of functional roles.
    readings: dict[tuple[str, bool], list[tuple[object, ...]]] = {}
    for number, rule in enumerate(rules):
        for place, column in enumerate(rule.columns):
            compared = comparison_sql(column.comparison, "key")
            readings.setdefault((compared, bool(column.comparison.tolerance)), []).extend(
                (number, place, role.iri, role.inverse, rule.reason == "key") for role in column.stated_by
            )
    for (compared, tolerant), reading in readings.items():
        db.register("reading", rows_table(_READING, reading))
        db.execute(
            f"""INSERT INTO spelled
            SELECT rule, place, row_id, removed, if(inverse, object, subject),
                CASE WHEN inverse THEN subject WHEN NOT starts_with(compared, '"') THEN object END AS named,
                CASE WHEN named IS NULL THEN compared END AS plain,
                {number_sql("key") if tolerant else "NULL"}
            FROM (SELECT *, {compared} AS compared FROM (SELECT *, {OBJECT_KEY} AS key FROM statements))
            JOIN reading USING (predicate)
            WHERE NOT (inverse AND shape = {_LITERAL})
              AND NOT (is_key AND regexp_matches(compared, '{_NO_KEY}'))"""
        )
    db.execute(
        """CREATE TEMP TABLE cells AS
        SELECT rule, place, row_id, removed, holder.id AS holder, value.id AS named, plain, number
        FROM spelled JOIN names holder ON holder.name = spelled.holder
        LEFT JOIN names value ON value.name = spelled.named;
        DROP TABLE spelled"""
    )


def tabulate_members(db: Connection, rules: Sequence[Rule]) -> None:
    """Make `members(rule, id, row_id, source)`: the names that a key of one class applies to, and why."""
    db.execute("CREATE TEMP TABLE members (rule INT, id BIGINT, row_id BIGINT, source VARCHAR)")
    concepts = [(number, *concept) for number, rule in enumerate(rules) for concept in rule.members or ()]
    if not concepts:
        return
    db.register("concepts", rows_table({"rule": "int", "kind": "text", "signature": "text"}, concepts))
    db.execute(
        f"""INSERT INTO members SELECT DISTINCT rule, id, row_id, source FROM (
            SELECT rule, row_id, source, if(kind = 'object', object, subject) AS name
            FROM triples JOIN concepts USING (signature)
            WHERE (kind = 'class') = (shape = {Shape.TYPE.value}) AND NOT (kind = 'object'
                AND shape = {_LITERAL})
              AND row_id NOT IN (FROM withdrawn)
        ) JOIN names USING (name)"""
    )
