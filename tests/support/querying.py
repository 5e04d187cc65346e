"""Small projects to ask, and answers in a form that is easy to compare."""

from contextlib import contextmanager

import pytest
from hypothesis import strategies as st

from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support.projects import publish_folder, run_folder, write_turtle

PREFIXES = """\
@prefix : <http://example.org/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
# Hypothesis draws only the seed: its own small choices would give few queries that have an answer.
RANDOMS = st.randoms(use_true_random=True)


def few_and_many(few, many):
    """A test's number of `examples`: a few in every run, and many among the slow tests."""
    return pytest.mark.parametrize("examples", [few, pytest.param(many, marks=pytest.mark.slow)])


def run_turtle(folder, ontology, settings="", **sources):
    return run_folder(write_turtle(folder, PREFIXES, ontology, sources, settings))


@contextmanager
def turtle_result(folder, ontology, settings="", **sources):
    with open_result(publish_folder(write_turtle(folder, PREFIXES, ontology, sources, settings))) as result:
        yield result


def short(found):
    """The rows in order, with each IRI cut to its last segment and each literal to its text."""
    return [
        tuple(term and (term.text if term.datatype else last_segment(term.text)) for term in row)
        for row in found.rows()
    ]


def ask(result, sparql, **options):
    return sorted(short(answer(result, sparql, **options)), key=str)
