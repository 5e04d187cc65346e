"""What the checks of all rules share: the data as a query sees it, and tables of their own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from fedkb_pipeline.breaches.rules.scope import AllAssertions
from fedkb_pipeline.breaches.wiring import Wiring
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.query.compiler import Compiler
from fedkb_pipeline.query.rewriting.unfolding import ROW, Scan
from fedkb_pipeline.query.sql.plan import Relation
from fedkb_pipeline.sparql.algebra import Var
from fedkb_pipeline.store.database import one, sql_text

# A step of a rule may keep so many matches, or so many for each row that it reads if that is more.
MOST_MATCHES, MOST_PER_ROW = 1_000_000, 10
# It may try this many times more.
TRIES_PER_MATCH = 100


class TooLargeError(Exception):
    """The rule cannot be checked within these limits."""


class Workbench:
    def __init__(self, tbox: TBox, wiring: Wiring, memory: int) -> None:
        self.tbox, self.wiring, self.db = tbox, wiring, wiring.db
        self.scope = AllAssertions(wiring, tbox, memory)
        self.plan, self.patterns = self.scope.plan, Compiler(self.scope).patterns
        self.unfolder = self.patterns.rewriter.unfolder
        self.was_cut = False  # whether a step of the current rule left matches out
        self._tables: list[str] = []
        self._rule, self._steps = "", 0

    def begin(self, axiom_id: str) -> None:
        while self._tables:
            self.db.execute(f"DROP TABLE IF EXISTS {self._tables.pop()}")
        self._rule, self._steps, self.was_cut = f"rule {axiom_id} ", 0, False
        self.scope.consulted, self.scope.implies = set(), False

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """The gates that are added meanwhile are taken back if they become too many."""
        first = self._steps + 1
        try:
            yield
        except TooLargeError:
            for part in ("gates", "wires", "leaves", "premises"):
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

    def add_any(self, select: str) -> None:
        """Each `gate` holds if one `input` of it does."""
        self.wiring.add("gates", f"SELECT DISTINCT gate, 1 AS need FROM ({select})")
        self.wiring.add("wires", f"SELECT gate, input FROM ({select})")

    def add_all(self, table: str, inputs: Sequence[str], gate: str = "gate") -> None:
        """Each gate of the table holds if the gates in these columns do."""
        listed = f"list_distinct([{', '.join(inputs)}])"
        self.wiring.add("gates", f"SELECT {gate} AS gate, len({listed}) AS need FROM {table}")
        self.wiring.add("wires", f"SELECT {gate} AS gate, unnest({listed}) AS input FROM {table}")
