"""The circuit behind the results: which assertions make a failure one that no added triple could cure.

Gates are named by what they stand for:

    value shape focus v     v is a value of the focus     walk   a path gets to a node, in some state
    edge p s o              the triple is stated          type   a node is a member of a class
    failure ...             the failure is for good       active a target leads to a shape at a node
    broken no focus         some failure is for good      kept   the constraint holds for good
    fails scope node        it can never conform          fits   it will always conform
    bad no v                a value is rejected for good  good   it is accepted for good

Negation swaps the columns, so all of it is monotone. A gate that needs no input always holds, and so does a
leaf without a `row_id`. The gates here are candidates, and `circuit.py` finds those that hold.
"""

from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.breaches.shapes.validation import SPELLING_TESTS
from fedkb_pipeline.breaches.shapes.values import WALK
from fedkb_pipeline.ontology.shapes.model import BOUNDS, QUALIFIED, Constraint, Shapes
from fedkb_pipeline.query.paths.automaton import START
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.store.database import one

_TESTS = (*SPELLING_TESTS, *BOUNDS, "in")
# Their failures are gaps, whatever the data.
_ASK_FOR_MORE = ("class", "minCount", "hasValue", "equals", "qualifiedMinCount")

_NEAR = """
    CREATE MACRO gate(kind, about, one, other := NULL, more := NULL) AS concat_ws(chr(31),
        'shape', kind, about, length(one), one, length(other), other, more);
    CREATE MACRO failure(no, focus, value, other, via) AS
        gate('failure', no, focus, other := value, more := concat_ws(chr(31), other, via));

    CREATE TABLE suspects AS
    SELECT DISTINCT no, shape, focus, parameter FROM results WHERE no IN (FROM breakable);

    CREATE TABLE below AS SELECT DISTINCT c.shape, p.shape AS inner_shape
    FROM constraints c JOIN members USING (no) JOIN parts p ON scope = member WHERE p.shape >= 0;
    CREATE TABLE near AS SELECT DISTINCT shape, focus FROM suspects"""
_FURTHER = """
    INSERT INTO near
    SELECT inner_shape, value FROM (FROM vals SEMI JOIN below USING (shape))
    SEMI JOIN (FROM near WHERE rowid >= ?) USING (shape, focus) JOIN below USING (shape) EXCEPT FROM near"""

_AROUND = """
    CREATE TABLE near_rows AS SELECT shape, focus, value, row_id FROM vals SEMI JOIN (
        FROM near UNION ALL SELECT -1 - no, focus FROM near JOIN constraints USING (shape)
    ) USING (shape, focus);
    CREATE TABLE near_values AS SELECT DISTINCT shape, focus, value FROM near_rows;
    CREATE VIEW near_checks AS
    SELECT *, gate('value', shape, focus, other := value) AS link
    FROM near_values JOIN constraints USING (shape);
    CREATE TABLE near_failures AS
    SELECT *, failure(no, focus, value, other, via) AS gate FROM failures JOIN constraints USING (no)
    SEMI JOIN near USING (shape, focus) WHERE no IN (FROM breakable);
    CREATE TABLE tried AS
    SELECT DISTINCT no, value, size, count FROM near_checks WHERE least NOTNULL;
    CREATE TABLE judged AS
    SELECT DISTINCT member AS scope, value AS focus FROM tried JOIN members USING (no);

    CREATE TABLE draft_wires (gate TEXT, need BIGINT, input TEXT, given BOOLEAN);
    INSERT INTO draft_wires SELECT gate('value', shape, focus, other := focus), 0, NULL, false
    FROM near SEMI JOIN reflexive USING (shape);

    CREATE TABLE draft_leaves AS
    SELECT gate('value', shape, focus, other := value) AS gate, row_id FROM near_rows
    WHERE shape IN (SELECT shape FROM moves WHERE NOT goes_on)
    UNION SELECT gate('type', class, node), row_id FROM instances
    WHERE node IN (SELECT focus FROM near UNION ALL SELECT value FROM near_values)"""

_TAKEN = f"""
    CREATE TABLE taken AS WITH RECURSIVE starts AS MATERIALIZED (
        SELECT shape, focus AS node FROM near WHERE shape IN (SELECT shape FROM moves WHERE goes_on)
    ), {WALK}
    SELECT DISTINCT w.shape, focus, before, after, l.final, here, there, row_id,
           gate('edge', predicate, subject, other := object) AS edge
    FROM walk w JOIN links l ON l.shape = w.shape AND before = state AND here = node;
    INSERT INTO draft_leaves SELECT DISTINCT edge, row_id FROM taken"""

# Rows of (gate, need, input, given). With no input, a row only says what the gate needs.
_ADD = "INSERT INTO draft_wires "

_WALKS = f"""
    WITH steps AS MATERIALIZED (
        SELECT *, before = {START} AND here = focus AS is_first,
               if(is_first, edge, gate('step', shape, focus, other := here, more := before || edge)) AS step
        FROM taken)
    SELECT step, 2, unnest([edge, gate('walk', shape, focus, other := here, more := before)]), false
    FROM steps WHERE NOT is_first
    UNION ALL SELECT gate('walk', shape, focus, other := there, more := after), 1, step, false FROM steps
    WHERE (shape, after) IN (SELECT (shape, before) FROM moves)
    UNION ALL SELECT gate('value', shape, focus, other := there), 1, step, false FROM steps WHERE final"""

_FAILURES = f"""
    SELECT gate, 1 + (parameter NOT IN {listed(_TESTS)})::INT,
           gate('value', shape, focus, other := coalesce(via, value)),
           parameter IN ('closed', 'node', 'property', 'and', 'or')
    FROM near_failures WHERE value NOTNULL
    UNION ALL
    SELECT gate, 2, CASE WHEN least NOTNULL THEN gate('bad', no, value)
                         WHEN parameter = 'closed' THEN gate('edge', other, via, other := value)
                         ELSE gate('value', -1 - no, focus, other := coalesce(other, value)) END, false
    FROM near_failures WHERE value NOTNULL AND parameter NOT IN {listed(_TESTS)}
    UNION ALL
    SELECT gate, coalesce(f.count + 1, 2),
           if(f.least ISNULL, link, gate('qualifies', no, focus, other := c.value)), false
    FROM near_failures f JOIN near_checks c USING (no, focus)
    WHERE f.value ISNULL AND f.parameter <> 'hasValue' AND (other ISNULL OR other = tag(c.value))
    UNION ALL SELECT gate, 0, NULL, false FROM near_failures WHERE parameter = 'hasValue'
    UNION ALL SELECT gate('broken', no, focus), 1, gate, false FROM near_failures"""

# Only below a negation does it matter that a shape fits for good.
_NESTED = f"""
    WITH fitting AS (SELECT unnest($1::BIGINT[]) AS scope),
    keeping AS (SELECT no FROM constraints WHERE shape IN (FROM fitting)),
    tallies AS MATERIALIZED (
        SELECT *, gate(verdict, no, value, more := side) AS tally FROM tried JOIN (
            SELECT no, unnest(['bad', 'bad', 'good', 'good']) AS verdict,
                   unnest(['unmet', 'met', 'met', 'unmet']) AS side,
                   unnest([size - least + 1, most + 1, least, size - most]) AS need
            FROM constraints
        ) USING (no) WHERE need <= size AND (verdict = 'bad' OR count NOTNULL OR no IN (FROM keeping))
    ), sides AS MATERIALIZED (
        SELECT *, gate(side, no, value, more := place) AS gate FROM tallies LEFT JOIN members USING (no)
    ), holding AS (
        SELECT *, gate('kept', no, focus) AS kept FROM near JOIN constraints USING (shape)
        ANTI JOIN failures USING (no, focus)
        SEMI JOIN (FROM judged JOIN parts USING (scope) WHERE scope IN (FROM fitting)) USING (shape, focus)
    )
    SELECT gate, 1, gate(if(wanted = (side = 'met'), 'fits', 'fails'), member, value), false FROM sides
    WHERE member NOTNULL
    UNION ALL SELECT tally, need, if(member ISNULL, NULL, gate), false FROM sides
    UNION ALL SELECT gate(verdict, no, value), if(verdict = 'bad', 1, 2), tally, false FROM tallies
    UNION ALL
    SELECT gate('qualifies', no, focus, other := value), 2, unnest([link, gate('good', no, value)]),
           unnest([false, true])
    FROM near_checks WHERE parameter IN {listed(QUALIFIED)}
    UNION ALL
    SELECT gate('fails', scope, focus), 1, gate('broken', no, focus), false
    FROM judged JOIN parts USING (scope) JOIN near_failures USING (shape, focus)
    UNION ALL
    SELECT gate('fits', scope, focus), count(no) OVER (PARTITION BY scope, focus), gate('kept', no, focus),
           false
    FROM judged LEFT JOIN (FROM parts JOIN constraints USING (shape)) USING (scope)
    WHERE scope IN (FROM fitting)
    UNION ALL
    SELECT kept, 0, NULL, false FROM holding
    WHERE (NOT has_path AND parameter IN {listed((*_TESTS, "hasValue"))})
       OR (count = 0 AND parameter IN ('minCount', 'qualifiedMinCount'))
    UNION ALL
    SELECT kept, 1, if(parameter = 'class', gate('type', argument, focus), gate('good', no, focus)), false
    FROM holding WHERE NOT has_path AND (parameter = 'class' OR (least NOTNULL AND count ISNULL))
    UNION ALL
    SELECT kept, h.count, if(h.least ISNULL, link, gate('qualifies', no, focus, other := value)), false
    FROM holding h JOIN near_checks c USING (no, focus)
    WHERE h.parameter IN ('minCount', 'qualifiedMinCount')
       OR (h.parameter = 'hasValue' AND (no, value) IN (SELECT (no, value) FROM listed))"""

_BREACHES = """
    WITH handed_on AS (
        SELECT gate('handed', no, focus, other := value) AS gate, * EXCLUDE (gate)
        FROM near_failures f JOIN members USING (no) WHERE parameter = 'property')
    SELECT gate('active', shape, focus), 1,
           gate(if(kind = 'targetClass', 'type', kind), node, focus), false
    FROM (SELECT DISTINCT shape, focus FROM suspects) JOIN parts USING (shape) JOIN targets USING (scope)
    WHERE kind <> 'targetNode'
    UNION ALL
    SELECT gate('active', shape, node), 0, NULL, false FROM targets JOIN parts USING (scope)
    WHERE kind = 'targetNode'
    UNION ALL
    SELECT h.gate, 2, unnest([gate('active', shape, focus), gate('value', shape, focus, other := value)]),
           unnest([true, false])
    FROM handed_on h
    UNION ALL SELECT gate('active', member, value), 1, h.gate, false FROM handed_on h
    UNION ALL
    SELECT gate('breach', no, focus), 2, unnest([gate('active', shape, focus), gate('broken', no, focus)]),
           unnest([true, false])
    FROM suspects WHERE parameter <> 'property'"""

_NOT_ALLOWED = """
    INSERT INTO draft_leaves SELECT gate('edge', predicate, subject, other := object), row_id
    FROM {edges} SEMI JOIN near_failures ON via = subject AND other = predicate AND value = object"""
_TARGETING = """
    INSERT INTO draft_leaves
    SELECT gate(kind, predicate, if(kind = 'targetSubjectsOf', subject, object)), row_id
    FROM {edges}
    JOIN (SELECT DISTINCT kind, node FROM targets WHERE ends_with(kind, 'Of')) ON predicate = node
    WHERE if(kind = 'targetSubjectsOf', subject, object) IN (SELECT focus FROM suspects)"""


def breakable(shapes: Shapes) -> list[int]:
    """The constraints whose failure can be for good. It spares most gaps the search for a circuit."""

    def is_breakable(each: Constraint) -> bool:
        if each.parameter in _ASK_FOR_MORE:
            return each.parameter == "hasValue" and not shapes.shapes[each.shape].path
        if each.least is None or list(each.negated()):
            return True
        return sum(shape not in weak for shape, _ in each.shapes) < each.least

    weak: set[int] = set()
    while True:
        found = [no for no, each in shapes.checked.items() if is_breakable(each)]
        if weak == (weak := {shapes.constraints[no].shape for no in found}):
            return found


def draft_gates(tables: ShapeTables) -> None:
    """Makes `draft_wires` and `draft_leaves`, for the `results` of the constraints in `breakable`."""
    db, data = tables.db, tables.data
    db.execute(_NEAR)
    followed, size = 0, one(db, "SELECT count(*) FROM near")
    while added := one(db, _FURTHER, [followed]):
        followed, size = size, size + added
    db.execute(_AROUND)
    db.execute(_ADD + _FAILURES)
    db.execute(_ADD + _BREACHES)
    if steps := {move.predicate for move in tables.moves if move.goes_on}:
        db.execute(_TAKEN.format(edges=data.edges(steps)))
        db.execute(_ADD + _WALKS)
    if one(db, "SELECT count(*) FROM tried"):
        negated = (shape for each in tables.constraints.values() for shape in each.negated())
        db.execute(_ADD + _NESTED, [sorted(tables.shapes.inside(*negated))])
    if one(db, "SELECT count(via) FROM near_failures"):
        db.execute(_NOT_ALLOWED.format(edges=data.edges()))
    if tables.targeted_properties:
        db.execute(_TARGETING.format(edges=data.edges(tables.targeted_properties)))
