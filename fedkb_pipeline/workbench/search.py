"""One box for everything: things by name, label or value, and sources, axioms, terms, causes and ids."""

import unicodedata
from typing import Any

from fedkb_pipeline.explain.lookup import named_by_id
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import records
from fedkb_pipeline.terms.triples import ASSERTION_ID
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Triple
from fedkb_pipeline.wording.text import cut
from fedkb_pipeline.workbench.axioms import axioms_with, causes_where
from fedkb_pipeline.workbench.calls import Call, Data, get
from fedkb_pipeline.workbench.cases import count_cases
from fedkb_pipeline.workbench.index import EDGE, MIDDLE, folded
from fedkb_pipeline.workbench.sources import sources_named
from fedkb_pipeline.workbench.words import Parameters, Word, words_of

_THINGS, _MOST_THINGS, _OTHERS, _RECORDS_PER_THING = 10, 200, 6, 40
_SHOWN_VALUE, _BEFORE_MATCH = 160, 40

# Best first: the very IRI; a whole name or label; its whole words; a whole value; a part of a name; the rest.
_MERIT = f"""CASE
    WHEN subject = $iri THEN 0
    WHEN greatest({{places}}) > instr(text, {MIDDLE})
        THEN if(contains(text, {EDGE} || $phrase || {EDGE}), 3, 5)
    WHEN instr(text, {EDGE} || $phrase || {EDGE}) BETWEEN 1 AND instr(text, {MIDDLE}) THEN 1
    WHEN {{whole_words}} THEN 2
    ELSE if(contains(text, {EDGE} || $phrase || {EDGE}), 3, 4) END"""
_BREAK = r"[\x00-\x2f\x3a-\x40\x5b-\x60\x7b-\x7f]"
_WHOLE_WORD = rf"regexp_matches(text, '^[^\x1e]*{_BREAK}' || regexp_escape({{}}) || '{_BREAK}')"
_IN_ONE_RECORD = f"""
    SELECT subject, {_MERIT} AS merit, instr(text, {MIDDLE}) AS size FROM {{texts}} WHERE {{all}}"""
# The words may be spread over a thing's sources, its merged names, or the files of one large source.
_ACROSS_RECORDS = """
    SELECT unnest(list(DISTINCT subject)) AS subject, 6 AS merit, 0 AS size
    FROM {texts} LEFT JOIN same_as ON name = subject WHERE {any} GROUP BY coalesce(canonical, subject)
    HAVING {each}"""
# Of two that match as well, the one with more records is likelier to be meant.
_BEST = """
    SELECT coalesce(canonical, subject) AS thing, list(DISTINCT subject) AS subjects
    FROM (FROM ({}) ORDER BY merit, size, subject LIMIT $records) LEFT JOIN same_as ON name = subject
    GROUP BY thing ORDER BY min(merit), count(*) DESC, min(size), thing"""
_CLUSTERS = "SELECT name, canonical FROM same_as WHERE canonical IN (SELECT unnest(?::VARCHAR[]))"
# The value with most of the words.
_MATCHED = f"""
    SELECT subject, arg_min((signature, object, source), (-words, length(object), source))
    FROM (SELECT subject, signature, object, source, {{words}} AS words FROM (
        SELECT *, {folded("object")} AS text FROM triples
        WHERE shape = 2 AND subject IN (SELECT unnest($subjects::VARCHAR[]))
    )) WHERE words > 0 GROUP BY subject"""
_BY_ID = f"""
    SELECT id, source, {TRIPLE_FIELDS} FROM (SELECT *, {{}} AS id FROM {{}})
    WHERE starts_with(id, ?) ORDER BY id LIMIT {_OTHERS}"""


def search(call: Call) -> Data:
    typed = call.text("q").strip()
    words = words_of(call.db, call.tbox, typed)
    if not words:
        lists = ("things", "sources", "axioms", "terms", "causes", "assertions")
        return {name: [] for name in lists} | {"moreThings": False, "indexed": 1}
    values = Parameters()
    found = _things(call, typed, words) | {
        "sources": sources_named(call, typed)[:_OTHERS],
        "axioms": axioms_with(call, typed, _OTHERS)[1],
        "terms": _terms(call, words),
        "causes": causes_where(call, values.holds(words, "summary"), values)[:_OTHERS],
    }
    return found | {"assertions": _assertions(call, words, thorough=not (found["things"] or found["axioms"]))}


def _things(call: Call, typed: str, words: list[Word]) -> Data:
    most = call.number("limit", _THINGS, _MOST_THINGS)
    texts, indexed = call.edition.index.texts()
    found: list[Data] = [{"thing": name, "subjects": []} for name in named_by_id(call.db, typed)]
    found = found or _ranked(call, texts, words, (most + 1) * _RECORDS_PER_THING)
    shown = [each["thing"] for each in found[:most]]
    named = call.names(shown)
    clusters = {name: name for name in shown} | dict(call.db.execute(_CLUSTERS, [shown]).fetchall())
    cases = count_cases(call, clusters) if shown else {}
    matches = _matches(
        call, [each for each in found[:most] if not _is_evident(named[each["thing"]], words)], words
    )
    return {
        "things": [named[name] | {"match": matches.get(name), "cases": cases.get(name, 0)} for name in shown],
        "moreThings": len(found) > most,
        "indexed": indexed,
    }


def _ranked(call: Call, texts: str, words: list[Word], most: int) -> list[dict[str, Any]]:
    values = Parameters(records=most)
    tests = [
        f"(contains(text, {values.add(word.text)}) OR starts_with(subject, {values.add(word.iri)}))"
        if word.iri
        else f"contains(text, {values.add(word.text)})"
        for word in words
    ]
    ranking = Parameters(values, iri=words[0].iri or "", phrase=" ".join(word.text for word in words))
    each_word = [ranking.add(word.text) for word in words]
    select = _IN_ONE_RECORD.format(
        texts=texts,
        places=", ".join(f"instr(text, {word})" for word in each_word),
        whole_words=" AND ".join(map(_WHOLE_WORD.format, each_word)),
        all=" AND ".join(tests),
    )
    found = records(call.db, _BEST.format(select), ranking)
    if found or len(words) == 1:
        return found
    each = " AND ".join(f"bool_or({test})" for test in tests)
    select = _ACROSS_RECORDS.format(texts=texts, any=" OR ".join(tests), each=each)
    return records(call.db, _BEST.format(select), values)


def _is_evident(named: Data, words: list[Word]) -> bool:
    """Whether the name and the label show by themselves why the thing was found."""
    letters = unicodedata.normalize("NFD", f"{last_segment(named['iri'])} {named['label'] or ''}".lower())
    shown = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return all(word.text in shown or named["iri"].startswith(word.iri or " ") for word in words)


def _matches(call: Call, found: list[dict[str, Any]], words: list[Word]) -> dict[str, Data]:
    things = {subject: each["thing"] for each in found for subject in sorted(each["subjects"])[:3]}
    if not things:
        return {}
    values = Parameters(subjects=list(things))
    count = " + ".join(f"contains(text, {values.add(word.text)})::INT" for word in words)
    rows = sorted(call.db.execute(_MATCHED.format(words=count), values).fetchall(), reverse=True)
    named = call.names(signature for _, (signature, _, _) in rows)
    return {
        things[subject]: {"property": named[signature], "value": _around(value, words[0]), "source": source}
        for subject, (signature, value, source) in rows
    }


def _around(value: str, word: Word) -> str:
    start = value.lower().find(word.text) - _BEFORE_MATCH if len(value) > _SHOWN_VALUE else 0
    return cut(f"…{value[start:]}" if start > 0 else value, _SHOWN_VALUE)


def _terms(call: Call, words: list[Word]) -> list[Data]:
    def tabulate() -> Any:
        used = call.db.execute("SELECT signature, sum(assertions) FROM term_usage GROUP BY 1").fetchall()
        named = call.names(iri for iri, _ in used)
        rows = [(iri, f"{named[iri]['name']} {named[iri]['label'] or ''}", size) for iri, size in used]
        return rows_table({"iri": "text", "text": "text", "assertions": "int"}, rows)

    call.db.register("terms", call.edition.once("terms", tabulate))
    values = Parameters()
    select = f"""SELECT iri, assertions FROM terms
        WHERE ({values.holds(words, "text")}) OR iri = {values.add(words[0].iri or "")}
        ORDER BY length(text), iri LIMIT {_OTHERS}"""
    found = dict(call.db.execute(select, values).fetchall())
    return [named | {"assertions": found[iri]} for iri, named in call.names(found).items()]


def _assertions(call: Call, words: list[Word], thorough: bool) -> list[Data]:
    """Only the ids of those in conflict are stored. Others are worked out, for a whole id."""
    if len(words) > 1 or not words[0].may_be_an_id:
        return []
    start = words[0].text
    rows = call.db.execute(_BY_ID.format("assertion_id", "conflict_assertions"), [start]).fetchall()
    if not rows and thorough and len(start) == 20:
        rows = call.db.execute(_BY_ID.format(ASSERTION_ID, "triples"), [start]).fetchall()
    call.naming.learn(triples := [Triple._make(row[2:]) for row in rows])
    return [
        {"id": row[0], "source": row[1], "thing": call.name(each.subject), "text": call.naming.plainly(each)}
        for row, each in zip(rows, triples, strict=True)
    ]


ROUTES = [get("/api/search", search)]
