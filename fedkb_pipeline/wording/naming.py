"""Terms and triples as people read them."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.spelling import quoted, revealed
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING, TYPE
from fedkb_pipeline.wording.labels import Label, label_properties, labels_of
from fedkb_pipeline.wording.text import cut

TRIPLE_FIELDS = "subject, predicate, object, datatype, language"
_LABEL_WIDTH = 80
_NAME_IN_AXIOM = re.compile(r"<[^<> ]*>|[\w.-]*:[\w.%-]*")
# Every run words its causes and its report, so these go without the labels of a very large source.
_MOST_LABELS_IN_A_RUN = 1_000_000


class Triple(NamedTuple):
    subject: str
    predicate: str
    object: str
    datatype: str | None
    language: str | None

    def names(self) -> tuple[str, ...]:
        return self[:3] if self.datatype is None else self[:2]


class Naming:
    """Spells with the ontology's prefixes. Literals longer than `width` are cut.

    `name` and `triple` give what can be typed. `labelled` and `statement` add the labels: the ontology's,
    and the sources' for the names that were given to `learn`. That needs `db`, with the tables `triples`,
    `same_as` and `term_usage`, and is skipped if the sources hold more than `most_labels`.
    """

    def __init__(
        self,
        tbox: TBox,
        width: int = 200,
        db: Connection | None = None,
        most_labels: int | None = _MOST_LABELS_IN_A_RUN,
    ) -> None:
        self.tbox, self._width, self._db = tbox, width, db
        self._properties = label_properties(db, tbox, most_labels) if db else []
        self._learnt: dict[str, Label | None] = {}
        self._shown, self.name = cache(self._label), cache(self._name)

    def learn(self, things: Iterable[str | Triple | Axiom]) -> None:
        """Each call that brings a new name costs a pass over the triples, so give all at once."""
        if not (self._db and self._properties):
            return
        names = {name for each in things for name in self._names_in(each)}
        if new := [name for name in names if name not in self._learnt and not self.tbox.label(name)]:
            self._learnt |= dict.fromkeys(new) | labels_of(self._db, self._properties, new)
            self._shown.cache_clear()

    def _names_in(self, thing: str | Triple | Axiom) -> Iterable[str]:
        if isinstance(thing, Axiom):
            return map(self.tbox.expand, _NAME_IN_AXIOM.findall(thing.text))
        return thing.names() if isinstance(thing, Triple) else [thing]

    def words(self, axiom: Axiom) -> str:
        """Its sentence, with the labels that only the sources give: `Every Q515 (city) is a place.`"""
        unlabelled = (iri for iri in self._names_in(axiom) if not self.tbox.label(iri))
        labels = {last_segment(iri): label for iri in unlabelled if (label := self.label(iri))}
        if not labels:
            return axiom.words
        bare = rf"(?<![\w:/#])(?:{'|'.join(map(re.escape, labels))})(?![\w:-])"
        return re.sub(bare, lambda found: f"{found[0]} ({labels[found[0]]})", axiom.words)

    def label(self, key: str, merged: bool = False) -> str | None:
        """None if it would only repeat the name. With `merged`, any name of the individual may lend it."""
        return self._shown(key, merged)

    def _label(self, key: str, merged: bool) -> str | None:
        learnt = self._learnt.get(key)
        text = self.tbox.label(key) or (learnt.text if learnt and (merged or not learnt.borrowed) else None)
        if not text or _letters(text) in (_letters(last_segment(key)), _letters(key)):
            return None
        return revealed(cut(text, _LABEL_WIDTH))

    def labelled(self, key: str, merged: bool = False) -> str:
        """`obo:RO_0002233 (has input)`. The name tells two things with one label apart."""
        label = self.label(key, merged)
        return f"{self.name(key)} ({label})" if label else self.name(key)

    def reading(self, triple: Triple) -> str | None:
        """`“glucose” is part of “syrup”`, or None if labels add nothing."""
        subject, predicate, value = self.labels_in(triple)
        if not (subject or predicate or value):
            return None
        verb = (
            "is of the class" if triple.predicate == TYPE else predicate or self.predicate(triple.predicate)
        )
        start = f"“{subject}”" if subject else self.name(triple.subject)
        return f"{start} {verb} {f'“{value}”' if value else self.object(*triple[2:])}"

    def labels_in(self, triple: Triple) -> tuple[str | None, str | None, str | None]:
        """Of the subject, the predicate and the object. Two ends with one label keep their names too."""
        subject = self.label(triple.subject)
        if triple.datatype and subject == revealed(cut(" ".join(triple.object.split()), _LABEL_WIDTH)):
            subject = None  # the triple that gives the label has shown it
        value = self.label(triple.object) if triple.datatype is None else None
        if subject and subject == value and triple.subject != triple.object:
            subject, value = (f"{subject} ({self.name(end)})" for end in (triple.subject, triple.object))
        return subject, None if triple.predicate == TYPE else self.label(triple.predicate), value

    def plainly(self, triple: Triple) -> str:
        """How it reads, or else the triple."""
        return self.reading(triple) or self.triple(triple)

    def statement(self, triple: Triple) -> str:
        """The triple, and how it reads."""
        reading = self.reading(triple)
        return f"{self.triple(triple)} [{reading}]" if reading else self.triple(triple)

    def _name(self, key: str) -> str:
        """An IRI, a blank node, or the value key of a literal that is a witness."""
        if key.startswith('"'):
            return self._quoted(key.partition(":")[2])
        return revealed(self.tbox.shorten(key))

    def predicate(self, iri: str) -> str:
        return "a" if iri == TYPE else self.tbox.shorten(iri)

    def object(self, text: str, datatype: str | None, language: str | None) -> str:
        if datatype is None:
            return self.name(text)
        if language or datatype in (STRING, LANG_STRING):
            return self._quoted(text) + (f"@{language}" if language else "")
        return f"{self._quoted(text)}^^{self.tbox.shorten(datatype)}"

    def value(self, text: str, datatype: str | None, language: str | None) -> str:
        """An object, with its label."""
        return self.object(text, datatype, language) if datatype else self.labelled(text, merged=True)

    def triple(self, triple: Triple) -> str:
        return f"{self.name(triple.subject)} {self.predicate(triple.predicate)} {self.object(*triple[2:])}"

    def _quoted(self, text: str) -> str:
        return quoted(cut(text, self._width))


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))
