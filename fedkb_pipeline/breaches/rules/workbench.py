"""What the checks of all rules share: the data as a query sees it, and tables of their own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from fedkb_pipeline.breaches.wiring import Wiring
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HIERARCHIES
from fedkb_pipeline.query.compiler import Compiler
from fedkb_pipeline.query.rewriting.unfolding import ROW, Scan
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.sparql.algebra import Var
from fedkb_pipeline.store.database import Connection, one, sql_text
from fedkb_pipeline.terms.triples import Shape

# A step of a rule may keep so many matches, or so many for each row that it reads if that is more.
MOST_MATCHES, MOST_PER_ROW = 1_000_000, 10
# It may try this many times more.
TRIES_PER_MATCH = 100


class TooLargeError(Exception):
    """The rule cannot be checked within these limits."""


class AllAssertions(Scope):
    """Before there is a repair."""

    def __init__(self, db: Connection, tbox: TBox) -> None:
        super().__init__(db, tbox, "repaired", None, False)

    @cached_property
    def usage(self) -> dict[tuple[Shape, str], int]:
        rows = self.db.execute("SELECT shape, signature, count(*) FROM triples GROUP BY ALL").fetchall()
        return {(Shape(shape), iri): count for shape, iri, count in rows if iri not in HIERARCHIES}

    def facts(self, table: str = "facts", trusted: bool = True) -> str:
        return f"SELECT * FROM {table}"


class Workbench:
    def __init__(self, tbox: TBox, wiring: Wiring) -> None:
        self.tbox, self.wiring, self.db = tbox, wiring, wiring.db
        self.scope = AllAssertions(self.db, tbox)
        self.plan, self.patterns = self.scope.plan, Compiler(self.scope).patterns
        self.unfolder = self.patterns.rewriter.unfolder
        self.was_cut = False  # whether a step of the current rule left matches out
        self._tables: list[str] = []
        self._rule, self._steps = "", 0

    def begin(self, axiom_id: str) -> None:
        while self._tables:
            self.db.execute(f"DROP TABLE IF EXISTS {self._tables.pop()}")
        self._rule, self._steps, self.was_cut = f"rule {axiom_id} ", 0, False

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """The gates that are added meanwhile are taken back if they become too many."""
        first = self._steps + 1
        try:
            yield
        except TooLargeError:
            for part in ("gates", "wires", "leaves"):
                self.db.execute(
                    f"""DELETE FROM named_{part}
                    WHERE starts_with(gate, $1) AND try_cast(split_part(gate, ' ', 3) AS BIGINT) >= $2""",
                    [self._rule, first],
                )
            raise

    def store(self, select: str) -> tuple[str, int]:
        """A table that lasts until the next rule begins, and its size."""
        self._tables.append(table := f"rule_step_{self.plan.number()}")
        size = one(self.db, f"CREATE TABLE {table} AS {self.scope.sql(select)}")
        self.scope.drop_stages()
        return table, size

    def table(self, select: str) -> str:
        return self.store(select)[0]

    def value(self, select: str) -> int:
        return int(one(self.db, self.scope.sql(select)))

    def limit(self, rows_read: int) -> int:
        return max(MOST_MATCHES, MOST_PER_ROW * rows_read)

    def gate_names(self, order: Sequence[str], numbering: str = "row_number") -> str:
        """SQL for a new gate in each row, which is the same whatever the order of the rows."""
        self._steps += 1
        window = f"ORDER BY {', '.join(order)}" if order else ""
        return f"{sql_text(f'{self._rule}{self._steps} ')} || {numbering}() OVER ({window})"

    def assertions(self, scans: Sequence[Scan], variables: Sequence[Var]) -> Relation:
        """Each answer with the `ROW` of each assertion that gives it."""
        return self.unfolder.relation(scans, 0, [*variables, ROW])

    def add_leaves(self, select: str) -> None:
        """From a `gate` and a `row_id`."""
        self.wiring.add("leaves", self.scope.sql(f"SELECT gate, row_id FROM ({select})"))

    def add_any(self, select: str) -> None:
        """Each `gate` holds if one `input` of it does."""
        self.wiring.add("gates", f"SELECT DISTINCT gate, 1 AS need FROM ({select})")
        self.wiring.add("wires", f"SELECT gate, input FROM ({select})")

    def add_all(self, table: str, inputs: Sequence[str], gate: str = "gate") -> None:
        """Each gate of the table holds if the gates in these columns do."""
        listed = f"list_distinct([{', '.join(inputs)}])"
        self.wiring.add("gates", f"SELECT {gate} AS gate, len({listed}) AS need FROM {table}")
        self.wiring.add("wires", f"SELECT {gate} AS gate, unnest({listed}) AS input FROM {table}")
