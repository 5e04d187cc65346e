"""From the values up: each failure of a constraint at a focus node, and which of them are results.

`failures` has the `value` that SHACL reports. `other` is the language of sh:uniqueLang, the second value of
sh:lessThan, or the property of sh:closed, whose subject is `via`.
"""

import re

from fedkb_pipeline.breaches.shapes.comparing import misordered
from fedkb_pipeline.breaches.shapes.data_graph import OBJECT
from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.breaches.shapes.values import MOST_ROUNDS, find_values, too_deep
from fedkb_pipeline.ontology.shapes.model import BOUNDS, QUALIFIED
from fedkb_pipeline.ontology.shapes.nesting import Level, levels
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.terms.regexes import checked_for_re2
from fedkb_pipeline.terms.values import ILL_TYPED

_WITHOUT_REGEX = ("datatype", "nodeKind", "minLength", "maxLength")
SPELLING_TESTS = (*_WITHOUT_REGEX, "pattern", "languageIn")

_START = """
    CREATE OR REPLACE TABLE failures (no BIGINT, focus TEXT, value TEXT, other TEXT, via TEXT);
    CREATE OR REPLACE VIEW checks AS FROM vals JOIN constraints USING (shape);
    CREATE OR REPLACE VIEW partners AS
    SELECT no, focus, parameter, value, key FROM vals v JOIN constraints ON v.shape = -1 - no"""

_ADD = "INSERT INTO failures BY NAME SELECT DISTINCT * FROM ({})"

_PASSES = f"""CASE parameter
    WHEN 'datatype' THEN starts_with({{node}}, argument) AND NOT starts_with(coalesce(key, ''), '{ILL_TYPED}')
    WHEN 'nodeKind' THEN contains(argument, CASE WHEN starts_with({{node}}, '"') THEN 'L'
                                                 WHEN starts_with({{node}}, '_:') THEN 'B' ELSE 'I' END)
    WHEN 'minLength' THEN NOT starts_with({{node}}, '_:') AND length(lexical({{node}})) >= count
    ELSE NOT starts_with({{node}}, '_:') AND length(lexical({{node}})) <= count END"""
# A merged individual passes if any of its names does.
_MISSPELT = """
    WITH rejected AS MATERIALIZED (FROM checks WHERE {chosen} AND NOT ({by_value}))
    SELECT no, focus, value FROM rejected
    ANTI JOIN (FROM rejected JOIN same_as ON canonical = value WHERE {by_name}) USING (no, value)"""
# The time to plan a CASE grows faster than its length.
_REGEXES_AT_ONCE = 50

# `counted` has a row for each value that counts, or several. Hashes rule out most groups cheaply.
_TOO_MANY = """
    WITH counted AS NOT MATERIALIZED ({counted})
    SELECT no, focus FROM counted WHERE hash(no, focus) IN (
        SELECT hash(no, focus) AS slot FROM counted GROUP BY slot HAVING count(*) > min(count))
    GROUP BY no, focus, count HAVING count(DISTINCT value) > count"""
_TOO_FEW = """
    WITH counted AS NOT MATERIALIZED ({counted})
    SELECT no, node AS focus FROM asked JOIN (FROM parts JOIN constraints USING (shape)) USING (scope)
    ANTI JOIN (
        SELECT no, focus AS node FROM counted WHERE count = 1
        UNION ALL SELECT no, focus FROM counted WHERE count > 1
        GROUP BY no, focus, count HAVING count(DISTINCT value) >= count
    ) USING (no, node) WHERE {wanting} AND count > 0"""


def _too_few(wanting: str, checks: str = "checks") -> str:
    return _TOO_FEW.format(counted=f"FROM {checks} WHERE {wanting}", wanting=wanting)


_PLAIN = {
    "class": """
        SELECT no, focus, value FROM (FROM checks WHERE parameter = 'class')
        ANTI JOIN instances ON class = argument AND node = value""",
    "in": """
        SELECT no, focus, value FROM (FROM checks WHERE parameter = 'in')
        ANTI JOIN listed USING (no, value)""",
    "maxCount": _TOO_MANY.format(counted="FROM checks WHERE parameter = 'maxCount'"),
    "minCount": _too_few("parameter = 'minCount'"),
    "hasValue": _too_few("parameter = 'hasValue'", "checks SEMI JOIN listed USING (no, value)"),
    "uniqueLang": """
        SELECT no, focus, tag(value) AS other FROM checks WHERE parameter = 'uniqueLang' AND other NOTNULL
        GROUP BY ALL HAVING min(value) < max(value)""",
    "equals": """
        SELECT no, focus, value FROM (
            SELECT no, focus, value, parameter, 1 AS side FROM checks
            UNION ALL SELECT no, focus, value, parameter, 2 FROM partners
        ) WHERE parameter = 'equals' GROUP BY ALL HAVING min(side) = max(side)""",
    "disjoint": """
        SELECT no, focus, value FROM checks SEMI JOIN partners USING (no, focus, value)
        WHERE parameter = 'disjoint'""",
}
# A link that has made a merge says nothing more about the individual.
_NOT_ALLOWED = f"""
    SELECT c.no, focus, {OBJECT} AS value, predicate AS other, subject AS via
    FROM (SELECT DISTINCT no, focus, value FROM checks WHERE parameter = 'closed') c
    JOIN {{edges}} ON subject = c.value ANTI JOIN listed l ON l.no = c.no AND l.value = predicate
    WHERE NOT (predicate = '{SAME_AS}' AND subject = text AND subject IN (SELECT canonical FROM same_as))"""

_REJECTED = """
    CREATE OR REPLACE TABLE rejected AS
    WITH tried AS (SELECT DISTINCT no, value, least, most FROM checks WHERE no IN (FROM level)),
    failing AS (
        SELECT DISTINCT scope, focus FROM failures JOIN constraints USING (no) JOIN parts USING (shape)
        WHERE scope IN (SELECT member FROM members WHERE no IN (FROM level)))
    SELECT no, value FROM tried LEFT JOIN members USING (no)
    LEFT JOIN failing ON scope = member AND focus = value GROUP BY no, value, least, most
    HAVING count(*) FILTER ((focus ISNULL) = wanted) NOT BETWEEN least AND most"""
_NESTED = f"""
    SELECT no, focus, value FROM checks SEMI JOIN rejected USING (no, value)
    WHERE parameter NOT IN {listed(QUALIFIED)}"""
_QUALIFYING = "checks ANTI JOIN rejected USING (no, value)"
_QUALIFIED = {
    "qualifiedMinCount": _too_few("no IN (FROM level) AND parameter = 'qualifiedMinCount'", _QUALIFYING),
    "qualifiedMaxCount": _TOO_MANY.format(
        counted=f"FROM {_QUALIFYING} WHERE no IN (FROM level) AND parameter = 'qualifiedMaxCount'"
    ),
}

# A result repeats for each way by which a target leads to it.
_RESULTS = """
    CREATE OR REPLACE TABLE results AS WITH RECURSIVE failed AS MATERIALIZED (
        SELECT f.*, shape, parameter FROM failures f JOIN constraints USING (no)
    ), ways(scope, shape, focus) AS (
        SELECT scope, shape, focus FROM (SELECT DISTINCT shape, focus FROM failed) JOIN parts USING (shape)
        SEMI JOIN (SELECT scope, node AS focus FROM targeted) USING (scope, focus)
        UNION ALL
        SELECT scope, member, value FROM ways JOIN failed USING (shape, focus) JOIN members USING (no)
        WHERE parameter = 'property')
    FROM failed JOIN ways USING (shape, focus)"""


def validate(tables: ShapeTables, among: str | None) -> None:
    """Makes `results`, for the targeted nodes in the table `among`, or for all. Raises TooFar.

    It has those of a sh:property too, which lead to others and are none themselves.
    """
    db = tables.db
    order = [level.among(tables.constraints) for level in levels(tables.shapes.checked)]
    find_values(tables, [no for level in order for no in level.recursive], among)
    db.execute(_START)
    selects = [select for parameter, select in _PLAIN.items() if tables.uses(parameter)]
    if tables.uses("closed"):
        selects.append(_NOT_ALLOWED.format(edges=tables.data.edges()))
    if tables.uses("lessThan", "lessThanOrEquals", *BOUNDS):
        selects += misordered(db)
    if tables.uses(*_WITHOUT_REGEX):
        selects.append(_misspelt(f"parameter IN {listed(_WITHOUT_REGEX)}", _PASSES))
    for select in selects:
        db.execute(_ADD.format(select))
    _add_mismatches(tables)
    for level in order:
        _add_nested(tables, level)
    db.execute(_RESULTS)


def _misspelt(chosen: str, passes: str) -> str:
    by_value, by_name = passes.format(node="value"), passes.format(node="name")
    return _MISSPELT.format(chosen=chosen, by_value=by_value, by_name=by_name)


def _add_mismatches(tables: ShapeTables) -> None:
    """DuckDB compiles a regular expression only once if it is a constant."""
    users: dict[tuple[str, str], list[int]] = {}
    for no, each in tables.constraints.items():
        if each.parameter == "pattern":
            users.setdefault(("lexical", checked_for_re2(*each.nodes)), []).append(no)
        elif each.parameter == "languageIn":
            ranges = ("[a-z]+" if tag == "*" else re.escape(tag) for tag in each.nodes)
            users.setdefault(("tag", f"^(?:{'|'.join(ranges)})(?:-|$)"), []).append(no)
    tests = list(users)
    for batch in (tests[at : at + _REGEXES_AT_ONCE] for at in range(0, len(tests), _REGEXES_AT_ONCE)):
        branches = " ".join(
            f"WHEN no IN ({', '.join(map(str, users[test]))}) "
            f"THEN regexp_matches({test[0]}({{node}}), ${place})"
            for place, test in enumerate(batch, 1)
        )
        chosen = f"no IN ({', '.join(str(no) for test in batch for no in users[test])})"
        passes = f"NOT starts_with({{node}}, '_:') AND coalesce(CASE {branches} END, false)"
        tables.db.execute(_ADD.format(_misspelt(chosen, passes)), [regex for _, regex in batch])


def _add_nested(tables: ShapeTables, level: Level) -> None:
    """In a circle of shapes, all nodes conform until something shows that they do not."""
    db, pending = tables.db, level.constraints
    for _ in range(MOST_ROUNDS):
        if not pending:
            return
        db.execute("CREATE OR REPLACE TABLE level AS SELECT unnest(?::BIGINT[])", [pending])
        db.execute(_REJECTED)
        used = {tables.constraints[no].parameter for no in pending}
        counts = (f" UNION ALL BY NAME ({select})" for name, select in _QUALIFIED.items() if name in used)
        known = "SELECT no, focus, value FROM failures WHERE no IN (FROM level)"
        add = _ADD.format(f"FROM ({_NESTED}{''.join(counts)}) EXCEPT {known}")
        growing = set(db.execute(f"{add} RETURNING no").fetchnumpy()["no"].tolist())
        pending = level.recursive if growing else []
    if pending:
        raise too_deep([no for no in pending if no in growing] or pending)
