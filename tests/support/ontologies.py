"""An ontology read from texts."""

from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.stage import read_ontology
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import Project
from tests.support.identity import EX, PREFIXES
from tests.support.projects import write_project


def project_of(folder, *ontology, **config):
    return Project(folder, Config(ontology=ontology, sources=[], **config))


def read_turtle(folder, text, **config):
    """The ontology, and its TBox. The text starts on line 3."""
    write_project(folder, {"o.ttl": PREFIXES + text})
    ontology = read_ontology(project_of(folder, "o.ttl", **config))
    return ontology, TBox(ontology.parts)


def cls(name):
    return Concept("class", EX + name)


def messages(ontology, kind):
    return [notice.message for notice in ontology.notices if notice.kind == kind]
