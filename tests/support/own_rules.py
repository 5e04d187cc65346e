"""Projects with `rules`, and what pyoxigraph says of their patterns."""

import json
from itertools import combinations

import polars as pl
import pyoxigraph

from fedkb_pipeline.ontology.tbox import load_tbox
from tests.support.circuits import circuit_of
from tests.support.identity import EX, PREFIXES
from tests.support.projects import run_until, write_turtle

DECLARED = f"PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "


def write_rules(folder, rules, data, ontology="", **settings):
    """`rules` maps names to a pattern, or to the other keys. `data` is Turtle, or that of each source."""
    entries = [
        {"name": name, **({"never": each} if isinstance(each, str) else each)} for name, each in rules.items()
    ]
    lines = "".join(f"{key}: {json.dumps(value)}\n" for key, value in {"rules": entries, **settings}.items())
    return write_turtle(folder, PREFIXES, ontology, data if isinstance(data, dict) else {"data": data}, lines)


def rules_broken(folder, namespace=EX):
    """A function from some triples, each like ":a :p 1", to the rules they break."""
    circuit, rules = circuit_of(folder), load_tbox(run_until(folder, "tbox")).own_rules
    circuit.leaves = [
        (gate, " ".join(short(each, namespace) for each in triple)) for gate, triple in circuit.leaves
    ]
    assert circuit.broken({leaf for _, leaf in circuit.leaves}) == {
        tuple(each[1:]) for each in circuit.breaches
    }
    return lambda kept: {rules[axiom].name for _, axiom, _ in circuit.broken(kept) if axiom in rules}


def short(text, namespace):
    return "a" if text.endswith("#type") else text.replace(namespace, ":")


def turtle(triples):
    return "".join(f"{triple} .\n" for triple in triples)


def subsets(triples):
    return [set(some) for size in range(len(triples) + 1) for some in combinations(triples, size)]


def matching(patterns, triples):
    """The names of the patterns that have a match."""
    store = pyoxigraph.Store()
    store.load(PREFIXES + turtle(triples), pyoxigraph.RdfFormat.TURTLE)
    return {name for name, text in patterns.items() if store.query(f"{DECLARED} ASK {{ {text} }}")}


def notices_of(folder):
    """Each message of the stage that checks the rules, and whether it may hide a conflict."""
    return pl.read_parquet(run_until(folder, "breaches") / "notices.parquet")["message", "unchecked"].rows()
