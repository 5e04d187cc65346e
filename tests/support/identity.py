"""Small federations as lists of triples, and the identity stage on them without the stages before it."""

import duckdb
import polars as pl

from fedkb_pipeline.ontology.stage import build_tbox
from fedkb_pipeline.ontology.vocabulary import OWL, RDF, XSD
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.schema.tables import TRIPLE_COLUMNS
from fedkb_pipeline.store.arrays import write_declared
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.triples import ASSERTION_ID
from fedkb_pipeline.terms.values import value_key
from tests.support.projects import write_turtle

EX = "http://example.org/"
PREFIXES = f"""@prefix : <{EX}> . @prefix owl: <{OWL}> . @prefix rdf: <{RDF}> . @prefix xsd: <{XSD}> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
_WORDS = {"a": RDF + "type", "=": OWL + "sameAs", "!=": OWL + "differentFrom"}


def iri(word):
    prefix, _, local = word.rpartition(":")
    return word if prefix == "_" else {"": EX, "owl": OWL, "rdf": RDF}[prefix] + local


def _row(source, subject, predicate, value):
    """A value is a name, a number, or text in quotes."""
    predicate = _WORDS.get(predicate) or iri(predicate)
    datatype = key = None
    if not isinstance(value, str):
        value, datatype = str(value), XSD + "decimal"
        key = value_key(value, datatype)
    elif value.startswith('"'):
        value, datatype = value.strip('"'), XSD + "string"
    else:
        value = value if "://" in value else iri(value)
    shape = 2 if datatype else int(predicate != RDF + "type")
    signature = predicate if shape else value
    return source, iri(subject), predicate, value, datatype, None, None, "f", 1, shape, signature, key


def triples_frame(triples):
    types = {"VARCHAR": pl.String, "BIGINT": pl.Int64, "TINYINT": pl.Int8}
    schema = {name: types[kind] for name, kind in TRIPLE_COLUMNS.items()}
    return pl.DataFrame([_row(*triple) for triple in triples], schema=schema, orient="row")


def assertion_id(triple):
    frame = triples_frame([triple])  # noqa: F841
    return duckdb.sql(f"SELECT {ASSERTION_ID} FROM frame").fetchall()[0][0]


def identity_stage(folder, ontology, triples, decisions=None, **config):
    """A stage with its inputs in place. `triples` are (source, subject, predicate, value)."""
    folders = {name: folder / name for name in ("tbox", "assertions", "identity")}
    for each in folders.values():
        each.mkdir(parents=True)
    (folder / "o.ttl").write_text(PREFIXES + ontology)
    project = Project(folder, Config(ontology=["o.ttl"], sources=[], **config))
    build_tbox(Stage("tbox", project, folders["tbox"], {}))
    frame = triples_frame(triples)
    frame.write_parquet(folders["assertions"] / "triples.parquet")
    frame.select("source", entry="source").unique().write_parquet(folders["assertions"] / "sources.parquet")
    write_declared("matches", [], folders["assertions"])
    output = folders.pop("identity")
    return Stage("identity", project, output, folders, decisions=Decisions(**decisions or {}))


def write_federation(folder, ontology, sources, settings=""):
    return write_turtle(folder, PREFIXES, ontology, sources, settings)
