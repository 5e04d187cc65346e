"""Derive what is wanted, into a table with the columns of `kept`."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.inference.applicable import Applicable
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.loading import of_terms
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.program import Program
from fedkb_pipeline.query.derived.demand import Want
from fedkb_pipeline.query.graphs import Choice, Graphs
from fedkb_pipeline.store.database import sql_text

MOST_GRAPHS = 1000
_TOO_MANY_GRAPHS = (
    "the axioms beyond DL-Lite are applied to each graph by itself, and to at most {most:,} of them, but "
    "GRAPH would need {graphs:,}. Choose among them with FROM NAMED."
)


def derive_wants(
    graphs: Graphs, rules: Applicable, wants: Mapping[Want, int], assertions: str, memory: int
) -> Iterator[tuple[str | None, Model, pl.DataFrame]]:
    """For each graph, its model and some rows. The default graph has no name.

    A row has the number of its `want` and of the model's `fact`. A member is both its ends.
    """
    for choice in dict.fromkeys(want.graphs for want in wants):
        numbers = {want: number for want, number in wants.items() if want.graphs == choice}
        compiler = Compiler(rules)
        ways = [want.way(compiler) for want in numbers]
        program = compiler.finish()
        for graph, own in _by_graph(graphs, choice, program, assertions):
            model = Model(graphs.db, own, program, memory)
            found = list(map(model.of, ways))
            fact, x, y = (np.concatenate(column) for column in zip(*found, strict=True))
            rows = model.spelled(np.where(y < 0, x, y)).with_columns(
                want=np.repeat(list(numbers.values()), [len(each.number) for each in found]),
                fact=fact,
                subject=model.keys.gather(x),
            )
            yield graph, model, rows


def _by_graph(
    graphs: Graphs, choice: Choice | None, program: Program, assertions: str
) -> Iterator[tuple[str | None, str]]:
    """Each graph with a SELECT of its assertions."""
    if choice is None:
        yield None, graphs.in_default_graph(assertions)
        return
    terms = sorted({term for each in program.predicates for term, _ in each.stated})
    read = graphs.apart(f"FROM ({assertions}) WHERE {of_terms(terms)}", choice)
    graphs.db.execute(f"CREATE OR REPLACE TEMP TABLE by_graph AS {read} ORDER BY graph")
    # What follows from the axioms alone holds in a graph without such assertions too.
    wanted = graphs.names(choice) if any(each.free for each in program.predicates) else "FROM by_graph"
    names = [name for (name,) in graphs.db.execute(f"SELECT DISTINCT graph FROM ({wanted})").fetchall()]
    if len(names) > MOST_GRAPHS:
        raise QueryError(_TOO_MANY_GRAPHS.format(most=MOST_GRAPHS, graphs=len(names)))
    for name in names:
        yield name, f"FROM by_graph WHERE graph = {sql_text(name)}"
    if not names:  # The table of derived facts is needed all the same.
        yield None, "FROM by_graph"
    graphs.db.execute("DROP TABLE by_graph")
