"""Axioms that the data speaks against: those on the way to a broken axiom first, and then that one."""

from collections import defaultdict
from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.causes.attempts import Attempt, switching_off
from fedkb_pipeline.causes.excuses.breaches import (
    LEAST_CASES,
    SHARED_RATE,
    THROUGHOUT,
    Breach,
    broken_by_each,
    listed_by_one,
    never_agreed,
)
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.causes.excuses.paths import ENDS, WIDENED, Paths
from fedkb_pipeline.causes.excuses.profiles import Doubt, Search
from fedkb_pipeline.causes.reversal import End
from fedkb_pipeline.conflicts.assemble.claims import normal_forms
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.read.document import Tree
from fedkb_pipeline.store.arrays import arrays_table, rows_table
from fedkb_pipeline.terms.limits.model import is_limit
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.vocabulary import XSD
from fedkb_pipeline.wording.reasoning import chain_to
from fedkb_pipeline.wording.text import counted, listed, percent, place

_BROKEN = f"""
    SELECT axiom_id, kind FROM open_clashes WHERE kind NOT IN {SET_KINDS}
    GROUP BY ALL HAVING count(DISTINCT case_no) >= {LEAST_CASES}
    ORDER BY count(*) DESC, 1, 2 LIMIT {2 * MOST_OF_A_KIND}"""

# One usage on one side of a clash. An assertion that is in several clashes is shared out in `weight`.
# `own`: its source breaks the axiom by itself, and not by a class that it alone gives, against two others.
# `twice`: it is a link that is opposed at both of its ends.
_SEATS = """
    CREATE TEMP TABLE seats AS
    WITH members AS MATERIALIZED (
        SELECT axiom_no, kind = 'disjoint' AS disjoint, number, case_no, side, claim, role_end
        FROM open_members JOIN weighed USING (axiom_id, kind)
    ), shares AS (
        SELECT axiom_no, claim, 1 / count(*) AS share FROM members GROUP BY ALL HAVING share < 1
    ), both_ends AS (
        SELECT claim, true AS twice FROM members WHERE disjoint GROUP BY 1
        HAVING min(role_end) <> max(role_end)
    ), seated AS MATERIALIZED (
        SELECT *, xor(claim_end, backwards::TINYINT)::INT AS role_end FROM (
            SELECT axiom_no, number, case_no, side, usage_no, role_end AS claim_end, count(*) AS assertions,
                   sum(coalesce(share, 1)::DECIMAL(18, 6))::DOUBLE AS weight, count(twice) > 0 AS twice
            FROM members JOIN (SELECT claim, usage_no FROM conflict_assertions) USING (claim)
            LEFT JOIN shares USING (axiom_no, claim) LEFT JOIN both_ends USING (claim) GROUP BY ALL
        ) JOIN usages USING (usage_no)
    ), sides AS MATERIALIZED (
        SELECT number, side, sum(assertions) = 1 AS unseconded,
               bool_and(is_class) AND min(source_no) = max(source_no) AS lone
        FROM seated GROUP BY ALL
    ), outvoted AS (
        SELECT number FROM seated SEMI JOIN (FROM sides WHERE lone) USING (number)
        GROUP BY 1 HAVING count(DISTINCT source_no) > 2
    ), torn AS (
        SELECT number, source_no, true AS torn FROM seated ANTI JOIN outvoted USING (number)
        GROUP BY number, source_no HAVING min(side) <> max(side) OR number < 0
    )
    SELECT seated.*, unseconded, torn NOTNULL AS own
    FROM seated JOIN sides USING (number, side) LEFT JOIN torn USING (number, source_no)"""
_BY_END = (
    "SELECT axiom_no, term, role_end, sum(assertions) AS n FROM seats GROUP BY ALL ORDER BY n DESC, 1, 2, 3"
)
_BY_USAGE = """
    SELECT axiom_no, usage_no, round(sum(weight * own::INT))::BIGINT,
           round(sum(weight * unseconded::INT))::BIGINT
    FROM seats SEMI JOIN open_clashes USING (number) GROUP BY ALL"""
_CASES = """
    SELECT axiom_no, count(DISTINCT case_no), count(DISTINCT case_no) FILTER (own)
    FROM seats SEMI JOIN open_clashes USING (number) GROUP BY 1 ORDER BY 1"""
_OF_PROFILES = "FROM open_clashes JOIN profiled USING (number) WHERE profile IN (SELECT unnest(?))"
_DISMISS = f"DELETE FROM open_clashes WHERE case_no IN (SELECT case_no {_OF_PROFILES})"
_ALL_FRACTIONS = """
    SELECT bool_and(starts_with(value, '"decimal:') AND contains(value, '.'))
    FROM conflict_assertions JOIN open_clashes ON claim = -1 - number WHERE axiom_id = ?"""


def excuse_by_axioms(docket: Docket) -> None:
    tbox, usage = docket.tbox, docket.usage
    broken = [(tbox.axioms[key], kind) for key, kind in docket.rows(_BROKEN) if key in tbox.axioms]
    if not (
        broken := [
            (axiom, kind) for axiom, kind in broken if axiom.file and not docket.is_seldom_broken(axiom.id)
        ]
    ):
        return
    numbered = [(number, axiom.id, kind) for number, (axiom, kind) in enumerate(broken)]
    docket.db.register(
        "weighed", rows_table({"axiom_no": "int", "axiom_id": "text", "kind": "text"}, numbered)
    )
    term = _register_usages(docket)
    docket.db.execute(_SEATS)

    ends, suspects = defaultdict(list), defaultdict(list)
    checked = np.bincount(term, np.minimum(usage.assertions, usage.compared))
    for number, at, role_end, seats in docket.rows(_BY_END):
        (axiom, kind), end = broken[number], (usage.terms[at], role_end)
        ends[number].append(end)
        if seats >= SHARED_RATE * checked[at] and chain_to(tbox, kind, axiom.id, end[0], end[1:]):
            suspects[number].append(end)
    for number, own in sorted(suspects.items()):
        axiom, kind = broken[number]
        search = Search(docket, number, kind, axiom.id, own)
        if search.reversed:  # errors, however many there are
            docket.db.execute(_DISMISS, [search.reversed])
        for doubt, others in search.doubts():
            excuse = _on_the_way(docket, search.paths, axiom, doubt, others)
            docket.excuse(excuse, _OF_PROFILES, [[profile.number for profile in doubt.profiles]])

    by_usage = defaultdict(list)
    for number, *counts in docket.rows(_BY_USAGE):
        by_usage[number].append(counts)
    for number, cases, own_cases in docket.rows(_CASES):
        axiom, kind = broken[number]
        if breach := _breach_of(docket, kind, by_usage[number], cases, own_cases):
            excuse = _at_the_end(docket, axiom, kind, breach, ends[number])
            docket.excuse(
                excuse,
                f"FROM open_clashes WHERE axiom_id = ? AND (kind = ? OR kind IN {SET_KINDS})",
                [axiom.id, kind],
            )


def _register_usages(docket: Docket) -> Ints:
    """Returns each one's term, which goes by the number of its last usage."""
    usage = docket.usage
    number_of = {term: number for number, term in enumerate(usage.terms)}
    terms = usage.terms_in_conflict()
    forms = normal_forms(Vocabulary(docket.tbox, terms, {}), list(range(len(terms))))
    runs_backwards = dict(zip(terms, forms.backwards.tolist(), strict=True))  # against its claim
    usages = arrays_table(
        usage_no=np.arange(len(usage.terms)),
        term=(term := np.array([number_of[each] for each in usage.terms])),
        source_no=usage.source,
        is_class=np.array([each.shape == Shape.TYPE for each in usage.terms]),
        backwards=np.array([runs_backwards.get(each, False) for each in usage.terms]),
    )
    docket.db.register("usages", usages)
    return term


def _breach_of(docket: Docket, kind: str, counts: list[Any], cases: int, own_cases: int) -> Breach | None:
    usage, (used, *columns) = docket.usage, np.array(counts).T
    own, unseconded = by_usage = np.zeros((2, len(usage.terms)), np.int64)
    by_usage[:, used] = columns
    at_stake = np.isin(usage.signature, usage.signature[used])
    breach = broken_by_each(usage, at_stake, own, cases, own_cases)
    if breach or kind != "functional":
        return breach
    return never_agreed(usage, at_stake, unseconded, cases) or listed_by_one(
        usage, at_stake, own, cases, own_cases
    )


def _at_the_end(docket: Docket, axiom: Axiom, kind: str, breach: Breach, ends: list[End]) -> Excuse:
    tbox, terms = docket.tbox, _terms(docket, ends)
    if breach.by_themselves:
        is_open = breach.rate < THROUGHOUT if breach.users == 1 else not breach.is_general
        how = "throughout" if breach.users == 1 else "alike"
        how = f"break{'s' * (breach.breakers == 1)} it {'often' if is_open else how}"
        whose = "the" if breach.is_general else "its" if breach.breakers == 1 else "their"
        summary = f"{axiom.text} {'may be' if is_open else 'is probably'} wrong: {breach.who()} {how}."
        evidence = (
            f"With no other source involved, {percent(breach.rate)} of {whose} assertions of {terms} "
            "break it."
        )
        evidence += " The data cannot tell whether the axiom or the source is at fault." * is_open
        words = "If the sources are right, switch it off."
    else:
        summary = f"{axiom.text} may be too strict: {breach.who()} hardly ever give the same value."
        evidence = (
            f"{percent(breach.rate)} of the values that can be compared have no second source "
            "behind them. The "
            "data cannot tell whether a thing has several, or the sources write one value in different ways."
        )
        words = "If a thing can have several, switch it off."
    steps = (step.text for term, end in ends[:8] for step in chain_to(tbox, kind, axiom.id, term, (end,)))
    if on_the_way := list(dict.fromkeys(steps)):
        evidence += f" The data reaches it through {listed(on_the_way)}, where the fault may lie instead."
    attempts, tree = [], docket.amender.tree(axiom.id)
    # xsd:decimal in the place of facets would give them up.
    is_plain = not any(
        is_limit(each.datatype) for term, _ in ends for each in tbox.value_ranges(term.signature)
    )
    if (
        kind == "datatype"
        and tree[0] == "PropertyRange"
        and is_plain
        and docket.rows(_ALL_FRACTIONS, [axiom.id])[0][0]
    ):
        wider = {axiom.id: (*tree[:2], XSD + "decimal")}
        attempts.append(Attempt(_rewriting(docket, wider), axioms=wider))
        words = "Or switch it off."
    attempts.append(switching_off([axiom], docket.config.disabled_axioms, words))
    return Excuse("axiom", summary, f"It says: {docket.naming.words(axiom)} {evidence}", attempts)


def _on_the_way(docket: Docket, paths: Paths, broken: Axiom, doubt: Doubt, others: list[Doubt]) -> Excuse:
    tbox, naming, breach = docket.tbox, docket.naming, doubt.breach
    axioms, freed, opponents = [tbox.axioms[key] for key in doubt.cut.axioms], *map(doubt.ends, (True, False))
    one = len(axioms) == 1
    fault = "too narrow" if doubt.cut.harshness == WIDENED else "wrong"
    summary = (
        f"{listed([axiom.text for axiom in axioms])} {'may' if others else 'is' if one else 'are'} "
        f"{'be' if others else 'probably'} {fault}: {counted(breach.broken, 'assertion')} of "
        f"{_terms(docket, freed)} conflict through {'it' if one else 'them'}, in {breach.who()}."
    )
    advice = f"{' '.join(map(naming.words, axioms))} {naming.words(broken)} "
    against = f"with assertions of {_terms(docket, opponents)}" if opponents else "with it"
    advice += f"But {percent(breach.rate)} of what was checked against this conflicts {against}."
    if not one:
        advice += " These axioms must change together, as the others would keep the conflicts."
    if others:
        texts = listed([tbox.axioms[key].text for key in others[0].cut.axioms])
        advice += f" The data cannot tell whether the fault is in {texts} instead."
    attempts = []
    if milder := paths.milder(doubt.cut, freed, opponents):
        attempts.append(Attempt(_rewriting(docket, milder), axioms=milder))
    words = f"{'Or' if milder else 'If the sources are right,'} switch {'it' if one else 'them'} off."
    attempts.append(switching_off(axioms, docket.config.disabled_axioms, words))
    return Excuse("axiom", summary, advice, attempts, axioms[0].id)


def _rewriting(docket: Docket, trees: dict[str, Tree]) -> str:
    name, changes = docket.naming.labelled, []
    for axiom_id, (constructor, subject, wider) in trees.items():
        axiom = docket.tbox.axioms[axiom_id]
        if constructor in ENDS:
            allowed = name(wider) if isinstance(wider, str) else " or ".join(map(name, wider[1:]))
            change = (
                f"widen the {constructor.removeprefix('Property').lower()} of {name(subject)} to {allowed}"
            )
        else:
            kind = "class" if constructor == "SubClassOf" else "property"
            change = f"make {name(subject)} only a sub{kind} of {name(wider)}"
        changes.append(f"{change} ({place(axiom.file, axiom.line)})")
    is_union = any(isinstance(tree[2], tuple) for tree in trees.values())
    caveat = " Under `logic: dl-lite` such a union is unchecked." * (is_union and docket.amender.is_dl_lite)
    return f"The mildest change is to {', and to '.join(changes)}.{caveat}"


def _terms(docket: Docket, ends: list[End]) -> str:
    return listed([docket.naming.labelled(iri) for iri in dict.fromkeys(term.signature for term, _ in ends)])
