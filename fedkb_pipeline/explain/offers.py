"""What can be decided on an assertion: no `keep` that would be refused, and no `remove` without a warning."""

import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from fedkb_pipeline.causes.link_causes import DELETES_A_VALUE
from fedkb_pipeline.decisions.entries import Entry, entries_of
from fedkb_pipeline.decisions.finding import Stated
from fedkb_pipeline.graph.sql import ALONE, in_conflict_with
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.wording.naming import Naming

_KEPT = "SELECT claim FROM decided_claims WHERE action = 'keep'"
_DECIDED_CLAIMS = """
    CREATE OR REPLACE TEMP TABLE decided_claims AS SELECT claim, action, assertion_id AS decided_id
    FROM conflict_assertions JOIN decided_ids USING (assertion_id)"""
_OFFERED = "(SELECT assertion_id, claim FROM conflict_assertions SEMI JOIN offered USING (assertion_id))"
_ALONE = f"SELECT assertion_id FROM {_OFFERED} SEMI JOIN ({ALONE}) USING (claim)"
# What a decision on another assertion means for this one.
_BOUND = f"""
    SELECT assertion_id, how, min(decided_id) FROM {_OFFERED} JOIN (
        SELECT claim, action AS how, decided_id FROM decided_claims
        UNION ALL SELECT premise, action, decided_id FROM claim_entailments
        JOIN decided_claims ON claim = conclusion WHERE action = 'remove'
        UNION ALL SELECT conclusion, 'entailed', decided_id FROM claim_entailments
        JOIN decided_claims ON claim = premise WHERE action = 'keep'
        UNION ALL SELECT claim, 'opposed', NULL FROM ({in_conflict_with(_KEPT)})
    ) USING (claim) WHERE assertion_id IS DISTINCT FROM decided_id GROUP BY ALL
    UNION ALL
    SELECT assertion_id, 'remove', decided_id FROM rulings SEMI JOIN offered USING (assertion_id)
    WHERE assertion_id <> decided_id
      AND decided_id IN (SELECT assertion_id FROM decided_ids WHERE action = 'remove')"""
# Every link that merges, or did until it was cut, is listed as one. Any other suspect is a value.
_MERGING_VALUES = """
    SELECT assertion_id, arg_max((one_name, other_name), (l.chance, -merge_no))
    FROM (FROM suspect_links SEMI JOIN offered USING (assertion_id)) l JOIN suspect_merges USING (merge_no)
    ANTI JOIN (FROM (FROM identity_links UNION ALL FROM parted_links) WHERE reason = 'sameAs') USING (row_id)
    GROUP BY assertion_id"""
_MERGES = """
    SELECT row_id FROM (SELECT row_id FROM identity_links WHERE reason IN ('key', 'functional')
                        UNION ALL SELECT row_id FROM suspect_links)
    WHERE row_id IN (SELECT unnest(?::BIGINT[]))"""

_SHARED_VALUES = """
    SELECT signature, object, datatype, language FROM triples
    WHERE subject IN (SELECT unnest($1::VARCHAR[])) AND shape > 0
    GROUP BY ALL HAVING count(DISTINCT subject) > 1 ORDER BY ALL"""
_QUOTED_DECISION = re.compile(r"`(fedkb decide [^`]+)`")


class Offer(NamedTuple):
    cannot_keep: str | None = None  # why fedkb would refuse that
    cannot_remove: str | None = None
    warning: str | None = None  # of removing it
    instead: tuple[str, str] | None = None  # the names to keep apart, which calls no value wrong
    decided: Entry | None = None  # on it, or on one that it says the same as or entails


def project_option(root: Path) -> str:
    return f" -p {shlex.quote(str(root))}"


def command(root: Path, *words: str) -> str:
    """It can be pasted in any folder."""
    return shlex.join(["fedkb", *words]) + project_option(root)


def with_option(fix: str, option: str) -> str:
    """Each command of a cause's fix gets it. A line for `fedkb.yaml` stays as it is."""
    commands = fix.split(" && ") if fix.startswith("fedkb decide ") else [fix]
    return " && ".join(each + option for each in commands) if fix.startswith("fedkb ") else fix


def with_project(fix: str, root: Path) -> str:
    return with_option(fix, project_option(root))


def advice_with_option(advice: str, option: str) -> str:
    return _QUOTED_DECISION.sub(lambda quoted: f"`{with_option(quoted[1], option)}`", advice)


def offers(db: Connection, tbox: TBox, decisions: Decisions, ids: Iterable[str]) -> dict[str, Offer]:
    """For assertions in conflict and for suspect links."""
    narrowest_last = sorted(entries_of(decisions), key=lambda entry: -len(entry.ids))
    entries = {each: entry for entry in narrowest_last for each in entry.ids}
    found = {each: Offer(decided=entries.get(each)) for each in ids}
    register_list(db, "offered", found, "assertion_id")
    for assertion_id, how, other in _bound(db, decisions):
        decided = found[assertion_id].decided or (entries[other] if how in ("keep", "remove") else None)
        why = {
            "keep": {"cannot_remove": f"A decision keeps {other}, which says the same."},
            "entailed": {"cannot_remove": f"A decision keeps {other}, which entails it."},
            "remove": {"cannot_keep": f"A decision removes {other}, and this says the same or more."},
            "opposed": {"cannot_keep": "It conflicts with what a decision keeps."},
        }
        found[assertion_id] = found[assertion_id]._replace(decided=decided, **why[how])  # type: ignore[arg-type]
    for (assertion_id,) in db.execute(_ALONE).fetchall():
        found[assertion_id] = found[assertion_id]._replace(cannot_keep="It is inconsistent by itself.")
    for assertion_id, names in db.execute(_MERGING_VALUES).fetchall():
        found[assertion_id] = found[assertion_id]._replace(warning=DELETES_A_VALUE, instead=names)
    return found


def _bound(db: Connection, decisions: Decisions) -> list[tuple[str, str, str]]:
    rulings = [(key, each.action) for key, each in decisions.by_id().items() if each.action != "waive"]
    if not rulings:
        return []
    db.register("decided_ids", rows_table({"assertion_id": "text", "action": "text"}, rulings))
    db.execute(_DECIDED_CLAIMS)
    return db.execute(_BOUND).fetchall()


def deleting_warnings(db: Connection, tbox: TBox, assertions: Sequence[Stated]) -> Iterator[str]:
    """For each that merges names, but is a value and no link."""
    values = [each for each in assertions if each.signature not in predicates_under(tbox, SAME_AS)]
    merging = {row for (row,) in db.execute(_MERGES, [[each.row_id for each in values]]).fetchall()}
    for each in (each for each in values if each.row_id in merging):
        yield f"{Naming(tbox).object(*each.triple[2:])} merges names. {DELETES_A_VALUE}"


def unshareable_values(db: Connection, tbox: TBox, names: Sequence[str]) -> list[str]:
    """Two things may share the value of a key, but not that of an inverse functional property."""
    return [
        f"Both have {Naming(tbox).object(*value)}, and an axiom says “{tbox.axioms[functional.axiom].words}” "
        "So the repair removes it from one of them. If both may have it, switch that axiom off too."
        for signature, *value in db.execute(_SHARED_VALUES, [list(names)]).fetchall()
        for functional in sorted(tbox.functionals(Role(signature, inverse=True)))[:1]
    ]
