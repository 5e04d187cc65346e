"""Find what a word on the command line names."""

import re
from typing import NamedTuple

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.golden.views import first_id_sql
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import ASSERTION_ID, rows_about
from fedkb_pipeline.wording.text import listed

_ID = re.compile("[0-9a-f]{6,20}")
_SPACING = r"regexp_replace({}, '\s+', '', 'g')"
_CANDIDATES = 200

_AXIOMS = f"""
    SELECT DISTINCT axiom_id FROM (SELECT axiom_id, axiom FROM axioms
        UNION ALL SELECT axiom_id, axiom FROM conflict_counts)
    WHERE axiom_id = $1 OR {_SPACING.format("axiom")} = {_SPACING.format("$1")}
       OR ($2 AND starts_with(axiom_id, $1))"""
_NAMED = f"SELECT 1 FROM ({rows_about('{0}', '[$1]')}) LIMIT 1"
_BY_LAST_PART = """
    SELECT DISTINCT name FROM (SELECT witness AS name FROM conflict_groups
        UNION ALL SELECT signature FROM term_usage
                               UNION ALL SELECT subject FROM conflict_assertions)
    WHERE ends_with(lower(name), '/' || lower($1)) OR ends_with(lower(name), '#' || lower($1))
    ORDER BY 1 LIMIT 5"""
_ALIKE = f"""
    SELECT name FROM (SELECT witness AS name FROM conflict_groups UNION SELECT signature FROM term_usage)
    ORDER BY jaro_winkler_similarity(reverse(name), reverse($1)) + jaro_similarity(name, $1) DESC, name
    LIMIT {_CANDIDATES}"""

_THING = f"""
    SELECT coalesce(canonical, name) FROM (
        SELECT name FROM things WHERE thing = $1
        UNION ALL SELECT subject FROM triples WHERE {first_id_sql("subject")} = $1
        AND NOT EXISTS (FROM things WHERE thing = $1)
    ) LEFT JOIN same_as USING (name) ORDER BY 1 LIMIT 1"""


class Topic(NamedTuple):
    kind: str  # cause, source, assertion, axiom, term or individual
    key: str


def look_up(db: Connection, tbox: TBox, word: str) -> list[Topic]:
    """Everything that the word names. Mostly that is one thing, but a source may be named like a class."""

    def column(select: str, *parameters: object) -> list[str]:
        return [value for (value,) in db.execute(select, parameters).fetchall()]

    word = word.strip()
    if not word.isprintable() or not word:
        raise ConfigError("name an individual, assertion, axiom, source, class, property or cause.")
    if ranked := re.fullmatch(r"cause[: ]?([0-9]{1,9})", word):
        if column("SELECT rank FROM causes WHERE rank = ?", int(ranked[1])):
            return [Topic("cause", ranked[1])]
        raise ConfigError(f"there is no cause {ranked[1]}. `fedkb explain` lists the causes.")
    sources = column("SELECT source FROM sources WHERE $1 IN (source, entry) ORDER BY 1", word)
    found = [Topic("source", word)] if sources else []
    found += [Topic("individual", name) for name in named_by_id(db, word)]
    is_id = bool(_ID.fullmatch(word.lower()))
    by_id = [Topic("axiom", key) for key in column(_AXIOMS, word.lower() if is_id else word, is_id)]
    if is_id:
        starting = "SELECT id FROM (SELECT {} AS id FROM {}) WHERE starts_with(id, ?) ORDER BY 1 LIMIT 5"
        ids = column(starting.format("assertion_id", "conflict_assertions"), word.lower())
        if not (ids or by_id or found):
            ids = column(starting.format(ASSERTION_ID, "triples"), word.lower())
        by_id += [Topic("assertion", key) for key in ids]
        if len(by_id) > 1:
            raise ConfigError(
                f"'{word}' starts several ids: {listed([key for _, key in by_id])}. Give more of it."
            )
    found += by_id + [Topic("axiom", key) for key, rule in tbox.own_rules.items() if rule.name == word]
    return found or _names(db, tbox, tbox.expand(word)) or _by_last_part(db, tbox, word)


def named_by_id(db: Connection, word: str) -> list[str]:
    """The canonical name of the thing that has this id, if the word is one."""
    is_id = re.fullmatch("t[0-9a-f]{16}", word)
    return [name for (name,) in db.execute(_THING, [word]).fetchall()] if is_id else []


def _names(db: Connection, tbox: TBox, iri: str) -> list[Topic]:
    def has(select: str) -> bool:
        return bool(db.execute(select, [iri]).fetchall())

    is_term = iri in tbox.classes or iri in tbox.properties or has("FROM term_usage WHERE signature = $1")
    is_individual = has(_NAMED.format("conflict_assertions" if is_term else "triples"))
    return [Topic(kind, iri) for kind, is_one in (("term", is_term), ("individual", is_individual)) if is_one]


def _by_last_part(db: Connection, tbox: TBox, word: str) -> list[Topic]:
    names = [name for (name,) in db.execute(_BY_LAST_PART, [word]).fetchall()]
    if len(names) == 1:
        return _names(db, tbox, names[0])
    if names:
        raise ConfigError(
            f"'{word}' ends several names: {listed(list(map(tbox.shorten, names)))}. Give one in full."
        )
    alike = [name for (name,) in db.execute(_ALIKE, [tbox.expand(word)]).fetchall()]
    sources = [name for (name,) in db.execute("SELECT source FROM sources").fetchall()]
    hint = did_you_mean(word, [*sources, *(alike if "//" in word else map(tbox.shorten, alike))])
    cure = hint or " Give an IRI, a prefixed name, an id or a source; `fedkb explain` alone lists the causes."
    raise ConfigError(f"nothing in the result is named '{word}'.{cure}")
