"""Rules that the data keeps, or nearly: dependencies between properties, and disjoint classes."""

from collections.abc import Collection, Iterator
from itertools import combinations

import networkx as nx
import polars as pl

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.profiling.evidence import Evidence, Suggestion
from fedkb_pipeline.profiling.headings import names_an_identifier
from fedkb_pipeline.wording.text import counted, cut

_PROPERTIES, _THINGS = 25, 30_000
_LEAST_GROUPS, _LEAST_REPEATS, _LEAST_LIFT = 5, 20, 0.9
_RECURRING, _MOST_RECURRING = 3, 0.002
_CLASSES, _LEAST_MEMBERS, _MOST_IN_BOTH, _MOST_ALIKE = 30, 10, 0.02, 0.5


def dependencies(evidence: Evidence, thing: Ints, names: Collection[str]) -> list[Suggestion]:
    """Those among these properties that do not follow from the others."""
    cells = {}
    for name in sorted(names, key=lambda name: -len(evidence.properties[name]))[:_PROPERTIES]:
        column = evidence.properties[name]
        if column.several <= 0.02 * len(column):
            cells[name] = column.values.select("fold", "text", thing=thing[column.records]).unique(
                "thing", keep="first"
            )
    graph = nx.DiGraph()
    for given, keys in cells.items():
        is_measured = evidence.properties[given].kind == "number" and not evidence.properties[given].is_code
        keys = keys.filter(pl.len().over("fold") > 1).sort("fold", "thing").head(_THINGS)
        for one, values in cells.items() if len(keys) > _LEAST_REPEATS and not is_measured else ():
            if one != given and (support := _support(keys.join(values, on="thing", suffix="_one"))):
                graph.add_edge(given, one, support=support)

    def merit(edge: tuple[str, str]) -> tuple[object, ...]:
        """An identifier is the likeliest to decide the rest."""
        column = evidence.properties[edge[0]]
        return names_an_identifier(column.name), column.is_code, edge

    for given, one in sorted(graph.edges, key=merit):
        data = graph.edges[given, one]
        graph.remove_edge(given, one)
        if not nx.has_path(graph, given, one):
            graph.add_edge(given, one, **data)
    return [
        Suggestion("dependency", (given, one), words)
        for given, one, words in sorted(graph.edges(data="support"))
    ]


def _support(rows: pl.DataFrame) -> str | None:
    rows = rows.filter(pl.len().over("fold") > 1)
    groups = rows["fold"].n_unique()
    if groups < _LEAST_GROUPS or len(rows) - groups < _LEAST_REPEATS:
        return None
    counts = rows.group_by("fold", "fold_one").agg(pl.len(), pl.min("text", "text_one"))
    counts = counts.sort("len", "text", "text_one", descending=[True, False, False])
    counts = counts.with_columns(share=pl.col("len") / pl.col("len").sum().over("fold"))
    odd = counts.filter(~pl.col("fold").is_first_distinct())
    exceptions = int(odd["len"].sum())
    by_chance = 1 - rows["fold_one"].unique_counts().to_numpy().max() / len(rows)
    if exceptions >= (1 - _LEAST_LIFT) * by_chance * (len(rows) - groups) or by_chance < 0.2:
        return None
    # Slips differ from each other. An exception that recurs is a second truth, as two firms share a postcode.
    if odd.filter(pl.col("len") >= _RECURRING, pl.col("share") >= 0.25)["len"].sum() > _MOST_RECURRING * len(
        rows
    ):
        return None
    words = f"{counted(len(rows), 'thing')} share {counted(groups, 'value')}, and "
    if not exceptions:
        return words + "none is an exception"
    first = odd.row(0, named=True)
    texts = first["text"], counts.filter(fold=first["fold"])["text_one"][0], first["text_one"]
    example = "{!r} goes with {!r} and with {!r}".format(*(cut(text, 60) for text in texts))
    return f"{words}{exceptions:,} {'is an exception' if exceptions == 1 else 'are exceptions'}: {example}"


def disjoint_classes(members: pl.DataFrame, uses: pl.DataFrame) -> Iterator[Suggestion]:
    """`members` has each `thing` with each `class` and its `source`, and `uses` with each `property`.

    Classes that never meet may yet be able to. So one source must use both, for things with other properties.
    """
    sizes = members.group_by("class").agg(size=pl.col("thing").n_unique(), sources=pl.col("source").unique())
    sizes = (
        sizes.filter(pl.col("size") >= _LEAST_MEMBERS)
        .sort("size", "class", descending=[True, False])
        .head(_CLASSES)
    )
    things = {
        name: members.filter(pl.col("class") == name).select("thing").unique() for name in sizes["class"]
    }
    profiles = {
        name: {
            used: count / len(own)
            for used, count in uses.join(own, on="thing")["property"].value_counts().rows()
        }
        for name, own in things.items()
    }
    for (one, size, sources), (other, smaller, others) in combinations(sizes.rows(), 2):
        shares = [
            (profiles[one].get(each, 0), profiles[other].get(each, 0))
            for each in profiles[one] | profiles[other]
        ]
        are_unlike = sum(map(min, shares)) < _MOST_ALIKE * sum(map(max, shares))
        if are_unlike and not set(sources).isdisjoint(others):
            both = len(things[one].join(things[other], on="thing"))
            if both <= _MOST_IN_BOTH * smaller:
                words = f"their {size:,} and {smaller:,} members mostly have different properties"
                words += f", and {both or 'none'} {'are' if both > 1 else 'is'} in both"
                yield Suggestion("disjoint", (one, other), words)
