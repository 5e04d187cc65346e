"""A value such as `n/a` says that a key is not known, and so merges nothing."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from itertools import groupby

from fedkb_pipeline.identity.rules import Rules
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.identity import Identity
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice

# A value's `repeats` are its holders beyond one for each further source: 1 if no source has it twice.
_FEWEST_HOLDERS, _FEWEST_REPEATS = 8, 6
# Repeats are plausible as far as they go on from the usual ones without a gap of this factor.
_GAP = 2
_EMPTY_HASHES = "|".join(
    hashlib.new(name, text).hexdigest() for name in ("md5", "sha1", "sha256") for text in (b"", b"mailto:")
)
_WORDS = r"n\.?/?a\.?|none|null|nil|unknown|missing|tb[ad]|-1|[0\pP\s]*|9{3,}|x{2,}|mailto:"
_MARK = rf"(?i)[\pP\s]*({_WORDS}|{_EMPTY_HASHES})[\pP\s]*"

_SHARED = """
    CREATE TEMP TABLE shared_values AS
    SELECT rule, named, plain, count(DISTINCT holder) AS holders,
           greatest(holders - count(DISTINCT source) + 1, 1) AS repeats
    FROM (FROM cells WHERE NOT removed AND rule IN (SELECT unnest($1::INT[]))) JOIN statements USING (row_id)
    GROUP BY ALL"""
_IMPLAUSIBLE = f"""
    CREATE TEMP TABLE implausible AS
    WITH repeated AS (FROM shared_values JOIN limits USING (rule) WHERE repeats > usual AND holders > $1)
    SELECT r.rule, r.named, r.plain, holders, min(signature) AS signature, min(object) AS spelled,
           min(source) AS source
    FROM repeated r
    JOIN cells c ON c.rule = r.rule AND (c.named, c.plain) IS NOT DISTINCT FROM (r.named, r.plain)
    JOIN statements USING (row_id) GROUP BY r.rule, r.named, r.plain, holders, repeats, most
    HAVING NOT bool_or(row_id IN (FROM real_rows)) AND (bool_or(regexp_full_match(object, $2))
        OR (repeats > most AND repeats >= {_FEWEST_REPEATS} AND holders >= {_FEWEST_HOLDERS}))"""


def set_aside_listed(db: Connection, tbox: TBox, identity: Identity) -> None:
    if identity.placeholders:
        db.execute(f"DELETE FROM cells WHERE row_id IN ({_rows_with(db, tbox, identity.placeholders)})")


def set_aside_implausible(db: Connection, tbox: TBox, rules: Rules, identity: Identity) -> Iterator[Notice]:
    """Under a key of several columns, it is usual that very many share one of them."""
    simple = [
        at for at, rule in enumerate(rules.all) if [each.role.inverse for each in rule.columns] == [False]
    ]
    if not simple:
        return
    db.execute(_SHARED, [simple])
    if not one(db, "SELECT EXISTS (FROM shared_values WHERE repeats > 1)"):
        return
    db.execute(f"CREATE TEMP TABLE real_rows AS {_rows_with(db, tbox, identity.not_placeholders)}")
    counts = db.execute(
        "SELECT rule, repeats, count(*) FROM shared_values GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    limits = [
        (rule, *_plausible([row[1:] for row in own])) for rule, own in groupby(counts, lambda row: row[0])
    ]
    db.register("limits", rows_table({"rule": "int", "usual": "int", "most": "int"}, limits))
    db.execute(_IMPLAUSIBLE, [identity.max_cluster_size or 0, _MARK])
    db.execute(
        """DELETE FROM cells USING implausible p
        WHERE cells.rule = p.rule AND (cells.named, cells.plain) IS NOT DISTINCT FROM (p.named, p.plain)"""
    )
    found = "SELECT signature, spelled, max(holders), min(source) FROM implausible GROUP BY ALL ORDER BY ALL"
    for signature, value, holders, source in db.execute(found).fetchall():
        quoted = json.dumps(value, ensure_ascii=False)
        message = (
            f"{holders:,} names have the {tbox.shorten(signature)} {quoted}. That looks like a placeholder, "
            f"so it merges nothing. If it is one, set `identity: {{placeholders: [{quoted}]}}`. If they are "
            f"all one thing, set `identity: {{not_placeholders: [{quoted}]}}`."
        )
        yield Notice("placeholder", message, source)


def _rows_with(db: Connection, tbox: TBox, values: Sequence[str]) -> str:
    register_list(db, "listed_values", {*values, *map(tbox.expand, values)})
    return "SELECT row_id FROM statements WHERE object IN (FROM listed_values)"


def _plausible(counts: list[tuple[int, int]]) -> tuple[int, int]:
    """From how many values have each number of repeats: the median without the greatest, and the limit."""
    middle, usual = (sum(values for _, values in counts) - 1) / 2, 1
    for repeats, values in counts:
        if 0 < middle <= values:
            usual = repeats
        middle -= values
    most = usual
    for repeats, _ in counts:
        most = max(most, repeats) if repeats <= _GAP * most else most
    return usual, _GAP * most
