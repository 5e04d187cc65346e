"""Warn where FROM or GRAPH does not reach what the query seems to mean."""

from collections.abc import Iterator

from fedkb_pipeline.query.graphs import Choice
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.sparql.algebra import Basic, Graph, Select, Term, Var, mentioned, walk
from fedkb_pipeline.store.database import one, sql_text

_MOST_NAMED = 5


def graph_names(query: Select) -> frozenset[str]:
    """Those that stand after GRAPH."""
    names = (each.name for each in walk(query) if isinstance(each, Graph))
    return frozenset(each.text for each in names if isinstance(each, Term))


def dataset_warnings(scope: Scope, query: Select) -> Iterator[str]:
    dataset, names = scope.graphs.dataset, graph_names(query)
    patterns = [each for each in walk(query) if isinstance(each, Graph)]
    yield from _unknown(scope, names | (dataset.default | dataset.named if dataset else names))
    if dataset and patterns and not dataset.named:
        yield "GRAPH matches nothing: once a query has FROM, it sees only the graphs in FROM NAMED."
    elif dataset and (hidden := names - dataset.named):
        yield f"GRAPH <{min(hidden)}> matches nothing, as that graph is not in FROM NAMED."
    if dataset and not dataset.default and any(isinstance(each, Basic) for each in walk(query, stop=Graph)):
        yield "Triples outside GRAPH match nothing: with FROM NAMED and no FROM, the default graph is empty."
    yield from _merged(scope, query, patterns)


def _unknown(scope: Scope, names: frozenset[str]) -> Iterator[str]:
    missing, graphs = sorted(names - scope.graphs.existing(names)), scope.graphs.names(Choice(None))
    for name in missing[:_MOST_NAMED]:
        likeness = f"levenshtein(graph, {sql_text(name)})"
        nearest = one(scope.db, f"SELECT arg_min(graph, ({likeness}, graph)) FROM ({graphs})")
        hint = f" The nearest is <{nearest}>." if nearest else ""
        yield f"There is no graph <{name}>, so it counts as empty: a query fetches nothing.{hint}"
    if more := missing[_MOST_NAMED:]:
        yield f"Nor are there {len(more):,} more of its graphs, such as <{more[0]}>."


def _merged(scope: Scope, query: Select, patterns: list[Graph]) -> Iterator[str]:
    """A graph keeps its name, where an individual of that name takes the canonical one."""
    in_triples = mentioned([each for each in walk(query) if isinstance(each, Basic)])
    joined = [each.name for each in patterns if isinstance(each.name, Var) and each.name in in_triples]
    if not joined or not scope.merges:
        return
    graphs = scope.graphs.names(Choice(None))
    select = f"SELECT min(name) FROM same_as WHERE name <> canonical AND name IN ({graphs})"
    if name := one(scope.db, select):
        yield (
            f"The answer may be incomplete: the graph <{name}> is also an individual that is merged under "
            f"another name, so triples about it do not join with {joined[0].name}."
        )
