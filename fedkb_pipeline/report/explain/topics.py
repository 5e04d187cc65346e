"""The explanation of each kind of thing: what it is, then its largest cases."""

import shlex
from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.identity.chains import Links
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.report.cases import EVERYTHING, Limits, load_cases
from fedkb_pipeline.report.causes.relief import disabling_line, relief_of
from fedkb_pipeline.report.explain.lines import axiom_line, case_lines, cause_lines, merge_lines, origin
from fedkb_pipeline.report.explain.lookup import look_up
from fedkb_pipeline.report.labels import labels_of
from fedkb_pipeline.report.merges import grounds_of, merge_of
from fedkb_pipeline.report.naming import TRIPLE_FIELDS, Naming, Triple, counted, listed, percent
from fedkb_pipeline.report.overview import overview_of, records, top_causes
from fedkb_pipeline.report.reasoning import axiom_of
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.terms.triples import ASSERTION_ID

_SUMMARY = Limits(sides=6, claims=4, assertions=5)
_CASES, _EXAMPLES, _LISTED = 8, 3, 8
_CASES_AT_ONCE = 5_000

# The cases of the assertions in `focus`, those at the individual asked about first, then the largest.
_FOCUSED = """
    WITH mine AS (SELECT DISTINCT claim FROM focus), found AS (
        SELECT min(clash) AS number, witness, sum(pairs) AS pairs FROM clashes
        WHERE sign = 1 AND clash IN (SELECT clash FROM clash_members JOIN mine USING (claim))
        GROUP BY witness, group_key, if(kind = 'functional', 0, clash)
        UNION ALL
        SELECT -1 - claim, subject, assertions FROM claims JOIN mine USING (claim) WHERE alone_kind NOTNULL
    )
    SELECT number FROM found ORDER BY witness <> ?, number >= 0, pairs DESC, number"""
_OF_AXIOM = """
    SELECT number FROM (
        SELECT min(clash) AS number, sum(pairs) AS pairs FROM clashes WHERE sign = 1 AND axiom_id = $1
        GROUP BY group_key, if(kind = 'functional', 0, clash)
        UNION ALL SELECT -1 - claim, assertions FROM claims WHERE alone_axiom_id = $1
    ) ORDER BY pairs DESC, number"""
_OF_CAUSE = """
    SELECT min(coalesce(clash, -1 - claim)) AS number FROM cause_assertions LEFT JOIN clashes USING (clash)
    WHERE rank = ? GROUP BY group_key, if(kind = 'functional', 0, coalesce(clash, -1 - claim))
    ORDER BY sum(conflicts) DESC, number"""
_ASSERTION = f"""
    SELECT row_id, source, file, line, signature, shape, {TRIPLE_FIELDS} FROM {{}} WHERE {{}} = ?"""


class Explainer:
    def __init__(
        self, result: Result, decisions: Decisions, disabled: tuple[str, ...], everything: bool
    ) -> None:
        self._result, self._db, self._decisions, self._disabled = result, result.db, decisions, disabled
        self._overview = overview_of(result, [])
        self._tbox, self._everything = load_tbox(result.folder("tbox")), everything
        self._naming = Naming(self._tbox, 2**62 if everything else 200)
        self._most = 2**62 if everything else _LISTED
        self._command = "fedkb explain"

    def explain(self, word: str | None) -> Iterator[str]:
        """Lines that may hold any text: the caller makes them printable."""
        if word is None:
            yield from self._causes()
            return
        self._command = f"fedkb explain {shlex.quote(word)}"
        for number, topic in enumerate(look_up(self._db, self._tbox, word)):
            yield from [""] * bool(number)
            yield from getattr(self, f"_{topic.kind}")(topic.key)

    def _causes(self) -> Iterator[str]:
        yield f"{self._overview.verdict}."
        causes, others, conflicts = top_causes(self._db, self._most)
        for cause in causes:
            yield from ("", *cause_lines(cause, detailed=True))
        if others:
            yield from (
                "",
                f"... and {counted(others, 'smaller cause')} with {counted(conflicts, 'conflict')}. {self._see_all}",
            )
        if causes:
            yield from ("", "`fedkb explain cause:1` shows the conflicts of a cause.")

    def _cause(self, rank: str) -> Iterator[str]:
        (cause,) = records(self._db, "FROM causes WHERE rank = ?", [int(rank)])
        yield from cause_lines(cause, detailed=True)
        if cause["kind"] == "unsatisfiable" and cause["axiom_id"] and not cause["conflicts"]:
            yield "  No assertion uses it yet."
        self._focus("row_id IN (SELECT row_id FROM cause_assertions WHERE rank = ?)", int(rank))
        yield from self._cases(_OF_CAUSE, int(rank), _EXAMPLES)

    def _assertion(self, assertion_id: str) -> Iterator[str]:
        found = self._db.execute(
            _ASSERTION.format("conflict_assertions", "assertion_id"), [assertion_id]
        ).fetchall()
        found = (
            found or self._db.execute(_ASSERTION.format("triples", ASSERTION_ID), [assertion_id]).fetchall()
        )
        row_id, source, file, line, signature, _, *triple = found[0]
        yield f"Assertion {assertion_id}: {self._naming.triple(Triple(*triple))}"
        yield f"  From {origin(source, file, line)}."
        self._focus("row_id = ?", row_id)
        degree = one(self._db, "SELECT max(degree) FROM claims SEMI JOIN focus USING (claim)")
        trust, basis = self._db.execute(
            """SELECT trust, basis FROM (SELECT 0 AS own, trust, basis FROM own_trust WHERE row_id = ? UNION ALL
               SELECT 1, trust, basis FROM fallback_trust WHERE source = ? AND signature = ?) ORDER BY own""",
            [row_id, source, signature],
        ).fetchall()[0]
        yield f"  It is in {counted(degree, 'conflict') if degree else 'no conflict'}. Its trust is {trust:.3f} ({basis})."
        if self._db.execute(
            "FROM unconstrained_terms WHERE source = ? AND signature = ?", [source, signature]
        ).fetchall():
            yield f"  No constraint reaches {self._naming.name(signature)}, so nothing could contradict it."
        removal = self._db.execute("SELECT step, reason FROM removals WHERE row_id = ?", [row_id]).fetchall()
        yield (
            "  The repair removes it (step {}). {}".format(*removal[0])
            if removal
            else "  The repair keeps it."
        )
        for each in (each for each in self._decisions.decisions if each.id == assertion_id):
            yield f"  decisions.yaml says: {each.action}{f' ({each.reason})' if each.reason else ''}."
        yield from self._related("assertion_id = $1 AND kind = 'link'", assertion_id)
        yield from self._cases(_FOCUSED, "", _CASES)
        if degree:
            yield from (
                "",
                f"To overrule the repair: fedkb decide {assertion_id} {'keep' if removal else 'remove'}",
            )

    def _individual(self, name: str) -> Iterator[str]:
        cluster = "SELECT name, canonical FROM same_as WHERE canonical = (SELECT canonical FROM same_as WHERE name = ?)"
        merged = self._db.execute(f"{cluster} ORDER BY name", [name]).fetchall()
        names, canonical = [each for each, _ in merged] or [name], merged[0][1] if merged else name
        about = "subject IN (SELECT unnest($1)) OR (shape = 1 AND object IN (SELECT unnest($1)))"
        self._focus(about, names)
        total, sources = self._db.execute(
            f"SELECT count(*), list_sort(list(DISTINCT source)) FROM triples WHERE {about}", [names]
        ).fetchall()[0]
        label = labels_of(self._db, [canonical], None).get(canonical)
        yield f"Individual {self._naming.name(name)}{f' ({label})' if label else ''}"
        yield f"  {counted(total, 'assertion')} about it, from {listed(sources)}. {self._fates()}"
        if others := [each for each in names if each != name]:
            yield f"  It is merged with {counted(len(others), 'other name')}:"
            links = Links(self._db, [canonical])
            chains = (step for other in others[: self._most] for step in links.chain(name, other))
            steps = list({step[:2]: step for step in chains}.values())
            grounds = grounds_of(self._db, steps)
            for step in steps:
                yield from (
                    f"    {line}" for line in merge_lines(merge_of(step, False, grounds), self._naming)
                )
            if len(others) > self._most:
                yield f"    ... and more. {self._see_all}"
        yield from self._cases(_FOCUSED, canonical, _CASES)

    def _axiom(self, axiom_id: str) -> Iterator[str]:
        text = one(self._db, "SELECT min(axiom) FROM conflict_counts WHERE axiom_id = ?", [axiom_id])
        axiom = axiom_of(self._tbox, axiom_id, text)
        yield f"Axiom {axiom_id}: {axiom_line(axiom)}"
        used = one(self._db, "SELECT min(used) FROM axioms WHERE axiom_id = ?", [axiom_id])
        if used in ("disabled", "none", "part"):
            yield {
                "disabled": "  It is switched off by disabled_axioms, so nothing was checked against it.",
                "none": "  It is not used, so nothing was checked against it: see the table `notices`.",
                "part": "  Only a part of it is used: see the table `notices`.",
            }[used]
        relief = relief_of(self._db, self._tbox, axiom_id)
        if relief.counted:
            yield f"  It is broken in {counted(relief.counted, 'conflict')}. {relief.sentence() if used else ''}".rstrip()
        elif used in ("whole", "part"):
            yield "  No conflict is counted under it. It may still lead to one: a conflict counts under the axiom it breaks."
        if used in ("whole", "part"):
            yield from (
                "  To switch it off, put this line in fedkb.yaml:",
                f"    {disabling_line(axiom, self._disabled)}",
            )
        yield from self._related("axiom_id = $1", axiom_id)
        self._focus("false")
        yield from self._cases(_OF_AXIOM, axiom_id, _EXAMPLES)

    def _term(self, iri: str) -> Iterator[str]:
        uses = self._db.execute(
            """SELECT source, sum(assertions) AS n, bool_or(constrained) FROM term_usage WHERE signature = ?
               GROUP BY source ORDER BY n DESC, source""",
            [iri],
        ).fetchall()
        self._focus("signature = ?", iri)
        yield f"Term {self._naming.name(iri)} ({self._tbox.label(iri)})"
        sources = f", from {listed([source for source, _, _ in uses])}" if uses else ""
        yield f"  {counted(sum(n for _, n, _ in uses), 'assertion')} with it{sources}. {self._fates()}"
        if uses and not any(constrained for _, _, constrained in uses):
            yield "  No constraint reaches it, so nothing could contradict them."
        concept = Concept("subject" if iri in self._tbox.properties else "class", iri)
        if self._tbox.unsatisfiable(concept):
            yield "  It is unsatisfiable:"
            yield from (f"    {axiom_line(axiom)}" for axiom in self._tbox.why_unsatisfiable(concept))
        yield from self._related("list_contains(signatures, $1)", iri)
        yield from self._cases(_FOCUSED, "", _EXAMPLES)

    def _source(self, name: str) -> Iterator[str]:
        figures = records(
            self._db,
            """SELECT source, s.assertions, constrained, conflicts, alone, federated, trust FROM sources s
               JOIN source_conflicts USING (source) JOIN coverage USING (source) JOIN source_trust USING (source)
               WHERE $1 IN (source, entry) ORDER BY conflicts DESC, source""",
            [name],
        )
        names = [row["source"] for row in figures]
        self._focus("source IN (SELECT unnest($1))", names)
        if len(figures) > 1:
            yield f"Source {name} has {len(figures):,} parts. {self._fates()}"
            for row in figures[: self._most]:
                yield f"  {row['source']}: {counted(row['conflicts'], 'conflict')}, trust {_trust(row['trust'])}"
            yield from [f"  ... and {len(figures) - self._most:,} more. {self._see_all}"] * (
                len(figures) > self._most
            )
        else:
            yield from self._one_source(figures[0])
        left_out = (
            "SELECT kind, count(*) FROM notices WHERE unchecked AND source IN (SELECT unnest($1)) GROUP BY 1"
        )
        for kind, count in sorted(self._db.execute(left_out, [[name, *names]]).fetchall()):
            yield f"  Left unchecked: {count:,} {kind} (see the table `notices`)."
        yield from self._related("list_has_any(sources, $1)", names)
        yield from self._cases(_FOCUSED, "", _EXAMPLES)

    def _one_source(self, row: dict[str, Any]) -> Iterator[str]:
        reached = percent(row["constrained"] / max(row["assertions"], 1))
        yield f"Source {row['source']}: {counted(row['assertions'], 'assertion')}, trust {_trust(row['trust'])}"
        yield f"  Constraints reach {reached} of them. {self._fates()}"
        yield f"  It is in {counted(row['conflicts'], 'conflict')}: {row['alone']:,} by itself, {row['federated']:,} with others."
        rated = (
            "SELECT signature, trust FROM signature_trust WHERE source = ? ORDER BY trust, signature LIMIT ?"
        )
        if lowest := self._db.execute(rated, [row["source"], self._most]).fetchall():
            terms = ", ".join(f"{self._naming.name(iri)} {trust:.2f}" for iri, trust in lowest)
            yield f"  Trust by term, lowest first: {terms}."

    def _focus(self, condition: str, *parameters: object) -> None:
        select = f"SELECT claim, row_id FROM conflict_assertions WHERE {condition}"
        self._db.execute(f"CREATE OR REPLACE TEMP TABLE focus AS {select}", parameters)

    def _fates(self) -> str:
        fates = "SELECT count(*), count(step) FROM focus LEFT JOIN removals USING (row_id)"
        conflicting, removed = self._db.execute(fates).fetchall()[0]
        if not conflicting:
            return "None is in conflict."
        return f"{conflicting:,} {'is' if conflicting == 1 else 'are'} in conflict, and the repair removes {removed:,}."

    def _related(self, condition: str, value: object) -> Iterator[str]:
        most = self._most if self._everything else _EXAMPLES + 2
        causes = records(self._db, f"FROM causes WHERE {condition} ORDER BY rank LIMIT {most}", [value])
        yield from ["  Its largest causes:"] * bool(causes)
        yield from (f"    {line}" for cause in causes for line in cause_lines(cause, detailed=False))

    def _cases(self, select: str, parameter: object, most: int) -> Iterator[str]:
        numbers = self._db.execute(select, [parameter]).fetchnumpy()["number"]
        shown = numbers if self._everything else numbers[:most]
        limits, waived, cut = (
            EVERYTHING if self._everything else _SUMMARY,
            self._decisions.ids("waive"),
            False,
        )
        for first in range(0, len(shown), _CASES_AT_ONCE):
            batch = shown[first : first + _CASES_AT_ONCE].tolist()
            for case in load_cases(self._db, self._tbox, batch, limits, waived, "FROM focus"):
                yield from ("", *case_lines(case, self._naming))
                cut |= len(case.assertions()) < case.size
        if len(shown) < len(numbers):
            yield from ("", f"These are {len(shown):,} of {len(numbers):,} cases. {self._see_all}")
        elif cut:
            yield from ("", self._see_all)

    @property
    def _see_all(self) -> str:
        return f"To see all: {self._command} --all"


def _trust(trust: float | None) -> str:
    return "unknown" if trust is None else f"{trust:.3f}"
