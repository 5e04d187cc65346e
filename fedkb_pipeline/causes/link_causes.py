"""The causes of kind `link`: one for each merge that is cut or in doubt."""

import shlex
from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import look_up
from fedkb_pipeline.causes.blame import Blame
from fedkb_pipeline.causes.findings import Cause, Effect, Words
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.identity.weigh.division import DOUBT
from fedkb_pipeline.ontology.model import Axiom, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.store.arrays import fetch_arrays, rows_table
from fedkb_pipeline.store.database import Connection, records
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, OBJECT_KEY
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import listed

_FOLLOWED = 0  # the key of the merges that are undone as others are; any other is 1 more than a `merge_no`
_MOST_COMMANDS = 6
DELETES_A_VALUE = (
    "A removal deletes the value itself from the data, though it may be correct. If the names are just "
    "two things, keep them apart instead."
)

_BLAMED = f"""
    SELECT coalesce(clash, -1 - claim) AS number, coalesce(arg_max(merge_no, (pairs, -merge_no)) + 1, 0)
    FROM suspect_clashes LEFT JOIN suspect_merges USING (merge_no)
    WHERE claim NOTNULL OR coalesce(cut OR chance >= {DOUBT}, true)
    GROUP BY number ORDER BY number"""

_MERGES = f"""
    SELECT merge_no, cut, summary, evidence, [one_name, other_name] AS names,
           bool_or(row_id NOT IN (SELECT row_id FROM triples SEMI JOIN suspect_links USING (row_id)
                                  WHERE signature IN (SELECT unnest($2::VARCHAR[]))))
               FILTER (l.chance >= {1 - DOUBT}) AS blames_a_value,
           (SELECT sum(pairs) FROM suspect_clashes c WHERE c.merge_no = m.merge_no) AS ended,
           merge_no IN (SELECT merge_no FROM suspect_clashes
                        QUALIFY count(*) OVER (PARTITION BY clash, claim) > 1) AS tangled,
           list(assertion_id ORDER BY choice, assertion_id) AS named,
           list(assertion_id ORDER BY choice, assertion_id) FILTER (l.chance >= {1 - DOUBT}) AS sure,
           bool_and(l.chance >= {1 - DOUBT}) FILTER (removed OR choice = 0) AS is_sure
    FROM suspect_merges m JOIN suspect_links l USING (merge_no)
    WHERE merge_no IN (SELECT unnest($1::BIGINT[]))
    GROUP BY merge_no, cut, summary, evidence, one_name, other_name"""

# The pairs in one slot that agree only while the two sides are one value, or one holder of a value.
_BEGUN = f"""
    WITH split AS (
        SELECT merge_no, name, (merge_no, name) IN (SELECT (merge_no, name) FROM suspect_sides) AS inside
        FROM same_as JOIN (SELECT merge_no, canonical FROM suspect_merges JOIN same_as ON name = one_name
                           WHERE merge_no IN (SELECT unnest($1::BIGINT[]))) USING (canonical)
    ), slotted AS (
        SELECT axiom_id, if(inverse, subject, {OBJECT_KEY}) AS name,
               if(inverse, coalesce(o.canonical, {OBJECT_KEY}), coalesce(s.canonical, subject)) AS holder
        FROM triples JOIN slots USING (signature) {CANONICAL_ENDS} WHERE shape > 0
    )
    SELECT merge_no, sum(pairs) FROM (
        SELECT merge_no, count(*) FILTER (inside) * count(*) FILTER (NOT inside) AS pairs
        FROM slotted JOIN split USING (name) GROUP BY merge_no, axiom_id, holder
    ) GROUP BY merge_no"""


class BlamedLinks(NamedTuple):
    number: Ints  # of a clash, ascending
    key: Ints

    def of(self, blame: Blame) -> tuple[Ints, Flags]:
        """By clash of a batch: the key of the merge to blame, or -1; and whether there is one."""
        blamed = look_up(self.number, self.key, blame.number, -1)
        return blamed, np.asarray(blamed >= 0)


class LinkCauses:
    def __init__(self, db: Connection, tbox: TBox) -> None:
        self._db, self._tbox = db, tbox
        self.blamed = BlamedLinks(*fetch_arrays(db, _BLAMED))

    def words(self, causes: list[Cause], naming: Naming, axioms: list[Axiom]) -> list[Words]:
        """`axioms` is by the numbers in `Cause.axioms`."""
        numbers, links = [cause.key - 1 for cause in causes], predicates_under(self._tbox, SAME_AS)
        merges = records(self._db, _MERGES, [numbers, links]) if causes else []
        begun = self._begun([each["merge_no"] for each in merges if each["is_sure"] and not each["cut"]])
        by_key = {each["merge_no"] + 1: each | {"begun": begun.get(each["merge_no"], 0)} for each in merges}
        broken = (listed([axioms[at].text for at in cause.axioms]) for cause in causes)
        return [
            _followed(text) if cause.key == _FOLLOWED else _words(by_key[cause.key], text)
            for cause, text in zip(causes, broken, strict=True)
        ]

    def _begun(self, merges: list[int]) -> dict[int, int]:
        """Of a merge that is cut, these are among the conflicts already."""
        if not merges:
            return {}
        slots = [
            (signature, inverse, each.axiom)
            for (signature,) in self._db.execute("SELECT DISTINCT signature FROM term_usage").fetchall()
            for inverse in (False, True)
            for each in self._tbox.functionals(Role(signature, inverse))
        ]
        self._db.register(
            "slots", rows_table({"signature": "text", "inverse": "flag", "axiom_id": "text"}, slots)
        )
        return dict(self._db.execute(_BEGUN, [merges]).fetchall())


def _followed(broken: str) -> Words:
    return Words(
        "Some names are merged only by way of an assertion that the repair removes.",
        f"As one individual they break {broken}. The repair parts them, and these conflicts end once that "
        "assertion is mended at its source.",
    )


def _words(merge: dict[str, Any], broken: str) -> Words:
    advice = f"{merge['evidence']} As one individual they break {broken}."
    if not merge["is_sure"]:
        fate = (
            "parts them on a guess, which no default patch carries out"
            if merge["cut"]
            else "leaves them merged"
        )
        return Words(merge["summary"], f"{advice} The repair {fate}. `fedkb review` asks which is right.")
    if merge["cut"]:
        advice += " The repair parts them. Mend it at its source, or confirm the removal."
    else:
        advice += " Until you remove it, the repair leaves them merged, and removes their facts instead."
    commands = [f"fedkb decide {each} remove" for each in merge["sure"]]
    fix = " && ".join(commands) if len(commands) <= _MOST_COMMANDS else None
    if fix and merge["blames_a_value"]:
        apart = shlex.join(["fedkb", "decide", merge["names"][0], "apart", merge["names"][1]])
        advice += f" {DELETES_A_VALUE.removesuffix('.')}: `{apart}`."
    effect = Effect(int(merge["ended"]), int(merge["begun"]), exact=not merge["tangled"]) if fix else None
    return Words(merge["summary"], advice, fix, merge["sure"][0], effect)
