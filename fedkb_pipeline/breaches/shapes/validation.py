"""From the values up: each failure of a constraint at a focus node, and which of them are results.

`failures` has the `value` that SHACL reports. `other` is the language of sh:uniqueLang, the second value of
sh:lessThan, or the property of sh:closed, whose subject is `via`.
"""

import re

from fedkb_pipeline.breaches.shapes.comparing import add_misordered
from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.breaches.shapes.values import MOST_ROUNDS, find_values, too_deep
from fedkb_pipeline.ontology.shapes.model import BOUNDS, PROPERTY_PAIRS, QUALIFIED
from fedkb_pipeline.ontology.shapes.nesting import Level, levels
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.store.database import one
from fedkb_pipeline.terms.regexes import checked_for_re2
from fedkb_pipeline.terms.values import ILL_TYPED

SPELLING_TESTS = ("datatype", "nodeKind", "minLength", "maxLength", "pattern", "languageIn")

_START = """
    CREATE OR REPLACE TABLE failures (no BIGINT, focus VARCHAR, value VARCHAR, other VARCHAR, via VARCHAR);
    CREATE OR REPLACE VIEW checks AS FROM vals JOIN constraints USING (shape);
    CREATE OR REPLACE VIEW demands AS
    SELECT no, node AS focus, parameter, argument, count
    FROM asked JOIN (FROM parts JOIN constraints USING (shape)) USING (scope)"""

_PASSES = f"""CASE parameter
    WHEN 'datatype' THEN starts_with({{node}}, argument) AND NOT starts_with(coalesce(key, ''), '{ILL_TYPED}')
    WHEN 'nodeKind' THEN contains(argument, CASE WHEN starts_with({{node}}, '"') THEN 'L'
                                                 WHEN starts_with({{node}}, '_:') THEN 'B' ELSE 'I' END)
    ELSE NOT starts_with({{node}}, '_:') AND CASE parameter
        WHEN 'minLength' THEN length(lexical({{node}})) >= count
        WHEN 'maxLength' THEN length(lexical({{node}})) <= count
        ELSE {{matches}} END END"""
# A merged individual passes if any of its names does.
_MISSPELT = f"""
    WITH rejected AS MATERIALIZED (
        FROM checks WHERE parameter IN {listed(SPELLING_TESTS)} AND NOT {{by_value}})
    SELECT no, focus, value FROM rejected
    ANTI JOIN (FROM rejected JOIN same_as ON canonical = value WHERE {{by_name}}) USING (no, value)"""

_PARTNERS = f"""
    CREATE OR REPLACE TABLE partners AS
    SELECT DISTINCT no, focus, parameter AS relation, object, key
    FROM demands JOIN edges ON subject = focus AND predicate = argument
    WHERE parameter IN {listed(PROPERTY_PAIRS)}"""

# `counted` has a row for each value that counts.
_MISCOUNTED = """
    WITH counts AS (SELECT no, focus, parameter, count, count(*) AS found FROM ({counted}) GROUP BY ALL)
    SELECT no, focus FROM counts WHERE parameter IN ('maxCount', 'qualifiedMaxCount') AND found > count
    UNION ALL
    SELECT DISTINCT no, focus FROM (FROM demands WHERE {wanting} AND count > 0)
    ANTI JOIN (FROM counts WHERE found >= count) USING (no, focus)"""

_PLAIN = {
    ("class",): """
        SELECT no, focus, value FROM (FROM checks WHERE parameter = 'class')
        ANTI JOIN instances ON class = argument AND node = value""",
    ("in",): """
        SELECT no, focus, value FROM (FROM checks WHERE parameter = 'in')
        ANTI JOIN listed USING (no, value)""",
    ("minCount", "maxCount"): _MISCOUNTED.format(
        counted="FROM checks WHERE parameter IN ('minCount', 'maxCount')", wanting="parameter = 'minCount'"
    ),
    ("hasValue",): _MISCOUNTED.format(
        counted="FROM checks SEMI JOIN listed USING (no, value) WHERE parameter = 'hasValue'",
        wanting="parameter = 'hasValue'",
    ),
    ("uniqueLang",): """
        SELECT no, focus, tag(value) AS other FROM checks
        WHERE parameter = 'uniqueLang' AND tag(value) NOTNULL
        GROUP BY ALL HAVING count(*) > 1""",
    ("equals",): """
        SELECT no, focus, value FROM (
            SELECT no, focus, value FROM checks WHERE parameter = 'equals'
            UNION ALL SELECT no, focus, object FROM partners WHERE relation = 'equals'
        ) GROUP BY ALL HAVING count(*) = 1""",
    ("disjoint",): """
        SELECT no, focus, value FROM checks JOIN partners USING (no, focus)
        WHERE parameter = 'disjoint' AND value = object""",
    # A link that has made a merge says nothing more about the individual.
    ("closed",): f"""
        SELECT DISTINCT c.no, focus, object AS value, predicate AS other, subject AS via
        FROM (FROM checks WHERE parameter = 'closed') c JOIN stated ON subject = c.value
        ANTI JOIN listed l ON l.no = c.no AND l.value = predicate
        WHERE NOT (predicate = '{SAME_AS}' AND subject = object AND subject IN (
            SELECT canonical FROM same_as))""",
}

_REJECTED = """
    CREATE OR REPLACE TABLE rejected AS
    WITH tried AS (SELECT DISTINCT no, value, least, most FROM checks WHERE no IN (FROM level)),
    failing AS (
        SELECT DISTINCT scope, focus FROM failures JOIN constraints USING (no) JOIN parts USING (shape)
        WHERE scope IN (SELECT member FROM members WHERE no IN (FROM level)))
    SELECT no, value FROM tried LEFT JOIN members USING (no)
    LEFT JOIN failing ON scope = member AND focus = value
    GROUP BY no, value, least, most HAVING count(*) FILTER ((focus ISNULL) = wanted) NOT BETWEEN least
    AND most"""
_NESTED = f"""
    SELECT no, focus, value FROM checks SEMI JOIN rejected USING (no, value)
    WHERE parameter NOT IN {listed(QUALIFIED)}"""
_QUALIFIED = _MISCOUNTED.format(
    counted=f"""FROM checks ANTI JOIN rejected USING (no, value)
        WHERE no IN (FROM level) AND parameter IN {listed(QUALIFIED)}""",
    wanting="no IN (FROM level) AND parameter = 'qualifiedMinCount'",
)

# A result repeats for each way by which a target leads to it.
_RESULTS = """
    CREATE OR REPLACE TABLE results AS
    WITH RECURSIVE failed AS MATERIALIZED (
        SELECT f.*, shape, parameter FROM failures f JOIN constraints USING (no)),
    ways(scope, shape, focus) AS (
        SELECT scope, shape, focus FROM (SELECT DISTINCT shape, focus FROM failed) JOIN parts USING (shape)
        SEMI JOIN (SELECT scope, node AS focus FROM targeted) USING (scope, focus)
        UNION ALL
        SELECT scope, member, value FROM ways JOIN failed USING (shape, focus) JOIN members USING (no)
        WHERE parameter = 'property')
    FROM failed JOIN ways USING (shape, focus)"""


def validate(tables: ShapeTables, is_focus: str) -> None:
    """Makes `results`, for each targeted `node` that meets the condition `is_focus`. Raises TooFar.

    It has those of a sh:property too, which lead to others and are none themselves.
    """
    db, order = tables.db, levels(tables.shapes.checked)
    find_values(
        tables, [no for level in order for no in level.recursive if no in tables.constraints], is_focus
    )
    db.execute(_START)
    if tables.uses(*SPELLING_TESTS):
        _add_misspelt(tables)
    if tables.uses(*PROPERTY_PAIRS, *BOUNDS):
        db.execute(_PARTNERS + " AND false" * (not tables.uses(*PROPERTY_PAIRS)))
        add_misordered(db)
    for parameters, select in _PLAIN.items():
        if tables.uses(*parameters):
            db.execute(f"INSERT INTO failures BY NAME {select}")
    for level in order:
        _add_nested(tables, Level(*([no for no in each if no in tables.constraints] for each in level)))
    db.execute(_RESULTS)


def _add_misspelt(tables: ShapeTables) -> None:
    """DuckDB compiles a regular expression only once if it is a constant."""
    users: dict[tuple[str, str], list[int]] = {}
    for no, each in tables.constraints.items():
        if each.parameter == "pattern":
            users.setdefault(("lexical", checked_for_re2(*each.nodes)), []).append(no)
        elif each.parameter == "languageIn":
            ranges = ("[a-z]+" if tag == "*" else re.escape(tag) for tag in each.nodes)
            users.setdefault(("tag", f"^(?:{'|'.join(ranges)})(?:-|$)"), []).append(no)
    branches = "".join(
        f"WHEN no = {no} THEN coalesce(regexp_matches({part}({{node}}), ${place}), false) "
        for place, ((part, _), numbers) in enumerate(users.items(), 1)
        for no in numbers
    )
    passes = _PASSES.replace("{matches}", f"CASE {branches} END" if users else "true")
    select = _MISSPELT.format(by_value=passes.format(node="value"), by_name=passes.format(node="name"))
    tables.db.execute(f"INSERT INTO failures BY NAME {select}", [regex for _, regex in users])


def _add_nested(tables: ShapeTables, level: Level) -> None:
    """In a circle of shapes, all nodes conform until something shows that they do not."""
    db, pending = tables.db, level.constraints
    for _ in range(MOST_ROUNDS):
        if not pending:
            return
        db.execute("CREATE OR REPLACE TABLE level AS SELECT unnest(?::BIGINT[])", [pending])
        db.execute(_REJECTED)
        counts = any(tables.constraints[no].parameter in QUALIFIED for no in pending)
        select = f"({_NESTED}) UNION ALL BY NAME ({_QUALIFIED})" if counts else _NESTED
        known = "SELECT no, focus, value FROM failures WHERE no IN (FROM level)"
        added = one(db, f"INSERT INTO failures BY NAME FROM ({select}) EXCEPT {known}")
        pending = level.recursive if added else []
    if pending:
        raise too_deep(level.recursive)
