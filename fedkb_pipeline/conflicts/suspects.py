"""The `suspects` stage: conflicts that arise only because names were merged, and the links to blame.

`suspect_clashes(clash, claim, wholly, start_name, end_name)` has a row for each two names whose merge a
clash needs, or a claim that is inconsistent alone; the other column is NULL. `wholly` is false if some of
the clash would remain without any merge. `suspect_chains` has a shortest chain for each such two names.
"""

from fedkb_pipeline.identity.chains import Links
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.stage import Stage

_TABLES = (
    *("triples", "same_as", "identity_links", "stated_differences", "distinct_names"),
    *("conflict_assertions", "claims", "clashes", "clash_members"),
)
# A search costs its cluster's size, and a cluster with more such pairs is outsized and flagged as a whole.
_LONG_CHAINS_PER_CLUSTER = 50
_SUSPECTS = """CREATE TABLE suspects
    (clash INT, claim INT, wholly BOOLEAN, start_name VARCHAR, end_name VARCHAR, axiom VARCHAR);
    CREATE TABLE steps (start_name VARCHAR, end_name VARCHAR, step INT, from_name VARCHAR, to_name VARCHAR,
                        reason VARCHAR, rule VARCHAR, row_id BIGINT)"""

# Each assertion of a clash as its source spells it: `near` is the witness, and `far` the other end.
_SPELLED = """
    CREATE TABLE spelled AS
    WITH ends AS (
        SELECT clash, side, kind, axiom, witness, role_end, a.subject, if(shape = 1, a.object,
            NULL) AS object,
               coalesce(s.canonical, a.subject) = witness AS at_subject,
               coalesce(shape = 1 AND coalesce(o.canonical, a.object) = witness, false) AS at_object
        FROM clashes JOIN clash_members USING (clash) JOIN conflict_assertions a USING (claim)
        LEFT JOIN same_as s ON s.name = a.subject LEFT JOIN same_as o ON o.name = a.object
        WHERE sign = 1
    )
    SELECT DISTINCT clash, side, kind, axiom,
           CASE WHEN at_subject AND NOT (at_object AND role_end = 1) THEN subject
                WHEN at_object THEN object ELSE witness END AS near,
           CASE WHEN at_subject AND NOT (at_object AND role_end = 1) THEN object ELSE subject END AS far
    FROM ends"""

# A side conflicts without any merge if one spelling of the witness holds it and another side too. Each
# spelling on the other sides is paired with one opponent, so that the rows do not grow with the pairs.
_AT_WITNESS = """
    INSERT INTO suspects
    WITH placed AS (
        SELECT DISTINCT clash, side, axiom, near,
               if(regexp_matches(axiom, '^(DisjointProperties|AsymmetricProperty)'), coalesce(far, ''),
                   '') AS far
        FROM spelled
    ), torn AS (
        SELECT clash, side FROM placed QUALIFY count(*) OVER (PARTITION BY clash, near, far) > 1
    ), anchors AS (
        FROM placed QUALIFY dense_rank() OVER (PARTITION BY clash ORDER BY side) <= 2
                        AND row_number() OVER (PARTITION BY clash, side ORDER BY near, far) <= 2
    ), paired AS (
        SELECT own.clash, own.axiom, own.near, own.far, min([other.near, other.far]) AS opponent
        FROM (FROM placed ANTI JOIN torn USING (clash, side)) own
        JOIN anchors other ON other.clash = own.clash AND other.side <> own.side
        GROUP BY own.clash, own.side, own.axiom, own.near, own.far
    )
    SELECT DISTINCT clash, NULL, clash NOT IN (SELECT clash FROM torn), least(x, y), greatest(x, y), axiom
    FROM (SELECT clash, axiom, unnest([near, far]) AS x, unnest(opponent) AS y FROM paired) WHERE x <> y"""

# Without unique names, two values of a functional role may differ only as names merged with them do.
_AT_VALUES = """
    INSERT INTO suspects
    WITH valued AS (
        SELECT DISTINCT clash, side, axiom, far, coalesce(canonical, far) AS canonical
        FROM spelled LEFT JOIN same_as ON name = far WHERE kind = 'functional'
    ), differing AS (
        SELECT * FROM valued JOIN distinct_names USING (canonical)
        WINDOW one_set AS (PARTITION BY clash, distinct_set)
        QUALIFY min(side) OVER one_set <> max(side) OVER one_set
    ), directly AS (
        SELECT clash FROM differing WHERE name = far
        GROUP BY clash, distinct_set HAVING min(side) <> max(side)
    )
    SELECT DISTINCT clash, NULL, true, least(far, twin), greatest(far, twin), axiom FROM (
        SELECT clash, axiom, far, arg_min(name, (distinct_set, name <> far, name)) AS twin
        FROM differing ANTI JOIN directly USING (clash) GROUP BY ALL
    ) WHERE far <> twin"""

_ALONE = """
    INSERT INTO suspects
    WITH alone AS (
        SELECT claim, alone_kind, alone_axiom, row_id, a.subject, a.object
        FROM claims JOIN conflict_assertions a USING (claim) WHERE alone_kind IN ('irreflexive', 'different')
    ), joined AS (
        SELECT claim, alone_axiom, least(subject, object) AS x, greatest(subject, object) AS y
        FROM alone WHERE alone_kind = 'irreflexive'
        UNION
        SELECT claim, alone_axiom, min(name), max(name)
        FROM alone JOIN stated_differences USING (row_id) LEFT JOIN same_as USING (name)
        WHERE alone_kind = 'different'
        GROUP BY claim, alone_axiom, row_id, coalesce(canonical, name) HAVING count(*) > 1
    )
    SELECT NULL, claim, claim NOT IN (SELECT claim FROM joined WHERE x = y), x, y, alone_axiom
    FROM joined WHERE x <> y"""

# Most chains are one link, or two through a shared name, and those need no search.
_SHORT_CHAINS = """
    CREATE TABLE wanted AS SELECT DISTINCT start_name, end_name FROM suspects;
    CREATE TABLE links AS FROM identity_links
    SEMI JOIN (SELECT canonical FROM wanted JOIN same_as ON name = start_name) USING (canonical);
    CREATE TABLE stated AS
    SELECT a.name AS from_name, b.name AS to_name, min(link) AS row_id
    FROM (FROM links WHERE reason = 'sameAs') a JOIN (FROM links WHERE reason = 'sameAs') b USING (link)
    WHERE a.name <> b.name GROUP BY ALL;
    INSERT INTO steps SELECT start_name, end_name, 1, start_name, end_name, 'sameAs', 'owl:sameAs', row_id
    FROM wanted JOIN stated ON from_name = start_name AND to_name = end_name;
    DELETE FROM wanted WHERE (start_name, end_name) IN (SELECT (start_name, end_name) FROM steps);

    CREATE TABLE derived AS FROM links WHERE reason <> 'sameAs';
    INSERT INTO steps
    WITH shared AS (
        SELECT start_name, end_name, max(a.link) AS link FROM wanted JOIN derived a ON a.name = start_name
        JOIN derived b ON b.name = end_name AND b.link = a.link GROUP BY ALL
    )
    SELECT start_name, end_name, 1, start_name, end_name, reason, rule, row_id
    FROM (SELECT *, unnest([start_name, end_name]) AS name FROM shared) JOIN derived USING (link, name);
    DELETE FROM wanted WHERE (start_name, end_name) IN (SELECT (start_name, end_name) FROM steps);

    INSERT INTO steps
    WITH by_way_of AS (
        SELECT start_name, end_name, min({'name': a.to_name, 'rows': [a.row_id, b.row_id]}) AS hub
        FROM wanted JOIN stated a ON a.from_name = start_name
        JOIN stated b ON b.from_name = a.to_name AND b.to_name = end_name GROUP BY ALL
    )
    SELECT start_name, end_name, unnest([1, 2]), unnest([start_name, hub.name]), unnest([hub.name, end_name]),
           'sameAs', 'owl:sameAs', unnest(hub.rows) FROM by_way_of;
    DELETE FROM wanted WHERE (start_name, end_name) IN (SELECT (start_name, end_name) FROM steps)"""

_CHAINS = """
    SELECT start_name, end_name, step, from_name, to_name, reason, rule,
        list_sort(list(DISTINCT row_id)) AS row_ids
    FROM steps GROUP BY ALL"""

_NOTICES = """
    WITH placed AS (
        SELECT start_name, end_name, step, to_name, rule,
               min({'source': source, 'file': file, 'line': line}) AS place
        FROM steps JOIN triples USING (row_id) GROUP BY ALL
    ), chains AS (
        SELECT start_name, end_name, arg_min(place, step) AS place, string_agg(
            ' = ' || to_name || ' (' || rule || ', ' || concat_ws(' line ', place.file, place.line) || ')',
            '' ORDER BY step) AS chain
        FROM placed GROUP BY ALL
    ), broken AS (
        SELECT start_name, end_name, string_agg(DISTINCT axiom, ', ' ORDER BY axiom) AS axioms
        FROM suspects GROUP BY ALL
    )
    SELECT 'suspect-link' AS kind,
           'A conflict with ' || axioms || ' arises only because ' || start_name || chain
           || '. The link may be the error.' AS message,
           place.source AS source, place.file AS file, place.line AS line, false AS unchecked
    FROM chains JOIN broken USING (start_name, end_name)"""


def find_suspect_links(stage: Stage) -> None:
    with stage.connect(*_TABLES) as db:
        db.execute(_SUSPECTS)
        if one(db, "SELECT count(*) FROM same_as") and one(db, "SELECT count(*) FROM claims"):
            for step in (_SPELLED, _AT_WITNESS, _AT_VALUES, _ALONE, _SHORT_CHAINS):
                db.execute(step)
            _search_long_chains(db)
            stage.write(db, "notices", _NOTICES)
        stage.write(db, "suspect_clashes", "SELECT DISTINCT * EXCLUDE (axiom) FROM suspects")
        stage.write(db, "suspect_chains", _CHAINS)


def _search_long_chains(db: Connection) -> None:
    pairs = db.execute(
        """SELECT start_name, end_name, canonical FROM wanted JOIN same_as ON name = start_name
        QUALIFY row_number() OVER (PARTITION BY canonical ORDER BY start_name, end_name) <= $1""",
        [_LONG_CHAINS_PER_CLUSTER],
    ).fetchall()
    links = Links(db, (canonical for _, _, canonical in pairs))
    rows = [
        (start, end, number, step.start, step.end, step.reason, step.rule, row_id)
        for start, end, _ in sorted(pairs)
        for number, step in enumerate(links.chain(start, end), 1)
        for row_id in step.row_ids
    ]
    names = ("start_name", "end_name", "step", "from_name", "to_name", "reason", "rule", "row_id")
    db.register(
        "found", rows_table({name: "int" if name in ("step", "row_id") else "text" for name in names}, rows)
    )
    db.execute("INSERT INTO steps FROM found")
