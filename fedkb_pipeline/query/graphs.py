"""The graphs that a query can name: one for each source, and those that the triples were read in.

Inside GRAPH, every relation has a hidden column with the graph that its row comes from. So the pattern is
matched in all graphs at once, and a join never leaves one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import NamedTuple

from fedkb_pipeline.query.sql.plan import GRAPH, NAMES, Column, Plan, Relation, listed, table_of
from fedkb_pipeline.query.sql.relations import join
from fedkb_pipeline.query.sql.stages import KEPT
from fedkb_pipeline.sparql.algebra import Dataset, Node, Term
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.terms.iris import source_iri

_OWN = "string_split(graphs, ' ')"
# The column `graphs` has - for a file's default graph.
_READ_IN = f"""SELECT DISTINCT graph FROM (
    SELECT unnest({_OWN}) AS graph FROM (SELECT DISTINCT graphs FROM triples)) WHERE graph <> '-'"""


class Choice(NamedTuple):
    """Some graphs, each by itself."""

    names: frozenset[str] | None  # None for all


class Graphs:
    def __init__(self, db: Connection, plan: Plan, dataset: Dataset | None, kept: Callable[[], str]) -> None:
        """`kept` gives a SELECT of the facts that may be used, whatever their graph."""
        self.db, self._plan, self.dataset, self._kept = db, plan, dataset, kept
        self.active: Choice | None = None  # None in the default graph
        self._read_in, self._steps = cache(self._find_read_in), cache(self._step)

    @cached_property
    def sources(self) -> dict[str, str]:
        """By the names of their graphs."""
        return {
            source_iri(each): each for (each,) in self.db.execute("SELECT source FROM sources").fetchall()
        }

    @property
    def sees_all(self) -> bool:
        return self.active is None and self.dataset is None

    @property
    def facts(self) -> str:
        """The step with the facts that a triple pattern reads. Inside GRAPH it has the column `graph`."""
        return KEPT if self.active is None else self._steps(self.active)

    @contextmanager
    def inside(self, name: Node) -> Iterator[None]:
        """Compile the pattern of a GRAPH."""
        names = self.dataset.named if self.dataset else None
        if isinstance(name, Term):
            wanted = frozenset({name.text})
            names = self.existing(wanted) if names is None else names & wanted
        around = self.active, self._plan.graph
        self.active, self._plan.graph = Choice(names), (self._plan.hidden(GRAPH),)
        try:
            yield
        finally:
            self.active, self._plan.graph = around

    def names(self, choice: Choice) -> str:
        """A SELECT of each chosen `graph`."""
        known = self.sources if choice.names is None else choice.names
        select = table_of(([sql_text(each)] for each in sorted(known)), ["graph"])
        return f"{select} UNION {_READ_IN}" if choice.names is None else select

    def times_graphs(self, table: str) -> str:
        """Inside GRAPH, the table's rows with each `graph`."""
        return table if self.active is None else f"{table}, ({self.names(self.active)})"

    def in_each(self, relation: Relation) -> Relation:
        """Inside GRAPH, rows that come from no graph hold in each."""
        for variable in set(self._plan.graph) - relation.settled:
            select = (
                f"SELECT graph AS {self._plan.key(variable)} FROM {self.times_graphs(self._plan.unit.name)}"
            )
            relation = join(
                self._plan, relation, self._plan.relation("graphs", select, {variable: Column(NAMES)})
            )
        return relation

    def in_default_graph(self, rows: str) -> str:
        """Of a SELECT with `source` and `graphs`, the rows that FROM leaves."""
        return f"FROM ({rows}) WHERE {self._among(self.dataset.default)}" if self.dataset else rows

    def apart(self, rows: str, choice: Choice) -> str:
        """Of such a SELECT, each row once for each chosen `graph` that it is in."""
        names = choice.names
        pairs = (map(sql_text, each) for each in self.sources.items() if names is None or each[0] in names)
        sources = table_of(map(list, pairs), ["source_graph", "source"])
        if names is not None:
            rows = f"FROM ({rows}) WHERE {self._among(names)}"
        chosen = "graph <> '-'" if names is None else f"graph IN {listed(names)}" if names else "false"
        return f"""FROM (SELECT *, unnest(list_append({_OWN}, source_graph)) AS graph
    FROM ({rows}) LEFT JOIN ({sources}) USING (source)) WHERE {chosen}"""

    def _step(self, choice: Choice) -> str:
        return self._plan.step(KEPT, self.apart(self._kept(), choice))

    def _among(self, names: frozenset[str]) -> str:
        conditions = []
        if sources := [self.sources[each] for each in names if each in self.sources]:
            conditions.append(f"source IN {listed(sources)}")
        if own := self._read_in(names):
            texts = listed(own)
            conditions.append(f"graphs IN {texts}")
            conditions.append(f"contains(graphs, ' ') AND list_has_any({_OWN}, [{texts[1:-1]}])")
        return " OR ".join(conditions) or "false"

    def existing(self, names: frozenset[str]) -> frozenset[str]:
        return names.intersection(self.sources) | self._read_in(names)

    def _find_read_in(self, names: frozenset[str]) -> frozenset[str]:
        select = f"FROM ({_READ_IN}) WHERE graph IN {listed(names)}"
        return frozenset(name for (name,) in (self.db.execute(select).fetchall() if names else ()))
