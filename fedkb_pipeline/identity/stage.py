"""The `identity` stage: which names are one individual."""

from collections.abc import Callable
from functools import cache, partial

from fedkb_pipeline.identity import notices, outcome
from fedkb_pipeline.identity.differences import collect_differences, source_sets_sql
from fedkb_pipeline.identity.merge.rounds import Merger
from fedkb_pipeline.identity.merge.statements import number_names, tabulate_members, tabulate_values
from fedkb_pipeline.identity.placeholders import set_aside_implausible, set_aside_listed
from fedkb_pipeline.identity.rules import Rules, find_rules, predicates_under
from fedkb_pipeline.identity.spellings import tabulate_spellings
from fedkb_pipeline.identity.weigh.matched import doubted_matches, tabulate_matched
from fedkb_pipeline.identity.weigh.report import report_verdicts
from fedkb_pipeline.identity.weigh.weighing import Weighing
from fedkb_pipeline.identity.withdrawn import tabulate_withdrawn
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.tbox import TBox, load_tbox
from fedkb_pipeline.ontology.vocabulary import ALL_DIFFERENT, DISTINCT_MEMBERS, MEMBERS, SAME_AS
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one, sql_text, tables_in
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.triples import PROPERTY, Shape


def resolve_identity(stage: Stage) -> None:
    tbox = load_tbox(stage.inputs["tbox"])
    rules = find_rules(tbox, stage.config)
    with stage.connect() as db:
        _select_statements(db, rules)
        found = list(notices.unused_keys(db, rules, tbox, stage.config.identity))
        apart, same = (stage.decided(kind).pairs(kind, tbox.expand) for kind in ("apart", "same"))
        known = notices.known_names(db, [*apart, *same])
        tabulate_spellings(db, stage.config.names.ignore, [pair for pair in same if known >= set(pair)])
        if one(db, "SELECT EXISTS (FROM statements) OR EXISTS (FROM respelled)") or apart:
            found += _resolve(stage, db, tbox, rules, apart)
        found += notices.stale_pairs(known, apart, same)
        stage.write_empty(*set(stage.spec.writes) - tables_in(stage.output).keys())
    write_notices(stage.output, found)


def _select_statements(db: Connection, rules: Rules) -> None:
    """The one scan of `triples` that a project without links, keys or merging properties pays for."""
    compared = {role for rule in rules.all for column in rule.columns for role in column.stated_by}
    any_object = {*rules.same_as, *(role.iri for role in compared if not role.inverse)}
    signatures = {*rules.same_as, *rules.different_from, MEMBERS, DISTINCT_MEMBERS, ALL_DIFFERENT}
    signatures |= {role.iri for role in compared}
    # Spelled out, as DuckDB then skips the row groups whose dictionaries hold none of them.
    wanted = f"signature IN ({', '.join(map(sql_text, sorted(signatures)))})"
    if not one(db, f"SELECT EXISTS (FROM triples WHERE {wanted})"):
        wanted = "false"  # spares reading the other columns
    db.execute(
        f"""CREATE TEMP TABLE statements AS
        SELECT row_id, source, subject, {PROPERTY} AS predicate, object, file, line, shape, signature, value,
            false AS removed
        FROM triples WHERE {wanted}
          AND (shape <> {Shape.LITERAL.value} OR list_contains($1::VARCHAR[], signature))""",
        [sorted(any_object)],
    )


def _resolve(
    stage: Stage, db: Connection, tbox: TBox, rules: Rules, apart: list[tuple[str, str]]
) -> list[Notice]:
    config, identity = stage.config, stage.config.identity
    is_weighed = config.method == "evidence" and identity.links == "weighed"
    used = db.execute("SELECT DISTINCT shape, signature FROM triples ORDER BY ALL").fetchall()
    tabulate_withdrawn(db, tbox, set(used), stage.decided("remove").ids("remove"), rules.same_as)
    db.execute("UPDATE statements SET removed = true WHERE row_id IN (FROM withdrawn)")
    found = collect_differences(db, rules.different_from, apart)
    names = number_names(db, rules)
    tabulate_matched(db, bool(identity.match))
    tabulate_values(db, rules.all)
    tabulate_members(db, rules.all)
    set_aside_listed(db, tbox, identity)
    if is_weighed:
        found += set_aside_implausible(db, tbox, rules, identity)
    _tabulate_distinct_sets(db, tbox, rules, identity.unique_names)

    def merge() -> None:
        Merger(db, rules, names).run()
        outcome.tabulate_merged(db)

    @cache
    def weighing() -> Weighing:
        vocabulary = Vocabulary(
            tbox, [Term(Shape(shape), signature) for shape, signature in used], config.compare
        )
        return Weighing(db, vocabulary, rules, stage.decided("keep").ids("keep"), config.sources)

    if is_weighed and apart and rules.all:
        _take_sides(db, weighing(), merge)
    merge()
    if rules.functionals or one(db, "SELECT EXISTS (FROM merged)"):
        if is_weighed:
            verdicts = weighing().cut(partial(outcome.keep_given, db, rules), merge)
        else:
            verdicts = list(weighing().verdicts().values())
        if identity.match:
            verdicts += list(doubted_matches(db, verdicts))
        found += report_verdicts(stage, db, verdicts, rules.same_as, tbox.shorten, is_weighed)
    outcome.write_outcome(stage, db, rules)
    if rules.functionals:
        found += notices.unmerged_values(db, rules)
    found += notices.links_to_literals(db, rules)
    found += notices.merged_terms(db, tbox)
    return [*found, *notices.outsized_clusters(db, identity), *notices.overruled_decisions(db)]


def _tabulate_distinct_sets(db: Connection, tbox: TBox, rules: Rules, unique_names: str) -> None:
    db.execute(
        """CREATE TEMP TABLE distinct_sets AS
        SELECT id, distinct_set FROM different_names JOIN names USING (name) WHERE NOT removed;
        CREATE TEMP TABLE apart_sets AS FROM distinct_sets WHERE distinct_set < 0"""
    )
    if unique_names == "per-source" and one(
        db, "SELECT count(*) FROM cells WHERE rule >= $1", [len(rules.keys)]
    ):
        by_source = source_sets_sql("triples", predicates_under(tbox, SAME_AS))
        db.execute(
            f"""INSERT INTO distinct_sets
            SELECT DISTINCT id, distinct_set FROM ({by_source}) JOIN names USING (name)"""
        )


def _take_sides(db: Connection, weighing: Weighing, merge: Callable[[], None]) -> None:
    """Keys would join each third name to the first of two that are decided apart. Its facts know better."""
    db.execute(
        """CREATE TEMP TABLE decided_sets AS FROM apart_sets;
        DELETE FROM distinct_sets WHERE distinct_set IN (SELECT distinct_set FROM apart_sets);
        DELETE FROM apart_sets"""
    )
    merge()
    sides = [(name, -(1 << 33) - at) for at, pair in enumerate(weighing.sides_apart()) for name in pair]
    db.register("sides", rows_table({"id": "int", "distinct_set": "int"}, sides))
    db.execute(
        """INSERT INTO apart_sets FROM decided_sets UNION ALL FROM sides;
        INSERT INTO distinct_sets FROM apart_sets"""
    )
