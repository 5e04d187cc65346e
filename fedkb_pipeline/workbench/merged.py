"""The records that were merged into a thing, and why."""

from fedkb_pipeline.explain.merges import Merge, grounds_of, merge_of, merge_words
from fedkb_pipeline.identity.chains import Links
from fedkb_pipeline.store.database import Connection, records
from fedkb_pipeline.web.texts import PlainWords
from fedkb_pipeline.workbench.calls import Call, Data

_NAMES, _ROWS, _SUSPECTS = 40, 10, 20

_SOURCES = "SELECT subject, list_sort(list(DISTINCT source)) FROM own GROUP BY 1"
_ROWS_OF = f"""
    SELECT subject, min({{source: source, file: file, line: line}}, {_ROWS}) FROM records
    WHERE subject IN (SELECT unnest($1::VARCHAR[])) GROUP BY 1"""
_SUSPECT = f"""
    SELECT one_name, other_name, cut, chance, summary, evidence FROM suspect_merges
    WHERE one_name IN (SELECT unnest($1::VARCHAR[])) OR other_name IN (SELECT unnest($1::VARCHAR[]))
    ORDER BY merge_no LIMIT {_SUSPECTS}"""
_MATCHES = """
    SELECT assertion_id, {probability: probability, reasons: reasons} FROM matches
    WHERE assertion_id IN (SELECT unnest(?::VARCHAR[]))"""


def merged_into(call: Call, narrowed: Connection, names: list[str]) -> Data:
    """The canonical name is the first. `narrowed` has the thing's assertions as `own`."""
    db, shown = call.db, names[:_NAMES]
    merges, suspects = _merges(db, shown), records(db, _SUSPECT, [names])
    ends = (each[end] for each in suspects for end in ("one_name", "other_name"))
    linked = (end for merge in merges for end in (merge.start, merge.end))
    call.naming.learn([*shown, *ends, *linked, *(each.triple for merge in merges for each in merge.grounds)])
    sources, rows = (
        dict(narrowed.execute(_SOURCES).fetchall()),
        dict(db.execute(_ROWS_OF, [shown]).fetchall()),
    )
    grounds = [ground.id for merge in merges for ground in merge.grounds]
    matches = dict(db.execute(_MATCHES, [grounds]).fetchall()) if grounds else {}
    plainly = PlainWords(call.db, call.naming)
    return {
        "count": len(names),
        "names": [
            _record(call, name) | {"sources": sources.get(name, []), "rows": rows.get(name, [])}
            for name in shown
        ],
        "links": [_link(call, merge, matches) for merge in merges],
        "suspects": [
            {"one": _record(call, each.pop("one_name")), "other": _record(call, each.pop("other_name"))}
            | each
            | {text: plainly(each[text]) for text in ("summary", "evidence")}
            for each in suspects
        ],
    }


def _merges(db: Connection, names: list[str]) -> list[Merge]:
    if len(names) < 2:
        return []
    links = Links(db, names[:1])
    steps = {step[:2]: step for other in names[1:] for step in links.chain(names[0], other)}
    shown = list(steps.values())[: 2 * _NAMES]
    grounds = grounds_of(db, shown)
    return [merge_of(step, grounds) for step in shown]


def _record(call: Call, name: str) -> Data:
    """With its own label: a borrowed one would make two records look alike."""
    return call.name(name) | {"label": call.naming.label(name)}


def _link(call: Call, merge: Merge, matches: dict[str, Data]) -> Data:
    return {
        "start": _record(call, merge.start),
        "end": _record(call, merge.end),
        "rule": merge_words(merge, call.naming),
        "suspect": merge.suspect,
        "match": next((matches[each.id] for each in merge.grounds if each.id in matches), None),
        "grounds": [
            {field: getattr(each, field) for field in ("id", "source", "file", "line", "removed")}
            | {"text": call.naming.plainly(each.triple), "subject": each.triple.subject}
            for each in merge.grounds
        ],
    }
