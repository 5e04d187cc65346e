"""Try a change of the ontology or the settings on the assertions that it touches."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import anywhere, distinct, sums
from fedkb_pipeline.causes.attempts import HAS_MARK, Attempt
from fedkb_pipeline.causes.findings import Effect
from fedkb_pipeline.causes.trials.deletions import conflicts_among, returning
from fedkb_pipeline.causes.trials.detection import COLUMNS, Detector
from fedkb_pipeline.causes.trials.sets import Relieved, SetTrials
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.workspace import Workspace
from fedkb_pipeline.graph.batches import Batch, batches_of
from fedkb_pipeline.graph.circuit import admit_in_turn, plain_circuit
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.identity.rules import find_rules
from fedkb_pipeline.ontology.amending import Amender
from fedkb_pipeline.ontology.consequences import Term, consequences
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.storage import StoredParts
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HELPER
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.arrays import arrays_table, read_arrow
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, Shape

# Beyond so many assertions, or this share of all, a fix is tried on a sample of whole components.
MOST_ROWS, _SHARE_OF_ALL = 100_000, 0.005

_MARKED = f"""
    SELECT row_id, row_id IN (SELECT row_id FROM removals) FROM triples
    WHERE {HAS_MARK} AND source IN (SELECT unnest($sources))"""

# Each individual that shares a value of the key, with the least of those that share it.
_SHARING = """
    CREATE OR REPLACE TEMP TABLE sharing AS
    SELECT DISTINCT clash, subject AS name FROM clash_members JOIN claims USING (claim)
    SEMI JOIN (FROM clashes ANTI JOIN cut_clashes USING (clash) WHERE kind = 'functional'
    AND sign = 1) USING (clash)
    WHERE role_end = 1 AND signature = ?"""
_JOINED_PAIRS = """
    SELECT sum(pairs) FROM clashes SEMI JOIN (FROM sharing SEMI JOIN joining USING (name)) USING (clash)"""
_ABOUT_THEM = f"""
    WITH named AS (
        SELECT row_id, shape, signature, subject, object, value, coalesce(s.canonical,
               subject) AS merged_subject,
               if(shape = 1, coalesce(o.canonical, object), NULL) AS merged_object
        FROM triples {CANONICAL_ENDS}
    )
    SELECT named.* EXCLUDE (row_id), coalesce(a.joined, merged_subject) AS joined_subject,
           coalesce(b.joined, merged_object) AS joined_object, row_id IN (SELECT row_id
           FROM removals) AS removed
    FROM named LEFT JOIN joining a ON a.name = merged_subject LEFT JOIN joining b ON b.name = merged_object
    WHERE a.name NOTNULL OR b.name NOTNULL ORDER BY row_id"""
_AT_STAKE = "SELECT DISTINCT shape, signature FROM conflict_assertions SEMI JOIN at_stake USING (row_id)"


class _Rows(NamedTuple):
    """Of a batch, by assertion in the order of the claims."""

    row_id: Ints
    claim: Ints
    usage: Ints
    removed: Flags
    decided: Flags  # it is removed for another reason than its conflicts


class Trials:
    def __init__(self, stage: Stage, db: Connection, usage: Usage) -> None:
        parts = StoredParts(stage.inputs["tbox"])
        self._stage, self._db, self._usage, self._config = stage, db, usage, stage.config
        self.tbox, self.amender = TBox(parts), Amender(parts)
        self._batches = batches_of(stage, db)
        self._terms = usage.terms_in_conflict()
        number_of = {term: number for number, term in enumerate(self._terms)}
        self._term_of = np.array([number_of.get(term, 0) for term in usage.terms], np.int64)
        self._most_rows = max(MOST_ROWS, int(_SHARE_OF_ALL * usage.assertions.sum()))

    def effect_of(self, attempt: Attempt) -> Effect:
        if attempt.missing:
            return self._without_mark(*attempt.missing)
        if attempt.key:
            beyond_pairs = self.tbox.checked_rules or self.tbox.own_rules or self.tbox.shapes.checked
            return self._with_key(attempt.key)._replace(whole=not beyond_pairs)
        tbox, compare = self.tbox, self._config.compare
        if attempt.axioms:
            tbox = self.amender.amended({term.signature for term in self._terms}, attempt.axioms)
        if attempt.compare:
            compare = {name: Comparison.model_validate(entry) for name, entry in attempt.compare.items()}
        return self._with_rules(Vocabulary(tbox, self._terms, compare), attempt)

    def _without_mark(self, mark: str, sources: list[str]) -> Effect:
        marked, removed = self._db.execute(_MARKED, {"mark": mark, "sources": sources}).fetchnumpy().values()
        ended = saved = 0
        for batch in self._batches:
            graph, rows = _read(batch)
            stays, size = ~np.isin(rows.row_id, marked), len(graph.alone)
            after = graph._replace(assertions=sums(rows.claim, stays, size))
            ended += conflicts_among(graph, graph.assertions) - conflicts_among(graph, after.assertions)
            kept, waiting = (sums(rows.claim, stays & ~out, size) > 0 for out in (rows.removed, rows.decided))
            saved += int(after.assertions[returning(after, kept, waiting)].sum())
        return Effect(ended, 0, saved, int(len(marked) - np.sum(removed)), not self._reweighs)

    def _with_rules(self, after: Vocabulary, attempt: Attempt) -> Effect:
        """The rules are weaker, so only the clashes of a term whose rules change can change."""
        changed = np.array([_rules(self._now, at) != _rules(after, at) for at in range(len(self._terms))])
        off = [axiom_id for axiom_id, tree in (attempt.axioms or {}).items() if tree is None]
        relieved, detector, budget = self._sets.without(off), self._detector(after), self._most_rows
        left_sets, freed = self._sets.sets.only(~relieved.ended), self._sets.sets.only(relieved.ended).claim
        touched = tried = left = saved = 0
        for batch in self._batches:
            graph, rows = _read(batch)
            graph, size = _as_pairs(batch, graph), len(graph.alone)
            among = sums(rows.claim, changed[self._term_of[rows.usage]], size) > 0
            among |= np.isin(batch.first_claim + np.arange(size), freed)
            among[graph.claim[anywhere(graph.clash, among[graph.claim])]] = True
            touched += conflicts_among(graph, graph.assertions * among)
            # Components are in the order of a hash, so the first are a fair sample.
            sizes = sums(graph.component, graph.assertions * among)
            among &= (np.cumsum(sizes) - sizes < budget)[graph.component]
            budget -= int(sizes.sum())
            if among.any():
                tried += conflicts_among(graph, graph.assertions * among)
                own_left, back = self._detect_again(detector, batch, graph, rows, among)
                back = _within_sets(_of_batch(left_sets, batch), rows, back)
                left, saved = left + own_left, saved + int(back.sum())
        scale = touched / tried if tried else 1
        exact = touched == tried and not (
            self._reweighs or (attempt.axioms and self._may_unmerge(after.tbox))
        )
        net = round((tried - left) * scale) + int(self._sets.conflicts[relieved.ended].sum())
        exact &= relieved.exact and (budget >= 0 or not len(freed))
        whole = self._is_whole(after, attempt, changed, relieved, off)
        return Effect(max(net, 0), max(-net, 0), round(saved * scale), 0, exact, whole)

    def _is_whole(
        self, after: Vocabulary, attempt: Attempt, changed: Flags, relieved: Relieved, off: list[str]
    ) -> bool:
        """The circuit shows what switching off its own axioms does, and nothing else."""
        terms = [term for term, is_changed in zip(self._terms, changed, strict=True) if is_changed]
        if attempt.compare:
            return not any(self.tbox.is_reached(term.signature) for term in terms)
        if relieved.may_uncover or not one(self._db, "SELECT EXISTS (FROM breaches)"):
            return not relieved.may_uncover
        self._db.register("at_stake", arrays_table(row_id=self._sets.rows_at_stake(off)))
        at_stake = (Term(Shape(shape), iri) for shape, iri in self._db.execute(_AT_STAKE).fetchall())
        return not any(
            term in terms or _named_above(self.tbox, term) != _named_above(after.tbox, term)
            for term in at_stake
        )

    def _detect_again(
        self, detector: Detector, batch: Batch, graph: Graph, rows: _Rows, among: Flags
    ) -> tuple[int, Flags]:
        """The conflicts that are left among these claims, and by assertion whether it can return."""
        at, size = np.flatnonzero(among[rows.claim]), len(graph.alone)
        table = read_arrow(batch.tables["conflict_assertions"], *COLUMNS).take(at)
        unequal = graph.alone & _alone_as(batch, ["different"])
        after, claim = detector.detect(table, self._term_of[rows.usage[at]], unequal[rows.claim[at]])
        stuck = graph.opposed((sums(rows.claim, ~rows.removed, size) > 0) & ~among)[rows.claim] | rows.decided
        back = np.zeros_like(rows.removed)
        back[at] = returning(after, sums(claim, ~rows.removed[at]) > 0, sums(claim, stuck[at]) == 0)[claim]
        return conflicts_among(after, after.assertions), back

    def _may_unmerge(self, after: TBox) -> bool:
        """Then the conflicts that those merges bring may end too, which no trial here can see."""
        if not one(self._db, "SELECT count(*) FROM same_as"):
            return False
        columns = (column for rule in find_rules(self.tbox, self._config).all for column in rule.columns)
        named = {term.signature for term in self._terms}
        return any(
            column.role not in after.superroles(role)
            or self.tbox.functionals(role.inverted()) != after.functionals(role.inverted())
            for column in columns
            for role in column.stated_by
            if role.iri in named
        )

    def _with_key(self, signature: str) -> Effect:
        """Merging brings together assertions that are in no conflict today, so those are fetched too."""
        db = self._db
        db.execute(_SHARING, [signature])
        share = self._join_names()
        rows = db.sql(_ABOUT_THEM).to_arrow_table()
        pairs = list(map(Term, map(Shape, rows["shape"].to_pylist()), rows["signature"].to_pylist()))
        number_of = {term: number for number, term in enumerate(sorted(set(pairs)))}
        term, removed = np.array([number_of[each] for each in pairs]), rows["removed"].to_numpy()
        detector = self._detector(Vocabulary(self.tbox, list(number_of), self._config.compare))
        nothing = np.zeros(len(rows), bool)
        before, _ = detector.detect(rows.select(COLUMNS), term, nothing)
        joined = rows.select([*COLUMNS[:4], "joined_subject", "joined_object"]).rename_columns(list(COLUMNS))
        after, claim = detector.detect(joined, term, nothing)
        kept = returning(after, np.zeros_like(after.alone), sums(claim, ~removed) > 0)
        kept |= returning(after, kept, ~kept)
        ended = one(db, _JOINED_PAIRS)
        begun = conflicts_among(after, after.assertions) - conflicts_among(before, before.assertions) + ended
        figures = (
            ended - min(begun, 0),
            max(begun, 0),
            (kept[claim] & removed).sum(),
            (~kept[claim] & ~removed).sum(),
        )
        ended, begun, saved, lost = (round(int(figure) / share) for figure in figures)
        return Effect(ended, begun, saved, lost, share == 1)

    def _join_names(self) -> float:
        """Make `joining(name, joined)` of `sharing`. Returns the share of the names that it has."""
        sharing = self._db.sql("FROM sharing ORDER BY clash, name").to_arrow_table()
        coded, clash = sharing["name"].combine_chunks().dictionary_encode(), sharing["clash"].to_numpy()
        name = coded.indices.to_numpy().astype(np.int64)
        root = connected(len(coded.dictionary), name, name[np.searchsorted(clash, clash)])
        taken = root < self._most_rows // 10
        self._db.register(
            "joining",
            pa.table({"name": coded.dictionary, "joined": coded.dictionary.take(root)}).filter(taken),
        )
        return float(taken.mean())

    @cached_property
    def _reweighs(self) -> bool:
        """Merges that are cut or in doubt are weighed again after any fix, and may then fare otherwise."""
        return bool(one(self._db, "SELECT count(*) FROM suspect_merges"))

    @cached_property
    def _sets(self) -> SetTrials:
        return SetTrials(self._db)

    @cached_property
    def _now(self) -> Vocabulary:
        return Vocabulary(self.tbox, self._terms, self._config.compare)

    def _detector(self, vocabulary: Vocabulary) -> Detector:
        stage = self._stage
        tables = {"distinct_values": stage.inputs["distinct_values"]}

        def workspace(constraints: Constraints) -> Workspace:
            return Workspace(constraints, None, tables, stage.scratch, stage.task_databases(self._db))

        return Detector(vocabulary, self._config.identity.unique_names == "all", workspace)


def _read(batch: Batch) -> tuple[Graph, _Rows]:
    graph = batch.standing_graph()
    row_id, claim, usage = batch.read("conflict_assertions", "row_id", "claim", "usage_no")
    ids, step = batch.read("removals", "row_id", "step")
    claim -= batch.first_claim
    removed, ruled = np.isin(row_id, ids), np.isin(row_id, ids[(step == "decision") | (step == "link")])
    needed = graph.alone | graph.opposed(sums(claim, ~removed, len(graph.alone)) > 0)
    return graph, _Rows(row_id, claim, usage, removed, ruled | (removed & ~needed[claim]))


def _alone_as(batch: Batch, kinds: Sequence[str]) -> Flags:
    kind = read_arrow(batch.tables["claims"], "alone_kind")[0].cast(pa.string())
    return np.asarray(pc.is_in(kind, pa.array(kinds)))


def _as_pairs(batch: Batch, graph: Graph) -> Graph:
    """Without what the circuit finds, which no detection here would find again."""
    return graph.only_pairs()._replace(alone=graph.alone & ~_alone_as(batch, SET_KINDS))


def _of_batch(sets: Sets, batch: Batch) -> Sets:
    sets = sets._replace(claim=sets.claim - batch.first_claim)
    return sets.only(sets.having((sets.claim >= 0) & (sets.claim < batch.claims)) > 0)


def _within_sets(sets: Sets, rows: _Rows, back: Flags) -> Flags:
    """Those of the returning assertions that complete none of these sets."""
    if not len(sets.clash):
        return back
    order = np.concatenate([distinct(rows.claim[each]) for each in (~rows.removed, back)])
    circuit = plain_circuit(sets.sizes(), sets.number, -1 - sets.claim)
    return np.asarray(back & admit_in_turn(circuit, rows.claim[-1] + 1, order)[rows.claim])


def _named_above(tbox: TBox, term: Term) -> set[tuple[Term, bool]]:
    return {each for each in consequences(tbox, term) if not each[0].signature.startswith(HELPER)}


def _rules(vocabulary: Vocabulary, number: int) -> object:
    """All that the ontology and the settings ask of a term. Constraints are numbered anew in each TBox."""
    term = vocabulary.terms[number]
    ends = [
        (
            sorted(side[1:] for side in (*end.concept_sides, *end.role_sides)),
            [(each, vocabulary.comparison(each.role)) for each in sorted(end.functionals)],
        )
        for end in vocabulary.ends[2 * number : 2 * number + 2]
    ]
    return ends, vocabulary.unsatisfiable(term), vocabulary.loop_axiom(number), vocabulary.value_ranges(term)
