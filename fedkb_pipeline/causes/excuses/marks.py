"""Marks for a missing value, such as NA, that are read as values and may outvote the real ones."""

from collections import defaultdict
from typing import NamedTuple
from urllib.parse import quote

import yaml

from fedkb_pipeline.causes.attempts import HAS_MARK, Attempt
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.terms.spelling import quoted
from fedkb_pipeline.wording.text import counted, listed

_WORDS = ("na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nil", "unknown", "missing", "tbd", "undefined")
_PHRASES = (
    "not available",
    "not applicable",
    "not known",
    "no data",
    "-",
    "--",
    "---",
    "?",
    "??",
    "???",
    ".",
)
_MARKS = [*(spell(each) for each in (*_WORDS, *_PHRASES) for spell in (str.lower, str.upper, str.title))]
_MARKS = sorted({*_MARKS, "NaN", "\\N", "Not available", "\u2013", "\u2014", ""} - {"Na", "Nan"})
_NUMBERS = [
    number + end for number in ("0", "-1", "-99", "-999", "-9999", "999", "9999") for end in ("", ".0")
]
# Where the mark could be a real value, it must be contradicted this often, by so many different values.
_CONTRADICTED, _RIVALS_OF_A_CODE, _RIVALS_OF_A_NUMBER = 0.5, 3, 10
_CODES = 0.8  # a property holds codes if this share of its values have the mark's form

_MARKED = """
    CREATE TEMP TABLE marked AS
    SELECT DISTINCT mark, signature, claim FROM conflict_assertions
    JOIN marks ON written = if(shape = 2, object, '/' || split_part(object, '/', -1))
              AND in_iri = (shape = 1) WHERE shape <> 0"""

_CASES = """
    CREATE TEMP TABLE marked_cases AS
    SELECT DISTINCT mark, signature, claim, case_no FROM marked JOIN open_members USING (claim)
    WHERE kind = 'datatype' OR (kind = 'functional' AND role_end = 0)
       OR number IN (SELECT number FROM rivals_in_sets)"""

# For a number, also the most cases that any other value of the property is in.
_FOUND = """
    WITH found AS (
        SELECT mark, m.signature, count(DISTINCT m.claim) AS claims, bool_or(m.case_no < 0) AS invalid,
               count(DISTINCT object) FILTER (r.claim <> m.claim) AS others
        FROM marked_cases m LEFT JOIN rivals r USING (case_no) GROUP BY ALL
    ), usual AS (
        SELECT signature, max(n) AS usual FROM (
            SELECT signature, count(*) AS n FROM rivals ANTI JOIN marked USING (claim)
            SEMI JOIN (FROM found WHERE others >= $rivals) USING (signature) GROUP BY signature, object
        ) GROUP BY 1
    )
    SELECT mark, signature, claims, invalid, others, coalesce(usual, 0) FROM found
    LEFT JOIN usual USING (signature)
    ORDER BY claims DESC, mark, signature"""

_USES = f"""
    SELECT signature, source, count(*), count(c.row_id), count(a.row_id)
    FROM triples LEFT JOIN (SELECT row_id FROM conflict_assertions) c USING (row_id)
    LEFT JOIN (SELECT row_id FROM agreements) a USING (row_id) WHERE {HAS_MARK} GROUP BY ALL ORDER BY ALL"""

_HOLD_CODES = f"""
    SELECT signature FROM (
        SELECT signature, if(shape = 2, object, split_part(object, '/', -1)) AS cell
        FROM triples WHERE signature IN (SELECT unnest($signatures))
    ) WHERE cell <> $mark GROUP BY 1
    HAVING avg((strlen(cell) = strlen($mark) AND cell = upper(cell)
    AND cell <> lower(cell))::INT) >= {_CODES}"""
_NAMES_A_ROW = """
    SELECT count(*) FROM triples
    WHERE ends_with(subject, '/' || url_encode($mark)) AND source IN (SELECT unnest($sources))"""


class _Found(NamedTuple):
    signature: str
    claims: int
    invalid: bool  # the property cannot have such a value
    others: int  # different values that contradict it
    usual: int


class _Use(NamedTuple):
    signature: str
    source: str
    assertions: int
    contradicted: int
    agreed: int


def excuse_marks(docket: Docket) -> None:
    written = [(mark, mark, False) for mark in _MARKS + _NUMBERS]
    written += [(mark, "/" + quote(mark, safe=""), True) for mark in _MARKS if mark]
    docket.db.register("marks", rows_table({"mark": "text", "written": "text", "in_iri": "flag"}, written))
    if not docket.rows(_MARKED)[0][0]:
        return
    docket.db.execute(_CASES)
    by_mark = defaultdict(list)
    for mark, *rest in docket.rows(_FOUND, {"rivals": _RIVALS_OF_A_NUMBER}):
        found = _Found(*rest)
        if mark in _MARKS or (found.others >= _RIVALS_OF_A_NUMBER and found.claims >= 3 * found.usual):
            by_mark[mark].append(found)
    for mark in list(by_mark)[:MOST_OF_A_KIND]:
        _excuse(docket, mark, by_mark[mark])


def _excuse(docket: Docket, mark: str, found: list[_Found]) -> None:
    uses = list(map(_Use._make, docket.rows(_USES, {"mark": mark})))
    real = {each.signature for each in uses if mark in _NUMBERS}
    if mark.isalpha() and mark.isupper():
        asked = {"mark": mark, "signatures": [each.signature for each in uses]}
        real |= {signature for (signature,) in docket.rows(_HOLD_CODES, asked)}

    def is_mark(each: _Found) -> bool:
        own = [use for use in uses if use.signature == each.signature]
        contradicted, agreed = sum(use.contradicted for use in own), sum(use.agreed for use in own)
        telling = each.others >= _RIVALS_OF_A_CODE and contradicted >= _CONTRADICTED * (contradicted + agreed)
        return each.signature not in real or each.invalid or telling

    if not (signatures := sorted(each.signature for each in found if is_mark(each))):
        return
    sources = sorted({use.source for use in uses if use.signature in signatures and use.contradicted})
    own = [use for use in uses if use.source in sources]
    given = sum(use.assertions for use in own if use.signature in signatures)
    times = "once" if given == 1 else counted(given, "time")
    summary = (
        f"{quoted(mark)} may mark a missing value: {listed(sources)} "
        f"{'gives' if len(sources) == 1 else 'give'} "
        f"it {times} for {listed([docket.naming.labelled(iri) for iri in signatures])}."
    )
    elsewhere = sorted({use.signature for use in own} - set(signatures))
    advice, attempts = _cure(docket, mark, sources, elsewhere, real)
    docket.excuse(
        Excuse(
            "missing",
            summary,
            f"It is read as a value, so it can outvote a real one. {advice}".strip(),
            attempts,
        ),
        "FROM marked_cases WHERE mark = $1 AND signature IN (SELECT unnest($2))",
        [mark, signatures],
    )


def _cure(
    docket: Docket, mark: str, sources: list[str], elsewhere: list[str], real: set[str]
) -> tuple[str, list[Attempt]]:
    """`missing` holds for a whole table, so it is not offered where it would drop a real value too."""
    tables = {source.name: source.table for source in docket.config.sources if source.table}
    entry_of = dict(docket.rows("SELECT source, entry FROM sources"))
    entries = sorted({entry_of[source] for source in sources} & tables.keys())
    parts = [source for source, entry in entry_of.items() if entry in entries]
    advice = ""
    if others := [source for source in sources if source not in parts]:
        advice = f"If it means that the value is unknown, leave those triples out of {listed(others)}."
    if not entries:
        return advice, []
    at_risk = [docket.naming.labelled(iri) for iri in elsewhere if iri in real]
    if docket.rows(_NAMES_A_ROW, {"mark": mark, "sources": parts})[0][0]:
        at_risk.append("the name of a row")
    if at_risk:
        warning = (
            "If it means that the value is unknown, empty those cells. `missing` would drop it from every "
            f"column, and it looks like a real value in {listed(at_risk)}."
        )
        return f"{advice} {warning}".strip(), []
    words = f"If it is never a real value, add it to `missing` in the `table` of {listed(entries, 10)}."
    if elsewhere:
        words += f" That drops it from {listed([docket.naming.labelled(iri) for iri in elsewhere])} too."
    shared = [each for each in tables[entries[0]].missing if all(each in tables[e].missing for e in entries)]
    line = "missing: " + yaml.safe_dump([*shared, mark], default_flow_style=True, allow_unicode=True).strip()
    return advice, [Attempt(words, line, missing=(mark, sorted(parts)))]
