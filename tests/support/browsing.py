"""A small project with one of each thing that a curator meets, and steps in its pages."""

import json

from tests.support.knowledge import write_turtle_project

LONG = "The quick brown fox jumps over the lazy dog, and then it rests for a while. " * 4
MANY = [f"w{number:02}" for number in range(14)]

ONTOLOGY = """
:born a owl:FunctionalProperty ; rdfs:range xsd:integer . :city a owl:FunctionalProperty .
:motto a owl:FunctionalProperty . :colour a owl:FunctionalProperty . :doi a owl:InverseFunctionalProperty .
:title a owl:FunctionalProperty . :year a owl:FunctionalProperty . :pages a owl:FunctionalProperty .
"""
SHAPES = """@prefix sh: <http://www.w3.org/ns/shacl#> .
:PersonShape sh:targetClass :Person ; sh:property [ sh:path :email ; sh:minCount 1 ] ."""


def _papers(source):
    return "".join(
        f':{source}{n} :doi "10.1/{n}" ; :title "Paper {n}" ; :year {1990 + n} ; :pages {n + 5} .\n'
        for n in range(12)
    )


SOURCES = {
    "a": f""":ada a :Person ; rdfs:label "Ada Lovelace" ; :born 1815 ; :city "Le Havre" .
        :ada :motto {json.dumps(LONG + "Ends well.")} . :bob :born 1900 . :odd :born "soon" .
        :fused1 :doi "10.1/both" ; :title "On moles" ; :year 1950 ; :pages 300 . {_papers("a")}""",
    "b": f""":ada :born 1815 ; :city "Le  Havre" ; :motto {json.dumps(LONG + "Ends badly.")} .
        :bob :born 1900 . :fused2 :doi "10.1/both" ; :title "Stars" ; :year 2020 ; :pages 2 .
        {_papers("b")}""",
    "c": f""":ada :born 1851 . :bob :born 1909 . :lady rdfs:label "Countess" ; :height 170 .
        {_papers("c")}""",
} | {name: f':flag :colour "hue {name}" .' for name in MANY}


def write_curated(folder):
    write_turtle_project(folder, ONTOLOGY, SOURCES, "shapes: shapes.ttl\nidentity: {keys: [':doi']}\n")
    prefixes = (folder / "a.ttl").read_text().partition(":ada")[0]
    (folder / "shapes.ttl").write_text(prefixes + SHAPES)
    return folder


def open_everything(page):
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")


def overflow(page):
    """How many pixels the page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")
