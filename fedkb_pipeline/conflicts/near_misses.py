"""Names, keys and terms that nearly meet. What is said of one spelling is never compared with the other's.

a.csv  item:Malmö staff 10      b.nt  item:Malm%C3%B6 staff 99
-> a notice that names `percent_encoding`; once `names.ignore` lists that, the two are merged
"""

from collections.abc import Collection, Iterator
from typing import Any

from fedkb_pipeline.identity.rules import Column, column_of, find_rules
from fedkb_pipeline.identity.spellings import NAMES, tabulate_alike
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import Variation, comparison_line
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.comparison import comparison_sql, key_without, needed_sql
from fedkb_pipeline.terms.spelling import spell_key
from fedkb_pipeline.terms.triples import OBJECT_KEY, Shape
from fedkb_pipeline.terms.variations import (
    VARIATIONS,
    in_words,
    iri_without,
    text_without,
)
from fedkb_pipeline.terms.vocabulary import UNDERSTOOD_IN_DATA

_ANY_NAMES_ALIKE = "SELECT fold FROM name_folds GROUP BY fold HAVING count(*) > 1 LIMIT 1"

# Each spelling against the least of its kind, unless something else has merged their holders.
_PAIRS = """
    WITH placed AS (
        SELECT folded, spelling, coalesce(canonical, holder) AS individual, row_id
        FROM alike LEFT JOIN same_as ON name = holder
    ), least AS (
        SELECT folded, min({'spelling': spelling, 'individual': individual, 'row_id': row_id}) AS first
        FROM placed GROUP BY folded
    )
    SELECT first.spelling AS one, spelling AS other, first.row_id AS one_row, min(row_id) AS other_row
    FROM placed JOIN least USING (folded)
    WHERE spelling <> first.spelling AND individual <> first.individual GROUP BY ALL"""

_BY_VARIATION = """
    WITH patterns AS (
        SELECT {needed} AS needed, count(*) AS pairs,
               min({{'one': one, 'other': other, 'one_row': one_row, 'other_row': other_row}}) AS example
        FROM ({pairs}) GROUP BY needed
    ), places AS (
        SELECT row_id, source, file, line FROM triples
        WHERE row_id IN (SELECT unnest([example.one_row, example.other_row]) FROM patterns)
    )
    SELECT needed, pairs, example.one, example.other, first.source, second.source, second.file, second.line
    FROM patterns LEFT JOIN places first ON first.row_id = example.one_row
    LEFT JOIN places second ON second.row_id = example.other_row ORDER BY needed"""


def near_misses(db: Connection, tbox: TBox, config: Config) -> Iterator[Notice]:
    """A notice for each way in which terms, names or keys differ that may have been meant to meet."""
    variations = [name for name in VARIATIONS if name not in config.names.distinguish]
    keys = _key_columns(tbox, config)
    known = {*tbox.classes, *tbox.properties, *UNDERSTOOD_IN_DATA}
    known |= {role.iri for column in keys for role in column.stated_by}
    register_list(db, "known_terms", known, "signature")
    if variations:
        yield from _terms(db, tbox, variations, config)
        yield from _names(db, variations, config)
        used = {iri for (iri,) in db.execute("SELECT signature FROM term_usage").fetchall()}
        for column in (each for each in keys if any(role.iri in used for role in each.stated_by)):
            yield from _keys(db, tbox, variations, column)


def _patterns(db: Connection, variations: Collection[Variation], pairs: str) -> list[Any]:
    if not db.execute(f"FROM ({pairs}) LIMIT 1").fetchall():
        return []  # which spares planning the long query
    select = _BY_VARIATION.format(needed=needed_sql(variations, "one", "other"), pairs=pairs)
    return [(needed or list(variations), *rest) for needed, *rest in db.execute(select).fetchall()]


def _names(db: Connection, variations: list[Variation], config: Config) -> Iterator[Notice]:
    if db.execute(_ANY_NAMES_ALIKE).fetchall():
        # No axiom and no key reaches a name through any other term.
        mentions = f"(FROM {NAMES} WHERE signature IN (FROM known_terms))"
        tabulate_alike(db, mentions, iri_without(variations, "spelling"))
        for needed, *found in _patterns(db, variations, _PAIRS):
            yield _notice("Names", needed, _ignoring(config, needed), *found)


def _terms(db: Connection, tbox: TBox, variations: list[Variation], config: Config) -> Iterator[Notice]:
    spellings = db.execute(
        f"""SELECT list(signature ORDER BY signature NOT IN (FROM known_terms), signature)
        FROM (SELECT signature FROM term_usage UNION FROM known_terms)
        GROUP BY {text_without(variations, "signature")} HAVING count(*) > 1"""
    ).fetchall()
    alike = [(first, other) for ((first, *others),) in spellings for other in others]
    # An axiom that puts one under the other shows that someone knew of both.
    if not (alike := [(a, b) for a, b in alike if not (tbox.is_under(a, b) or tbox.is_under(b, a))]):
        return
    row_of = dict(db.execute("SELECT signature, min(row_id) FROM triples GROUP BY 1").fetchall())
    stated = tbox.classes | tbox.properties
    pairs = [
        (first, other, None if first in stated else row_of.get(first), row_of.get(other), other in stated)
        for first, other in alike
    ]
    columns = {"one": "text", "other": "text", "one_row": "int", "other_row": "int", "both_stated": "flag"}
    db.register("term_pairs", rows_table(columns, pairs))
    for both_stated in sorted({pair[-1] for pair in pairs}):
        for needed, *found in _patterns(db, variations, f"FROM term_pairs WHERE both_stated = {both_stated}"):
            cure = "state owl:equivalentClass or owl:equivalentProperty, as the ontology has both"
            yield _notice("Terms", needed, cure if both_stated else _ignoring(config, needed), *found)


def _key_columns(tbox: TBox, config: Config) -> list[Column]:
    """The properties whose equal values merge their holders, or make them conflict."""
    roles = {column.role for rule in find_rules(tbox, config).keys for column in rule.columns}
    roles |= {each.role.inverted() for each in tbox.functional_roles}
    roles |= {Role(iri) for rule in tbox.own_rules.values() for iri in rule.given}
    return [column_of(tbox, config, role) for role in sorted(roles) if not role.inverse]


def _keys(db: Connection, tbox: TBox, variations: list[Variation], column: Column) -> Iterator[Notice]:
    if column.comparison.tolerance:
        return
    stated_by = [role.iri for role in column.stated_by if not role.inverse]
    mentions = f"""(
        SELECT {comparison_sql(column.comparison, "key")} AS spelling, subject AS holder, row_id FROM (
            SELECT *, {OBJECT_KEY} AS key FROM triples
            WHERE shape = {Shape.LITERAL.value} AND signature IN (SELECT unnest($1::VARCHAR[]))))"""
    tabulate_alike(db, mentions, key_without(variations, "spelling"), [stated_by])
    name = tbox.shorten(column.role.iri)
    for needed, *found in _patterns(db, variations, _PAIRS):
        cure = f"set `{comparison_line(name, column.comparison, needed)}`"
        yield _notice(f"Values of the key {name}", needed, cure, *found)


def _ignoring(config: Config, needed: list[Variation]) -> str:
    return f"set `names: {{ignore: [{', '.join(dict.fromkeys([*config.names.ignore, *needed]))}]}}`"


def _notice(
    what: str,
    needed: list[Variation],
    cure: str,
    pairs: int,
    one: str,
    other: str,
    one_source: str | None,
    source: str | None,
    file: str | None,
    line: int | None,
) -> Notice:
    first, second = (
        f"{spell_key(key)} in {where or 'the ontology'}"
        for key, where in ((one, one_source), (other, source))
    )
    message = (
        f"{what} differ only in {in_words(needed)}, so they never meet: {first} and {second}"
        f"{f' ({pairs:,} such pairs)' if pairs > 1 else ''}. If they mean the same, {cure}. "
        f"If not, list {needed[-1]} under `names.distinguish`."
    )
    return Notice("near-miss", message, source, file, line)
