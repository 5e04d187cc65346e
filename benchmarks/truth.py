"""How much of the truth each method keeps: on public claims, and on generated ones with planted copiers."""

import argparse
import csv
import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from benchmarks.measure import WORK, fedkb, print_header, print_row

NAMESPACE = "http://example.org/truth/"
PUBLIC = ("flights", "weather", "birthplaces", "books", "trec", "bluebird", "product", "genres")
METHODS = ("majority", "evidence")
_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
_OWL = "http://www.w3.org/2002/07/owl#"
_CLASSES, _MOST_LABELS = 5, 20

# (source, entity, property, value); gold has no source. The property `a` gives a class.
Rows = Sequence[Sequence[str]]


def write_claims(folder: Path, claims: Rows, gold: Rows) -> None:
    """A project in which each property is functional, all classes are disjoint, and values are strings."""

    @cache
    def iri(text: str) -> str:
        return f"<{NAMESPACE}{quote(text, safe='')}>"

    def triple(entity: str, name: str, value: str) -> str:
        said = (
            f"{_TYPE} {iri(value)}" if name == "a" else f"{iri(name)} {json.dumps(value, ensure_ascii=False)}"
        )
        return f"{iri(entity)} {said}"

    def write(name: str, statements: Iterable[str]) -> None:
        (folder / name).write_text("".join(f"{statement} .\n" for statement in statements), encoding="utf-8")

    folder.mkdir(parents=True, exist_ok=True)
    axioms = [
        f"{iri(name)} a <{_OWL}FunctionalProperty>" for name in sorted({row[2] for row in claims} - {"a"})
    ]
    if classes := sorted({iri(row[3]) for row in claims if row[2] == "a"}):
        axioms.append(f"[] a <{_OWL}AllDisjointClasses> ; <{_OWL}members> ({' '.join(classes)})")
    write("ontology.ttl", axioms)
    write("claims.nq", (f"{triple(*row[1:])} {iri(row[0])}" for row in claims))
    write("gold.nt", (triple(*row) for row in gold))


def write_config(folder: Path, method: str) -> None:
    sources = "sources: [{name: claims, path: claims.nq, split: graph}]"
    (folder / "fedkb.yaml").write_text(f"ontology: ontology.ttl\n{sources}\nmethod: {method}\n")


def read_rows(path: Path) -> Rows:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


def planted(name: str, sources: int, entities: int, voices: int, copiers: int = 0) -> tuple[Rows, Rows]:
    """Each entity has one true value or class of five. Sources 1 to `copiers` mostly copy a poor source 0."""
    random = np.random.default_rng(0)
    accuracy = np.concatenate(([0.45], random.beta(5, 2, sources - 1)))
    popularity = np.arange(1, sources + 1) ** -0.7
    claims, gold = [], []
    for entity in range(entities):
        truth = random.integers(_CLASSES)
        prefix = "class" if name == "a" else f"value {entity} "
        said: dict[int, int] = {}
        speakers = random.choice(
            sources, min(sources, 2 + random.poisson(voices - 2)), False, popularity / popularity.sum()
        )
        for source in sorted(speakers):
            own = (
                truth
                if random.random() < accuracy[source]
                else (truth + random.integers(1, _CLASSES)) % _CLASSES
            )
            said[source] = said[0] if source <= copiers and 0 in said and random.random() < 0.85 else int(own)
            claims.append((f"source{source}", f"entity{entity}", name, f"{prefix}{said[source]}"))
        gold.append((f"entity{entity}", name, f"{prefix}{truth}"))
    return claims, gold


def dawid_skene(claims: Rows, gold: Rows) -> float | None:
    """The share of gold that the plain method keeps, from the vote on. None if there are many values."""
    slots = [f"{row[1]} {row[2]}" for row in claims]
    (_, source), (names, slot), (labels, label) = (
        np.unique(column, return_inverse=True)
        for column in ([r[0] for r in claims], slots, [r[3] for r in claims])
    )
    if len(labels) > _MOST_LABELS:
        return None
    truth = np.zeros((len(names), len(labels)))
    np.add.at(truth, (slot, label), 1)
    for _ in range(100):
        truth /= truth.sum(1, keepdims=True)
        confusion = np.full((source.max() + 1, len(labels), len(labels)), 0.01)
        np.add.at(confusion, (source, label), truth[slot])
        evidence = np.tile(np.log(truth.mean(0)), (len(names), 1))
        np.add.at(evidence, slot, np.log(confusion / confusion.sum(1, keepdims=True))[source, label])
        truth = np.exp(evidence - evidence.max(1, keepdims=True))
    chosen = dict(zip(names, labels[truth.argmax(1)], strict=True))
    return sum(chosen.get(f"{entity} {name}") == value for entity, name, value in gold) / len(gold)


def public_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    default = Path(__file__).parents[2] / "shared" / "data" / "truth"
    parser.add_argument(
        "--data", type=Path, default=default, help="holds <set>/claims.csv and <set>/gold.csv"
    )
    return Path(parser.parse_args().data)


def public_sets(public: Path) -> Iterator[tuple[str, Rows, Rows]]:
    for name in PUBLIC:
        if (public / name).is_dir():
            yield name, read_rows(public / name / "claims.csv"), read_rows(public / name / "gold.csv")
        else:
            print_row(name, f"not found in {public}")


def _data_sets(public: Path) -> Iterator[tuple[str, Rows, Rows]]:
    yield from public_sets(public)
    yield "classes", *planted("a", 12, 3000, 4)
    yield "classes with copiers", *planted("a", 12, 3000, 7, copiers=3)
    yield "3,000 sparse sources", *planted("value", 3000, 5000, 5)


def main() -> None:
    public = public_folder(__doc__)
    scores: dict[str, dict[str, Any]] = {}
    columns = ("Kept, majority", "Kept, Dawid-Skene", "Kept, evidence", "Best possible")
    print_header("Set", *columns, *(f"Brier, {method}" for method in METHODS))
    for name, claims, gold in _data_sets(public):
        folder = WORK / "truth"
        shutil.rmtree(folder, ignore_errors=True)
        write_claims(folder, claims, gold)
        both = []
        for method in METHODS:
            write_config(folder, method)
            fedkb("run", folder)
            both.append(json.loads(fedkb("evaluate", folder, folder / "gold.nt", "--format", "json").output))
        scores[name] = both[-1]
        majority, evidence = (score["kept"] / score["gold"] for score in both)
        kept = (majority, dawid_skene(claims, gold), evidence, both[0]["claimed"] / len(gold))
        print_row(name, *("" if x is None else f"{x:.3f}" for x in (*kept, *(s["brier"] for s in both))))
    bins = range(0, 10, 2)
    print_header("True, by trust", *(f"{low / 10} to {(low + 2) / 10}" for low in bins))
    for name, score in scores.items():
        print_row(name, *(_share_true(score, low) for low in bins))


def _share_true(score: dict[str, Any], low: int) -> str:
    bins = [row for row in score["reliability"] if round(row["trust_from"] * 10) in (low, low + 1)]
    total = sum(row["assertions"] for row in bins)
    return (
        f"{sum(row['share_true'] * row['assertions'] for row in bins) / total:.2f} of {total:,}"
        if total
        else "none"
    )


if __name__ == "__main__":
    main()
