"""Projects and shortcuts for the tests of explanations and exports."""

import json
import re

import pyoxigraph as ox
import pytest

from fedkb_pipeline.exports.writers import run_export
from fedkb_pipeline.project.exports import Export
from fedkb_pipeline.store.result import open_result
from tests.support.knowledge import NS, PREFIXES
from tests.support.projects import run_example, run_folder, write_project

ODD_TEXTS = [
    "</script><img src=x onerror=alert(1)><!-- {{script}}",
    'say "hi" \'there\' ]]> &amp; """',
    "two\nlines\r\nand\rmore\tstill\u2028 } ; DROP ALL #",
    "a | b `c` *d* [e](http://f.example) @someone $x$",
    "\\u000A\\u0022 \\U00000022 ends in \\",
    "=1+cmd|' /C calc'!A0",
    "'@SUM(1)",
    "-2+3",
    " Zoë 🙂 ",
]
TERMINAL_TEXT = "\x1b[31mred\x1b]0;title\x07\x9b\u202e\x00"
ODD_SOURCE = "=<b>o|d*d \\u000A '\""
ODD_IRI = NS + "it's&(odd)*_=?a=1#é"


def odd_project(folder, texts):
    """Each odd text loses a vote on one individual, and wins one on another."""
    good, odd = [], []
    for number, text in enumerate(json.dumps(text, ensure_ascii=False) for text in texts):
        good += [f'<{ODD_IRI}{number}> :code "plain" .', f":kept{number} :code {text}@en-GB ."]
        odd += [f"<{ODD_IRI}{number}> :code {text} ; rdfs:label {text} .", f':kept{number} :code "x" .']
    label = json.dumps(texts[0] + texts[-1], ensure_ascii=False)
    config = {
        "ontology": "schema.ttl",
        "method": "majority",
        "sources": [{"name": name, "path": path} for name, path in [("a", "good.ttl"), ("b", "good.ttl")]]
        + [{"name": ODD_SOURCE, "path": "o'dd.ttl"}],
    }
    files = {
        "schema.ttl": f":code a owl:FunctionalProperty ; rdfs:label {label} .",
        "good.ttl": "\n".join(good),
        "o'dd.ttl": "\n".join(odd),
    }
    files = {name: (PREFIXES + text).encode() for name, text in files.items()}
    return run_folder(write_project(folder, files | {"fedkb.yaml": json.dumps(config)}))


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    return odd_project(tmp_path_factory.mktemp("odd"), [*ODD_TEXTS, TERMINAL_TEXT])


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    return run_example(tmp_path_factory.mktemp("library"), "library")


MIXED_ONTOLOGY = """
:Person owl:disjointWith :Place . :Town rdfs:subClassOf :Place ; rdfs:label "market town" .
:Ghost rdfs:subClassOf :Person, :Place .
:livesIn rdfs:domain :Person ; rdfs:range :Town .
:age a owl:FunctionalProperty ; rdfs:range xsd:integer . :height a owl:FunctionalProperty .
:exactAge rdfs:subPropertyOf :age . :isbn a owl:InverseFunctionalProperty . :knows a owl:IrreflexiveProperty .
"""
MIXED_SOURCES = {
    "a": ":g1 { :ann :age 30 . :bob :age 40 . :cy :age 50 . :cy :height 1.0, 1.05 . :dee :isbn '1' . }\n"
    + "".join(f":g1 {{ :p{number} :livesIn :hub }}\n" for number in range(300)),
    "b": """:g1 { :ann :age 30 . :cy :age 50 ; :height 1.3, 1.5 . :eve :isbn '1' . :hub a :Person . }
        :g1 { :bobby :age 40 ; owl:sameAs :bob . :hub rdfs:label "Hub Town" }""",
    "c": """:g1 { :ann :exactAge 31 . :casper a :Ghost . :cyrus :age 51 . :cyrus owl:sameAs :cy . }
        :g2 { :ann :exactAge 31 . [] :age "old" . :fay :knows :fay . :gus :age "x" . }
        :ann :exactAge 31 . :zed :likes :ann .""",
}


def _mixed(folder):
    entries = "".join(f"  - {{name: {name}, path: {name}.trig}}\n" for name in MIXED_SOURCES)
    settings = "method: majority\ncompare: {':height': {tolerance: 0.1}}\n"
    files = {f"{name}.trig": PREFIXES + text for name, text in MIXED_SOURCES.items()}
    files |= {
        "schema.ttl": PREFIXES + MIXED_ONTOLOGY,
        "broken.nt": f"<{NS}p0> <{NS}knows> <{NS}p1> .\n<urn:a> oops .\n",
    }
    config = f"ontology: schema.ttl\nsources:\n{entries}  - {{name: d, path: 'broken*.nt'}}\n{settings}"
    return run_folder(write_project(folder, files | {"fedkb.yaml": config}))


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """One of everything: a hub, a tie, links, a tolerance, graphs, a blank node and a skipped line."""
    return _mixed(tmp_path_factory.mktemp("mixed"))


def export(folder, kind, path, **options):
    with open_result(folder) as result:
        return run_export(result, Export(kind=kind, path=str(path), **options))


def quads_in(path):
    return set(ox.parse(path=path, lenient=True))


def in_order(text, *parts):
    return re.search(".*".join(map(re.escape, parts)), text, re.S)
