"""The sources: their trust as a whole, by term and over the kept results, and who copies whom."""

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.history import kept
from fedkb_pipeline.store.database import records
from fedkb_pipeline.store.records import read_record
from fedkb_pipeline.trust.intervals import INTERVALS
from fedkb_pipeline.workbench.axioms import causes_where
from fedkb_pipeline.workbench.calls import Call, Data, Refusal, get
from fedkb_pipeline.workbench.words import Parameters, words_of

_PAGE, _LONGEST_PAGE, _TERMS, _COPIES = 50, 1_000, 500, 500
_ORDERS = ("trust", "conflicts", "assertions", "removals", "source")
_PLOTTED = ("number", "published_at", "assertions", "conflicts", "removals")

_TRUST_BY_TERM = f"""
    SELECT signature, trust, trust_low AS low, trust_high AS high, assertions, count(*) OVER () AS terms
    FROM ({INTERVALS}) WHERE source = ? AND signature NOTNULL ORDER BY trust, signature LIMIT {_TERMS}"""
# A pair is usually listed both ways.
_PAIRS = f"""
    SELECT least(source, other) AS source, greatest(source, other) AS other, max(copying) AS copying,
           max(shared_mistakes) AS shared_mistakes, min(original) AS original
    FROM source_copies LEFT JOIN source_originals
    ON least(original, copier) = least(source, other) AND greatest(original, copier) = greatest(source, other)
    WHERE list_has_any($1::VARCHAR[], [source, other]) GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT {_COPIES}"""


def sources(call: Call) -> Data:
    order, offset = call.text("sort") or "trust", call.number("offset")
    if order not in _ORDERS:
        raise Refusal(400, f"`sort` must be one of {', '.join(_ORDERS)}.")
    found = sources_named(call, call.text("q"))
    known = [each for each in found if each[order] is not None]
    known.sort(key=lambda each: each[order], reverse=call.flag("descending"))
    rows = [*known, *(each for each in found if each[order] is None)]
    shown = rows[offset : offset + call.number("limit", _PAGE, _LONGEST_PAGE)]
    return {"total": len(rows), "sources": shown} | _relations(call, [each["source"] for each in shown])


def source(call: Call) -> Data:
    name, rows = call.text("name"), {each["source"]: each for each in call.overview.figures["sources"]}
    if name not in rows:
        raise Refusal(404, f"there is no source '{name}'.{did_you_mean(name, rows)}")
    terms = records(call.db, _TRUST_BY_TERM, [name])
    count, named = terms[0]["terms"] if terms else 0, call.names(each["signature"] for each in terms)
    return (
        rows[name]
        | _relations(call, [name])
        | {
            "terms": [
                {"term": named[each["signature"]]}
                | {key: each[key] for key in ("trust", "low", "high", "assertions")}
                for each in terms
            ],
            "termCount": count,
            "causes": causes_where(call, "list_contains(sources, $1)", [name]),
        }
    )


def sources_named(call: Call, typed: str) -> list[Data]:
    """Those with all these words in their names, the most conflicts first."""
    values = Parameters()
    test = values.holds(words_of(call.db, call.tbox, typed), "source")
    names = {
        name for (name,) in call.db.execute(f"SELECT source FROM sources WHERE {test}", values).fetchall()
    }
    return [each for each in call.overview.figures["sources"] if each["source"] in names]


def _relations(call: Call, names: list[str]) -> Data:
    results, trust = call.edition.once("history", lambda: _history(call))
    return {
        "copies": records(call.db, _PAIRS, [names]),
        "history": {
            "results": results,
            "trust": {name: [each.get(name) for each in trust] for name in names},
        },
    }


def _history(call: Call) -> tuple[list[Data], list[dict[str, float | None]]]:
    store = call.bench.store
    files = (kept.entry_of(store, n) / kept.FIGURES for n in kept.numbers(store) if n < call.edition.number)
    results = [
        *filter(None, (read_record(file, "sources", *_PLOTTED) for file in files)),
        call.overview.figures,
    ]
    return (
        [{name: each[name] for name in _PLOTTED} for each in results],
        [{row["source"]: row["trust"] for row in each["sources"]} for each in results],
    )


ROUTES = [get("/api/sources", sources), get("/api/source", source)]
