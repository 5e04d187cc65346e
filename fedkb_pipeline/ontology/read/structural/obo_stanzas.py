"""The lines of an OBO file, as a header and stanzas of clauses."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.quads import shown

_KINDS = {kind.lower(): kind for kind in ("Term", "Typedef", "Instance")}
_QUOTED = r'"((?:[^"\\]|\\.)*+)"'
_CLAUSE = re.compile(r"([^\s:]+)\s*:\s*(.*)", re.DOTALL)
_HEADING = re.compile(r"\[\s*(\w+)\s*\]\s*(?:!.*)?")
_VALUE = re.compile(rf"(?:{_QUOTED}|[^{{!\\]|\\.)*+")
_WORD = re.compile(rf"{_QUOTED}|((?:[^\s\\]|\\.)++)")
_QUALIFIER = re.compile(rf"([^\s,={{]++)\s*=\s*(?:{_QUOTED}|([^\s,}}]+))")
_ESCAPES = {"n": "\n", "t": "\t", "W": " "}


class Clause(NamedTuple):
    tag: str
    text: str  # with its qualifiers and comment
    line: int

    def phrase(self) -> str:
        return unescaped(self._value().strip())

    def words(self) -> list[str]:
        return [unescaped(quoted or plain) for quoted, plain in _WORD.findall(self._value())]

    def qualifiers(self) -> dict[str, str]:
        rest = self.text[len(self._value()) :]
        found = _QUALIFIER.findall(rest) if rest.startswith("{") else []
        return {key: unescaped(quoted or plain) for key, quoted, plain in found}

    def _value(self) -> str:
        return _VALUE.match(self.text)[0]  # type: ignore[index]


class Stanza(NamedTuple):
    kind: str
    clauses: list[Clause]

    @property
    def id(self) -> str:
        return self.all("id")[0].phrase()

    def all(self, tag: str) -> list[Clause]:
        return [clause for clause in self.clauses if clause.tag == tag]

    def says(self, tag: str) -> bool:
        return any(clause.phrase().lower() == "true" for clause in self.all(tag))


def stanzas_of(text: str, file: str) -> Iterator[Stanza]:
    """The first is the header."""
    stanza, start = Stanza("", []), 0
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if not (line := line.strip()) or line.startswith("!"):
            continue
        if (heading := _HEADING.fullmatch(line)) and heading[1].lower() in _KINDS:
            yield _whole(stanza, file, start)
            stanza, start = Stanza(_KINDS[heading[1].lower()], []), number
        elif not heading and (clause := _CLAUSE.fullmatch(line)):
            stanza.clauses.append(Clause(clause[1], clause[2], number))
        else:
            fault = f"'{shown(line)}' is neither `tag: value` nor [Term], [Typedef] or [Instance]."
            raise InputError(f"not valid OBO: {fault} Correct it.", file, number)
    yield _whole(stanza, file, start)


def _whole(stanza: Stanza, file: str, line: int) -> Stanza:
    if stanza.kind and (len(stanza.all("id")) != 1 or not stanza.id):
        raise InputError(f"not valid OBO: the [{stanza.kind}] needs one `id`. Correct it.", file, line)
    return stanza


def unescaped(text: str) -> str:
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), text) if "\\" in text else text
