"""A seeded federation of four bibliographies, whose conflicts are known by construction."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl
import zstandard
from numpy.typing import NDArray

SHARES = {"dblp": 0.25, "eprints": 0.06, "citeseer": 0.59, "acm": 0.10}
ONTOLOGY_IRI = "http://bibliography.example.org/ontology#"
RESOURCE_IRI = "http://bibliography.example.org/resource/"

ONTOLOGY = f"""@prefix : <{ONTOLOGY_IRI}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

[] a owl:AllDisjointClasses ; owl:members (:Publication :Person :Venue) .
:Paper rdfs:subClassOf :Publication ; owl:disjointWith :Book .
:Book rdfs:subClassOf :Publication .
:publishedIn a owl:ObjectProperty, owl:FunctionalProperty ; rdfs:domain :Paper ; rdfs:range :Venue .
:author a owl:ObjectProperty ; rdfs:domain :Publication ; rdfs:range :Person .
:cites a owl:ObjectProperty .
:title a owl:DatatypeProperty, owl:FunctionalProperty .
:doi a owl:DatatypeProperty, owl:FunctionalProperty .
:year a owl:DatatypeProperty, owl:FunctionalProperty ; rdfs:range xsd:integer .
:numPages a owl:DatatypeProperty, owl:FunctionalProperty ; rdfs:range xsd:integer .
:keyword a owl:DatatypeProperty .
:name a owl:DatatypeProperty .
"""

_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
_INTEGER = '"^^<http://www.w3.org/2001/XMLSchema#integer>'
_WORDS = pl.Series(
    [
        "adaptive",
        "analysis",
        "approach",
        "Bayesian",
        "clustering",
        "complexity",
        "consistent",
        "data",
        "distributed",
        "efficient",
        "evaluation",
        "federated",
        "framework",
        "Gödel",
        "graphs",
        "inference",
        "knowledge",
        "language",
        "large",
        "learning",
        "logic",
        "methods",
        "models",
        "networks",
        "of",
        "ontologies",
        "optimal",
        "parallel",
        "queries",
        "reasoning",
        "repair",
        "robust",
        "scalable",
        "search",
        "semantic",
        "systems",
        "the",
        "theory",
        "towards",
        "trust",
        '\\"open\\"',
        "verification",
        "web",
        "with",
    ]
)
_TRIPLES_PER_PAPER = 10.6
_PAPERS_PER_BLOCK = 100_000
_PAPERS_PER_PERSON, _PAPERS_PER_VENUE = 4, 500
# Every eighth venue is also said to be a book, which makes it a hub.
_HUB_EVERY = 8
_EXTRA_TITLES = 4
# How much of the blame for a wrong value each source takes.
_SLOPPINESS = np.array([1.0, 2.0, 3.0, 6.0])


class Federation(NamedTuple):
    triples: int
    conflicts: int


def write_federation(folder: Path, triples: int, seed: int = 0, compressed: bool = False) -> Federation:
    """Write a project of about this many triples, with one N-Triples file `<name>.nt` per source."""
    folder.mkdir(parents=True, exist_ok=True)
    papers, suffix = max(int(triples / _TRIPLES_PER_PAPER), 1), ".nt.zst" if compressed else ".nt"
    sources = "".join(f"  - {{name: {name}, path: {name}{suffix}}}\n" for name in SHARES)
    (folder / "fedkb.yaml").write_text(f"ontology: [ontology.ttl]\nsources:\n{sources}")
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    random, totals = np.random.default_rng(seed), np.zeros(2, np.int64)
    with ExitStack() as stack:
        files: list[IO[bytes]] = [
            stack.enter_context((folder / f"{name}{suffix}").open("wb")) for name in SHARES
        ]
        if compressed:
            files = [stack.enter_context(zstandard.ZstdCompressor(1).stream_writer(file)) for file in files]
        for first in range(0, papers, _PAPERS_PER_BLOCK):
            totals += _write_papers(
                files, random, np.arange(first, min(first + _PAPERS_PER_BLOCK, papers)), papers
            )
        totals += _write_venues(files, papers // _PAPERS_PER_VENUE + 1)
    federation = Federation(*totals.tolist())
    (folder / "expected.json").write_text(json.dumps(federation._asdict()))
    return federation


def cached_federation(folder: Path, triples: int, compressed: bool = False) -> Federation:
    """As `write_federation`, unless the folder already holds one."""
    if (folder / "expected.json").exists():
        return Federation(**json.loads((folder / "expected.json").read_text()))
    return write_federation(folder, triples, compressed=compressed)


def _iri(kind: str, number: str) -> pl.Expr:
    mixed = pl.col(number) * 2_654_435_761 % 9_999_999_967
    return pl.concat_str(pl.lit(f"<{RESOURCE_IRI}{kind}/"), mixed, pl.lit(">"))


def _term(name: str) -> str:
    return f"<{ONTOLOGY_IRI}{name}>"


def _line(subject: pl.Expr, predicate: str, *object_parts: str | pl.Expr) -> pl.Expr:
    parts = [pl.lit(part) if isinstance(part, str) else part for part in object_parts]
    return pl.concat_str(subject, pl.lit(f" {predicate} "), *parts, pl.lit(" .\n"))


def _write(file: IO[bytes], frame: pl.DataFrame, lines: list[pl.Expr]) -> None:
    file.write(frame.select(pl.concat_str(lines, ignore_nulls=True).str.join("")).item().encode())


def _phrase(random: np.random.Generator, rows: int, words: int) -> pl.Series:
    chosen = {str(at): _WORDS.gather(random.integers(len(_WORDS), size=rows)) for at in range(words)}
    return pl.DataFrame(chosen).select(pl.concat_str(pl.all(), separator=" ")).to_series()


def _write_papers(
    files: list[IO[bytes]], random: np.random.Generator, paper: NDArray[Any], papers: int
) -> Federation:
    size, shares = len(paper), np.array(list(SHARES.values()))
    holds = random.random((size, len(shares))) < shares
    holders = holds.sum(axis=1)

    def blamed(chance: float | NDArray[Any]) -> NDArray[Any]:
        """For some papers, one of the sources that hold them; -1 for the rest."""
        source = np.argmax(holds * _SLOPPINESS / random.exponential(size=holds.shape), axis=1)
        return np.where((random.random(size) < chance) & (holders > 0), source, -1)

    people, venues = papers // _PAPERS_PER_PERSON + 2, papers // _PAPERS_PER_VENUE + 1
    author = random.integers(people - 1, size=size)
    many_titles = blamed(0.03)
    faults = {
        "many_titles": many_titles,
        "wrong_title": blamed(0.2 * (many_titles < 0)),
        "wrong_year": blamed(0.15),
        "wrong_type": blamed(0.015),
        "bad_pages": blamed(0.002),
    }
    venue = (venues * random.random(size) ** 2).astype(np.int64)
    frame = pl.DataFrame(
        {
            "paper": paper,
            "venue": venue,
            "author": author,
            "coauthor": author + 1 + random.integers(people - 1 - author),
            "cited": random.integers(papers, size=size),
            "title": _phrase(random, size, 7),
            "keyword": _phrase(random, size, 2),
            "year": random.integers(1970, 2025, size=size),
            "pages": random.integers(2, 60, size=size),
            "person": paper // _PAPERS_PER_PERSON,
            **faults,
        }
    )
    home = np.where(paper % _PAPERS_PER_PERSON == 0, random.choice(len(shares), size, p=shares), -1)
    for source, file in enumerate(files):
        _write(file, frame.filter(holds[:, source]), _paper_lines(source))
        person = _iri("person", "person")
        named = [
            _line(person, _TYPE, _term("Person")),
            _line(person, _term("name"), '"', pl.col("keyword"), '"'),
        ]
        _write(file, frame.filter(home == source), named)

    others = holders - 1
    pairs_by_fault = {
        "many_titles": _EXTRA_TITLES * (_EXTRA_TITLES - 1) // 2 + _EXTRA_TITLES * holders,
        "wrong_title": others,
        "wrong_year": others,
        "wrong_type": others + holders,  # against the others' types, and everyone's `publishedIn`
        "bad_pages": 1 + others,
    }
    conflicts = sum(pairs[faults[fault] >= 0].sum() for fault, pairs in pairs_by_fault.items())
    triples = 10 * holders.sum() + _EXTRA_TITLES * (many_titles >= 0).sum() + 2 * (home >= 0).sum()
    return Federation(triples, conflicts + holders[venue % _HUB_EVERY == 1].sum())


def _paper_lines(source: int) -> list[pl.Expr]:
    def if_at_fault(fault: str, wrong: object, right: object) -> pl.Expr:
        return pl.when(pl.col(fault) == source).then(pl.lit(wrong)).otherwise(pl.lit(right))

    paper, title = _iri("publication", "paper"), pl.col("title")
    return [
        _line(paper, _TYPE, if_at_fault("wrong_type", _term("Book"), _term("Paper"))),
        _line(paper, _term("title"), '"', title, if_at_fault("wrong_title", " (draft)", ""), '"'),
        *(
            _line(paper, _term("title"), '"', title, if_at_fault("many_titles", f", part {part}", None), '"')
            for part in range(1, _EXTRA_TITLES + 1)
        ),
        _line(paper, _term("year"), '"', pl.col("year") + if_at_fault("wrong_year", 1, 0), _INTEGER),
        _line(paper, _term("numPages"), '"', pl.col("pages"), if_at_fault("bad_pages", " pp.", ""), _INTEGER),
        _line(paper, _term("doi"), '"10.1145/', pl.col("year"), ".", pl.col("paper"), '"'),
        _line(paper, _term("publishedIn"), _iri("venue", "venue")),
        _line(paper, _term("author"), _iri("person", "author")),
        _line(paper, _term("author"), _iri("person", "coauthor")),
        _line(paper, _term("cites"), _iri("publication", "cited")),
        _line(paper, _term("keyword"), '"', pl.col("keyword"), '"@en'),
    ]


def _write_venues(files: list[IO[bytes]], venues: int) -> Federation:
    frame = pl.DataFrame({"venue": np.arange(venues)})
    hubs = frame.filter(pl.col("venue") % _HUB_EVERY == 1)
    _write(files[0], frame, [_line(_iri("venue", "venue"), _TYPE, _term("Venue"))])
    _write(files[2], hubs, [_line(_iri("venue", "venue"), _TYPE, _term("Book"))])
    return Federation(venues + len(hubs), len(hubs))
