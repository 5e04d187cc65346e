"""Join and aggregate queries, beside pyoxigraph on the repaired triples with the queries unfolded by hand.

python -m benchmarks.queries [SIZE] [--on-disk]
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import pyoxigraph

from benchmarks.federation import ONTOLOGY_IRI, cached_federation, write_federation
from benchmarks.measure import WORK, count, fedkb, print_header, print_row
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.store.result import Result, open_result
from fedkb_pipeline.terms.values import value_key

# What each class unfolds to. A class that another atom of the query implies is left out, as a person would.
PAPER = "{ ?p a :Paper } UNION { ?p :publishedIn [] }"
PUBLICATION = PAPER + " UNION { ?p a :Publication } UNION { ?p a :Book } UNION { ?p :author [] }"
PERSON = "{ ?a a :Person } UNION { [] :author ?a }"

# Each query, and its pattern for pyoxigraph where that differs.
QUERIES: dict[str, tuple[str, str, str | None]] = {
    "count a class": (
        "SELECT (COUNT(*) AS ?n) {}",
        "?p a :Publication",
        f"{{ SELECT DISTINCT ?p {{ {PUBLICATION} }} }}",
    ),
    "papers and pages by year": (
        "SELECT ?y (COUNT(*) AS ?n) (SUM(?s) AS ?pages) {} GROUP BY ?y",
        "?p a :Paper ; :year ?y ; :numPages ?s",
        f"{{ SELECT DISTINCT ?p {{ {PAPER} }} }} ?p :year ?y ; :numPages ?s",
    ),
    "most cited authors": (
        "SELECT ?a (COUNT(*) AS ?n) {} GROUP BY ?a ORDER BY DESC(?n) ?a LIMIT 10",
        "?q :cites ?p . ?p :author ?a . ?a a :Person",
        "?q :cites ?p . ?p :author ?a",
    ),
    "authors by venue": (
        "SELECT ?v (COUNT(DISTINCT ?a) AS ?n) {} GROUP BY ?v",
        "?p :publishedIn ?v ; :author ?a ; :year ?y FILTER(?y >= 2010)",
        None,
    ),
    "self-citations (a cycle)": ("SELECT ?p ?q ?a {}", "?p :author ?a ; :cites ?q . ?q :author ?a", None),
    "citations within a venue": (
        "SELECT ?v (COUNT(*) AS ?n) {} GROUP BY ?v HAVING (COUNT(*) > 1)",
        "?p :publishedIn ?v ; :cites ?q . ?q :publishedIn ?v",
        None,
    ),
    "people without a name": (
        "SELECT (COUNT(*) AS ?n) {}",
        "?a a :Person FILTER NOT EXISTS { ?a :name [] }",
        f"{{ SELECT DISTINCT ?a {{ {PERSON} }} }} FILTER NOT EXISTS {{ ?a :name [] }}",
    ),
    "search titles": (
        "SELECT ?p ?y {} ORDER BY DESC(?y) ?p LIMIT 20",
        "?p :title ?t FILTER(CONTAINS(?t, 'federated repair')) OPTIONAL { ?p :year ?y }",
        None,
    ),
    "one paper's authors (a look-up)": (
        "SELECT ?a ?n {}",
        "?p :doi DOI ; :author ?a OPTIONAL { ?a :name ?n }",
        None,
    ),
}

_N_TRIPLES = r"""
    SELECT DISTINCT '<' || subject || '> <' || predicate || '> ' || CASE
        WHEN shape < 2 THEN '<' || object || '>'
        ELSE to_json(object) || coalesce('@' || language, '^^<' || datatype || '>') END || ' .'
    FROM facts ANTI JOIN removals USING (row_id)"""


def load_peer(result: Result, scratch: Path, on_disk: bool) -> pyoxigraph.Store:
    dump = scratch / "repaired.nt"
    result.db.execute(
        f"COPY ({_N_TRIPLES}) TO {sql_text(dump)} (FORMAT csv, HEADER false, QUOTE '', DELIMITER '\t')"
    )
    store = pyoxigraph.Store(scratch / "store" if on_disk else None)
    store.bulk_load(path=dump)
    store.optimize()
    return store


def timed(
    rows: Callable[[str], Iterable[tuple[str, ...]]], sparql: str
) -> tuple[float, float, list[tuple[str, ...]]]:
    start, cpu = time.perf_counter(), time.process_time()
    found = list(rows(sparql))
    return time.perf_counter() - start, time.process_time() - cpu, sorted(found)


def _key(term: object) -> str:
    if isinstance(term, pyoxigraph.Literal):
        return value_key(term.value, term.datatype.value, term.language)
    return term.value if isinstance(term, pyoxigraph.NamedNode) else ""


def compare(folder: Path, on_disk: bool) -> None:
    with open_result(folder) as result, tempfile.TemporaryDirectory(dir=WORK) as scratch:
        start = time.perf_counter()
        store = load_peer(result, Path(scratch), on_disk)
        loading = time.perf_counter() - start
        print(f"pyoxigraph holds {len(store):,} triples; loading them ({loading:.0f} s) is not counted.")
        doi = str(
            next(store.quads_for_pattern(None, pyoxigraph.NamedNode(ONTOLOGY_IRI + "doi"), None)).object
        )

        def ours(sparql: str) -> Iterable[tuple[str, ...]]:
            return (tuple(term.key if term else "" for term in row) for row in answer(result, sparql).rows())

        def theirs(sparql: str) -> Iterable[tuple[str, ...]]:
            solutions = store.query(sparql, prefixes={"": ONTOLOGY_IRI})
            assert isinstance(solutions, pyoxigraph.QuerySolutions)
            return (tuple(map(_key, row)) for row in solutions)

        print_header(
            "Query", "Rows", "fedkb s", "fedkb CPU s", "As a command s", "pyoxigraph s", "pyoxigraph CPU s"
        )
        totals = [0.0] * 5
        for name, (frame, pattern, unfolded) in QUERIES.items():
            plain, by_hand = (
                frame.replace("{}", f"{{ {each} }}").replace("DOI", doi)
                for each in (pattern, unfolded or pattern)
            )
            *mine, rows = timed(ours, plain)
            *peer, expected = timed(theirs, by_hand)
            if rows != expected:
                raise SystemExit(f"The answers to '{name}' differ: {rows[:3]} against {expected[:3]}")
            times = [*mine, fedkb("query", folder, plain, "--format", "csv").seconds, *peer]
            totals = [total + each for total, each in zip(totals, times, strict=True)]
            print_row(name, f"{len(rows):,}", *(f"{each:.2f}" for each in times))
        print_row("all", "", *(f"{each:.2f}" for each in totals))


def start_up() -> None:
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        write_federation(Path(scratch), 1000)
        fedkb("run", Path(scratch))
        frame, pattern, _ = QUERIES["papers and pages by year"]
        runs = sorted(
            fedkb("query", Path(scratch), frame.replace("{}", f"{{ {pattern} }}")) for _ in range(5)
        )
    print(
        f"\nOn 1,000 triples the command takes {runs[2].seconds:.2f} s "
        f"({runs[2].cpu_seconds:.2f} CPU s), the median of 5."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", default="10M")
    parser.add_argument(
        "--on-disk", action="store_true", help="give pyoxigraph its disk store, to spare memory"
    )
    args = parser.parse_args()
    folder = WORK / f"federation-{args.size}"
    cached_federation(folder, count(args.size))
    fedkb("run", folder)
    compare(folder, args.on_disk)
    start_up()


if __name__ == "__main__":
    main()
