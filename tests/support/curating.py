"""A small federation with something for each kind of decision, and a curator's ways to work on it."""

from contextlib import ExitStack

from fedkb_pipeline.curation.changes import Change
from fedkb_pipeline.curation.deciding import decide
from fedkb_pipeline.curation.preview import preview
from fedkb_pipeline.decisions.questions import open_questions
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from tests.support.projects import publish_folder

ONTOLOGY = """
    :age a owl:FunctionalProperty ; rdfs:range xsd:integer . :city a owl:FunctionalProperty .
    :Cat rdfs:subClassOf :Pet ; owl:disjointWith :Dog . :Fish owl:disjointWith :Pet .
    :purrs rdfs:domain :Cat ."""
SETTINGS = """\
# What makes two pets one.
identity:
  keys: [':chip']  # as the vet says
"""


def _each(statement, count):
    return "".join(statement.replace("#", str(number)) for number in range(count))


_AGREED = _each(':y# :age # ; :city "c#" . ', 12)
SOURCES = {
    "a": f"""{_AGREED} :x :age 1 . :three :age 1 . :bad :age "old" . :tom a :Pet . :rex a :Dog ; :purrs 1 .
        :p a :Cat ; :chip "1" ; :age 5 ; :city "Rome" . :one :age 7 ; :nick "Uno", "Eins" .""",
    "b": f"""{_AGREED} :x :age 2 . :three :age 2 . :tom a :Cat . :rex a :Dog .
        :q a :Dog ; :chip "1" ; :age 6 ; :city "Oslo" . :other :age 8 .""",
    "c": f"{_AGREED} :x :age 2 . :three :age 3 . :tom a :Fish .",
    "sloppy": _each(":y# :age 10# . ", 12),
}


class Desk(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._open()

    def _open(self):
        self.result = self.enter_context(open_result(self.folder))
        self.db, self.tbox = self.result.db, load_tbox(self.result.folder("tbox"))

    def run(self):
        publish_folder(self.folder)
        self._open()

    def rows(self, select, *parameters):
        return self.db.execute(select, parameters).fetchall()

    def id(self, source, subject, predicate=""):
        found = """SELECT assertion_id FROM assertions
            WHERE source = ? AND parse_filename(subject) = ? AND ends_with(predicate, ?)"""
        ((assertion_id,),) = self.rows(found, source, subject, predicate)
        return assertion_id

    def removed(self):
        return {each for (each,) in self.rows("SELECT assertion_id FROM repair")}

    def decide(self, action, by="ann", **change):
        return decide(self.result, self.tbox, Change(action=action, **change), by)

    def preview(self, action, trial=False, **change):
        return preview(self.result, self.tbox, Change(action=action, **change), trial)

    def decisions(self):
        return load_decisions(load_project(self.folder))

    def questions(self):
        return open_questions(self.db, self.decisions(), None, self.tbox.shorten, self.tbox.expand)

    def text(self, name):
        return (self.folder / name).read_text()


def foreseen(shown):
    """The ids that a preview says will go, and come back."""
    return tuple(set(table["id"].to_pylist()) for table in shown.effect[:2])
