"""What a person needs to know to choose between assertions: how they read, and the axioms that they meet."""

from collections import defaultdict
from collections.abc import Sequence

from fedkb_pipeline.explain.lines import axiom_line, indented
from fedkb_pipeline.explain.proofs.building import Conflict, proofs_of
from fedkb_pipeline.explain.proofs.words import proof_lines
from fedkb_pipeline.graph.sql import ALL_SETS
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.wording.naming import TRIPLE_FIELDS, Naming, Triple
from fedkb_pipeline.wording.reasoning import axiom_of, chain_of
from fedkb_pipeline.wording.text import place

# An assertion can break one axiom at both of its ends: take the clash with most of the others.
_SEATS = f"""
    WITH seats AS (
        SELECT *, count(*) OVER (PARTITION BY question, clash) AS company
        FROM choices JOIN conflict_assertions USING (assertion_id) JOIN clash_members USING (claim)
        JOIN clashes USING (clash, axiom) WHERE sign = 1
    )
    SELECT assertion_id, axiom, kind, axiom_id, shape, signature,
           coalesce(merged_subject, subject) = witness, {TRIPLE_FIELDS}
    FROM seats
    QUALIFY row_number() OVER (PARTITION BY question, assertion_id ORDER BY company DESC, clash) = 1"""
_SET = f"""
    SELECT kind, axiom_id, claim, first_id, {TRIPLE_FIELDS}
    FROM (SELECT kind, axiom_id, claim FROM ({ALL_SETS}) WHERE set_no = ?)
    JOIN (SELECT claim, first_id FROM claims) USING (claim) JOIN conflict_assertions USING (claim)
    WHERE assertion_id = first_id ORDER BY claim"""
_SHOWN = 8


class Choices:
    """Each question is an axiom's text and the ids of the assertions that break it together."""

    def __init__(self, db: Connection, tbox: TBox, questions: Sequence[tuple[str, Sequence[str]]]) -> None:
        asked = [(number, axiom, each) for number, (axiom, ids) in enumerate(questions) for each in ids]
        db.register(
            "choices", rows_table({"question": "int", "axiom": "text", "assertion_id": "text"}, asked)
        )
        self._db = db
        self._axioms: dict[str, Axiom] = {}
        self._triples: dict[str, Triple] = {}
        self._chains: dict[tuple[str, str], list[Axiom]] = defaultdict(list)
        for assertion_id, text, *row in db.execute(_SEATS).fetchall():
            self._axioms[text] = axiom_of(tbox, row[1], text)
            self._triples[assertion_id] = Triple._make(row[5:])
            self._chains[text, assertion_id] = chain_of(tbox, *row[:5])
        self._naming = Naming(tbox, db=db, most_labels=None)
        steps = (step for chain in self._chains.values() for step in chain)
        self._naming.learn([*self._triples.values(), *self._axioms.values(), *steps])

    def about(self, axiom_text: str) -> list[str]:
        axiom = self._axioms.get(axiom_text)
        if axiom is None:
            return []
        where = place(axiom.file, axiom.line)
        return [self._naming.words(axiom) + (f"  [{where}]" if where else "")]

    def about_option(self, axiom_text: str, assertion_id: str) -> list[str]:
        triple = self._triples.get(assertion_id)
        reading = triple and self._naming.reading(triple)
        steps = [
            f"because: {axiom_line(step, self._naming)}" for step in self._chains[axiom_text, assertion_id]
        ]
        return [f"reads: {reading}", *steps] if reading else steps

    def about_set(self, set_no: int, options: Sequence[str]) -> list[str]:
        """Its size, and its proof. That names the options by their numbers."""
        rows, naming = self._db.execute(_SET, [set_no]).fetchall(), self._naming
        (proof,) = proofs_of(
            self._db, naming.tbox, [Conflict(rows[0][0], rows[0][1], [row[2] for row in rows])]
        )
        lines = []
        if len(rows) > 2:
            which = "These" if len(options) == len(rows) else f"These and {len(rows) - len(options):,} more"
            lines.append(f"{which} cannot all be true, but all except one can. Remove the one that is wrong.")
        shown = {
            claim: (f"[{options.index(first) + 1}] " if first in options else "")
            + naming.triple(Triple(*triple))
            for _, _, claim, first, *triple in rows
            if first in options or len(rows) <= _SHOWN
        }
        if why := proof_lines(proof, shown, naming, _SHOWN) if proof else []:
            lines += ["Why:", *(f"  {line}" for line in indented(why, naming))]
        return lines
