"""The assertions that a query is asked over, and what compiling it has found out so far."""

import secrets
from collections.abc import Iterable, Set
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from fedkb_pipeline.graph.sql import ALONE, SATISFIABLE, UNLISTED, in_conflict_among
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.queries import Over
from fedkb_pipeline.query.graphs import Graphs
from fedkb_pipeline.query.sql.functions import define_functions
from fedkb_pipeline.query.sql.plan import Plan, Relation, listed
from fedkb_pipeline.query.sql.stages import KEPT, Steps
from fedkb_pipeline.query.sql.stances import NO_STANCES, define_stances
from fedkb_pipeline.sparql.algebra import Dataset, Graph, Route, Term, Triple, walk
from fedkb_pipeline.store.database import Connection, one, sql_text
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, OBJECT_KEY, Shape
from fedkb_pipeline.terms.vocabulary import TYPE

if TYPE_CHECKING:
    import polars as pl

    from fedkb_pipeline.inference.model import Model
    from fedkb_pipeline.query.derived.demand import Demand

# A conflict is minimal only if no member is inconsistent alone.
_OPPOSED = f"{in_conflict_among(SATISFIABLE)} UNION ALL {UNLISTED}"
_LEFT_OUT = {
    "repaired": "SELECT row_id FROM removals",
    "cautious": f"""SELECT row_id FROM removals WHERE step IN ('decision', 'link') UNION ALL
    SELECT row_id FROM conflict_assertions WHERE claim IN ({ALONE} UNION ALL {_OPPOSED})""",
    "brave": f"""SELECT row_id FROM removals WHERE step = 'link' UNION ALL
    SELECT row_id FROM conflict_assertions WHERE claim IN ({ALONE})""",
}
_HELD = "FROM conflict_assertions JOIN claim_stances USING (claim)"
# The view `facts`, with the names as stated beside the canonical ones: only those can filter the files.
_UNMERGED = f"""SELECT row_id, shape, signature, datatype, subject AS stated_subject, object AS stated_object,
    subject, object, {OBJECT_KEY} AS object_key, source, graphs FROM triples"""
_MERGED = f"""SELECT t.* REPLACE (
      coalesce(s.canonical, subject) AS subject, coalesce(o.canonical, object) AS object,
      coalesce(o.canonical, object_key) AS object_key)
    FROM ({_UNMERGED}) t {CANONICAL_ENDS}"""


class Scope:
    """The step `kept` holds the facts that may be used."""

    def __init__(
        self,
        db: Connection,
        tbox: TBox,
        over: Over,
        min_trust: float | None,
        dry: bool,
        memory: int,
        dataset: Dataset | None = None,
    ) -> None:
        """`memory` is for what the rules beyond DL-Lite derive."""
        self.db, self.tbox, self.memory = db, tbox, memory
        self.over, self.min_trust = over, min_trust
        self.supported = over in ("brave", "every-repair")  # whether rows have stances
        self.dry = dry  # whether no rows are wanted
        self.plan = Plan()
        self.graphs = Graphs(db, self.plan, dataset, self._kept)
        self._tables: set[str] = set()
        self.warnings: list[str] = []
        self.explanation: list[str] = []  # the lines of --explain for a range
        # Each atom's number with each signature that it reads.
        self.reads: set[tuple[int, str]] = set()
        # The classes and properties that could have given an answer, whether or not the data uses them.
        self.consulted: set[str] = set()
        self.implies = False  # whether a variable may stand for an implied individual
        # The properties that lead to implied individuals which a path could reach, but is not followed to.
        self.implied_on_paths: set[str] = set()
        if over == "brave":  # Their place is before `kept`, but they depend on all that the query reads.
            self.plan.has_sets = one(
                db, "SELECT EXISTS (FROM conflict_sets) OR EXISTS (FROM partial_clashes)"
            )
            self.plan.define("whole_sets", "")
            self.plan.define("claim_stances", "")
        self.plan.define(KEPT, self.graphs.in_default_graph(self._kept()))
        self.derived_table = f"derived_facts_{secrets.token_hex(4)}"

    @cached_property
    def usage(self) -> dict[tuple[Shape, str], int]:
        """How many assertions there are of each shape and signature."""
        rows = self.db.execute(
            "SELECT shape, signature, sum(assertions) FROM term_usage GROUP BY ALL"
        ).fetchall()
        return {(Shape(shape), signature): assertions for shape, signature, assertions in rows}

    @cached_property
    def demand(self) -> "Demand | None":
        """None if the ontology is DL-Lite."""
        if not self.tbox.rules:
            return None
        from fedkb_pipeline.query.derived.demand import Demand

        return Demand(self.tbox, self.usage)

    @cached_property
    def terms(self) -> Set[tuple[Shape, str]]:
        """Those that may have a fact, stated or derived."""
        return self.usage.keys() | self.demand.terms() if self.demand else self.usage.keys()

    @cached_property
    def merges(self) -> bool:
        return bool(one(self.db, "SELECT EXISTS (FROM same_as)"))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def signatures_read(self) -> str:
        """As a list for IN."""
        return listed(signature for _, signature in self.reads)

    def facts(self, table: str = "facts", trusted: bool = True) -> str:
        """A SELECT of the table's rows that are kept, whatever their stances."""
        select = f"SELECT * FROM {table}"
        if self.graphs.dataset and table == "facts":  # That view does not have the graphs.
            select += f" SEMI JOIN ({self.graphs.in_default_graph('FROM triples')}) USING (row_id)"
        if trusted and self.min_trust is not None:
            select += f" SEMI JOIN (FROM fact_trust WHERE trust >= {self.min_trust!r}::DOUBLE) USING (row_id)"
        return f"{select}\n  ANTI JOIN ({self._left_out()}) USING (row_id)"

    def _left_out(self) -> str:
        return _LEFT_OUT[self.over]

    def _assertions(self) -> str:
        return self.facts(f"({_MERGED if self.merges else _UNMERGED})")

    def _kept(self) -> str:
        facts = self._assertions()
        if not self.supported:
            return facts
        held = f"SELECT row_id, stances AS held FROM ({_HELD})"
        stances = f"coalesce(held, {NO_STANCES}) AS stances"
        return f"SELECT *, {stances} FROM ({facts}) LEFT JOIN ({held}) USING (row_id)"

    def stated_as(self, term: Term) -> list[str]:
        """All that a source may have written for the term. Empty if that is not known."""
        if term.datatype:
            space, _, text = term.key.partition(":")
            # An rdf:PlainLiteral ends in @.
            return [text, text + "@"] if space == '"string' else []
        select = f"SELECT name FROM same_as WHERE canonical = {sql_text(term.text)}"
        return [term.text, *(name for (name,) in (self.db.execute(select).fetchall() if self.merges else ()))]

    def steps(self, select: str) -> Steps:
        if self.over == "brave":
            define_stances(self.plan, self.reads)
        return self.plan.steps(select)

    def holding(self, rows: Relation) -> Relation:
        """Of distinct rows that the assertions support, those that are answers."""
        return rows

    def shown(self, select: str) -> str:
        """The statement for --explain."""
        return self.steps(select).whole()

    def sql(self, select: str) -> str:
        """A statement that gives the SELECT's rows. The earlier stages of a long one are run now."""
        if self.demand and len(self.demand.wants) > self.demand.met:
            self._derive(self.demand)
        steps = self.steps(select)
        define_functions(self.db, steps.whole())
        *earlier, last = steps.staged(f"stage_{secrets.token_hex(4)}")
        for table, sql, spent in earlier:
            self.db.execute(f"CREATE TEMP TABLE {table} AS FROM ({sql}){' LIMIT 0' * self.dry}")
            self._tables.add(table)
            self.drop_stages(spent)
        return last.sql

    def _derive(self, demand: "Demand") -> None:
        """Add what has been wanted since the last time to `derived_table`."""
        from fedkb_pipeline.query.derived.tabulating import derive_wants

        wants = {want: number for want, number in demand.wants.items() if number >= demand.met}
        assertions = f"FROM ({self._assertions()}){' LIMIT 0' * self.dry}"
        start = "INSERT INTO {}" if demand.met else "CREATE TEMP TABLE {} AS"
        for graph, model, rows in derive_wants(self.graphs, demand.rules, wants, assertions, self.memory):
            # As two atoms, since a derivation can use both sides of a clash.
            self.reads.update((atom, term.signature) for atom in (-1, -2) for term in model.terms)
            self.db.register("derived_rows", self.derived(model, rows).to_arrow())
            select = "SELECT *, $1::VARCHAR AS graph FROM derived_rows"
            self.db.execute(f"{start.format(self.derived_table)} {select}", [graph])
            self.db.unregister("derived_rows")
            start = "INSERT INTO {}"
        demand.met = len(demand.wants)

    def derived(self, model: "Model", rows: "pl.DataFrame") -> "pl.DataFrame":
        """The rows as the query is to see them."""
        if not model.complete:
            self.warn(
                "The answer may be incomplete: the rules beyond DL-Lite derive more of what the query asks "
                f"for than fits in memory ({model.most_facts:,} facts). Narrow it, or raise `memory_limit`."
            )
        return (self._with_stances(model, rows) if self.supported else rows).rename({"fact": "row_id"})

    def _with_stances(self, model: "Model", rows: "pl.DataFrame") -> "pl.DataFrame":
        from fedkb_pipeline.query.derived.supports import with_supports

        held = self.steps(f"SELECT row_id, stances FROM ({_HELD})").whole()
        rows, whole = with_supports(model, rows, dict(self.db.execute(held).fetchall()))
        if not whole:
            self.warn(
                "The answer may be incomplete: over `brave`, some derived facts follow from conflicting "
                "assertions in too many ways to try them all."
            )
        return rows

    def close(self) -> None:
        self.drop_stages()
        if self.demand and self.demand.met:
            self.db.execute(f"DROP TABLE {self.derived_table}")

    def drop_stages(self, tables: Iterable[str] | None = None) -> None:
        for table in list(self._tables if tables is None else tables):
            self.db.execute(f"DROP TABLE {table}")
            self._tables.remove(table)

    def with_canonical_names(self, tree: Any) -> Any:
        """The query with each individual under the name that `facts` gives it."""
        names = {each.text for each in walk(tree) if isinstance(each, Term) and not each.datatype}
        if not names or not self.merges:
            return tree
        canonical = dict(
            self.db.execute(f"SELECT name, canonical FROM same_as WHERE name IN {listed(names)}").fetchall()
        )
        unmerged = {signature for _, signature in self.usage} | self.tbox.classes
        if any(isinstance(each, Graph) for each in walk(tree)):
            unmerged |= self.graphs.existing(frozenset(canonical))
        return _renamed(tree, canonical, unmerged)


def _renamed(tree: Any, canonical: dict[str, str], signatures: set[str]) -> Any:
    """Classes, properties and graphs are never merged, even where their IRIs also name individuals."""
    match tree:
        case Triple(subject, predicate, end):
            end = end if tree.cls else _renamed(end, canonical, set())
            return Triple(_renamed(subject, canonical, set()), predicate, end)
        case Route(subject, path, end):
            classes = signatures if Term(TYPE) in tree.properties else set()
            return Route(_renamed(subject, canonical, classes), path, _renamed(end, canonical, classes))
        case Graph(name, pattern):
            return Graph(name, _renamed(pattern, canonical, signatures))
        case Term(text, None) if text not in signatures:
            return Term(canonical.get(text, text))
        case tuple():
            return tuple(_renamed(part, canonical, signatures) for part in tree)
        case _ if hasattr(tree, "__dataclass_fields__"):
            return replace(
                tree, **{name: _renamed(part, canonical, signatures) for name, part in vars(tree).items()}
            )
    return tree
