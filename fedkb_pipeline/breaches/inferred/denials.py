"""Links that are denied: by an axiom, or by a negative property assertion in a source.

    [] owl:sourceIndividual :ann ; owl:assertionProperty :knows ; owl:targetIndividual :bob .
    :ann :knows :bob .

A source's denial is data like any other, so its three triples are in the conflict, and may be what is wrong.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.breaches.inferred.findings import Check, Findings
from fedkb_pipeline.breaches.inferred.links import gates_of
from fedkb_pipeline.breaches.inferred.transitive import Closure
from fedkb_pipeline.identity.canonical import with_canonical_names
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.program import Way
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.rules import Constant
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import DENIAL_PARTS, DIFFERENT_FROM, SAME_AS, TYPE
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.triples import Shape

# For each node: its property, subject and target, each with the assertions that give it.
_STATED = f"""
    WITH parts AS (
        SELECT left_key AS node, least(list_position($1, signature), 3) AS part, list(row_id) AS row_ids,
            min({{{{'text': object, 'datatype': datatype, 'language': language}}}}) AS term,
            min({{{{'source': source, 'file': file, 'line': line}}}}) AS place,
            min(shape) = {Shape.LINK:d} AS is_name
        FROM ({{triples}}) WHERE list_contains($1, signature) AND shape <> {Shape.TYPE:d}
        GROUP BY 1, 2, if(signature = $1[1], object, right_key))
    SELECT list(part ORDER BY part) = [1, 2, 3] AND bool_and(is_name OR part = 3),
        list(term ORDER BY part), list(row_ids ORDER BY part), min(place)
    FROM parts GROUP BY node ORDER BY node"""


class Denial(NamedTuple):
    role: Role
    start: Constant
    end: Constant
    axiom: str
    # For each triple that states it, the assertions. An axiom has none.
    rows: Sequence[Sequence[int]] = ()


def stated_denials(db: Connection, tbox: TBox) -> tuple[list[Denial], list[Notice]]:
    select = _STATED.format(triples=with_canonical_names(db, "triples"))
    denials, unread = [], defaultdict(list)
    for is_whole, terms, rows, place in db.execute(select, [list(DENIAL_PARTS)]).fetchall():
        if is_whole and terms[0]["text"] not in (TYPE, SAME_AS, DIFFERENT_FROM):
            prop, start, end = (Constant(**term) for term in terms)
            denials.append(Denial(Role(prop.text), start, end, tbox.denial_axiom, rows))
        else:
            unread[place["source"]].append((place["file"], place["line"]))
    notices = []
    for source, places in sorted(unread.items()):
        message = (
            f"{len(places):,} of its negative property assertions cannot be checked. Each needs exactly one "
            "owl:sourceIndividual, owl:assertionProperty and target, and a property that is not built in."
        )
        notices.append(Notice("axiom-in-source", message, source, *places[0]))
    for iri in sorted(tbox.incomplete().keys() & {denial.role.iri for denial in denials}):
        axiom = tbox.axioms[tbox.incomplete()[iri]]
        message = (
            f"A source denies a link of {tbox.shorten(iri)}, and {axiom.text} may give more such links than "
            "are derived: by cases, or through an individual that the data does not name."
        )
        notices.append(Notice("unsupported-axiom", message, file=axiom.file, line=axiom.line))
    return denials, notices


def denial_checks(compiler: Compiler, denials: Iterable[Denial]) -> Iterator[Check]:
    by_role = defaultdict(list)
    for denial in denials:
        by_role[denial.role].append(denial)
    for role, own in by_role.items():
        ends = np.array([[compiler.program.constant(each) for each in (one.start, one.end)] for one in own])
        closures = [
            (Closure(compiler, each.iri), each.inverse) for each in compiler.rules.transitive_under(role)
        ]
        yield partial(_check, own, ends, compiler.steps(role), closures)


def _check(
    denials: Sequence[Denial],
    ends: Ints,
    steps: Way,
    closures: Sequence[tuple[Closure, bool]],
    findings: Findings,
) -> None:
    x, y = findings.model.constants[ends].T
    found = [gates_of(findings.model.of(steps), x, y)]
    found += (
        each.linking(*((y, x) if inverse else (x, y)), denials[0].axiom, findings)
        for each, inverse in closures
    )
    for gates in found:
        by_axiom = defaultdict(list)
        for at in np.flatnonzero(gates >= 0).tolist():
            by_axiom[denials[at].axiom].append(at)
        for axiom, broken in by_axiom.items():
            if denials[broken[0]].rows:
                findings.clash(
                    _stating([denials[at] for at in broken], findings), gates[broken], axiom, x[broken]
                )
            else:
                findings.breach(gates[broken], "inferred", axiom, x[broken])


def _stating(denials: Sequence[Denial], findings: Findings) -> Ints:
    """A gate for each, which holds if its three triples do."""
    proofs = findings.proofs
    prop, start, end, about, whole = (proofs.gates(len(denials)) for _ in range(5))
    for part, leaves in enumerate((prop, start, end)):
        rows = [denial.rows[part] for denial in denials]
        proofs.state(np.repeat(leaves, list(map(len, rows))), np.concatenate(rows))
    proofs.derive(about, prop, start)
    proofs.derive(whole, about, end, given=True)
    return whole
