"""Users' text, made safe to show and bounded."""

import re
from collections.abc import Iterator
from functools import cache

from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import cut, printable

_NAME_WIDTH, _TEXT_WIDTH = 160, 1_200
_AXIOM_START = re.compile(r"\b[A-Z][a-z]+[A-Za-z]*\(")
_BRACKET = re.compile(r"[()]")


def name_text(text: str) -> str:
    return cut(printable(text), _NAME_WIDTH)


def long_text(text: str) -> str:
    return cut(printable(text), _TEXT_WIDTH)


class PlainWords:
    """`They break FunctionalProperty(:age).` -> `They break “Nothing has more than one value for age”.`"""

    def __init__(self, db: Connection, naming: Naming) -> None:
        self._db, self._naming, self._said = db, naming, cache(self._say)

    def __call__(self, text: str) -> str:
        for formal in dict.fromkeys(_bracketed(text)):
            text = text.replace(formal, self._said(formal))
        return long_text(text)

    def _say(self, formal: str) -> str:
        axiom_id = one(self._db, "SELECT min(axiom_id) FROM axioms WHERE axiom = ?", [formal])
        axiom = self._naming.tbox.axioms.get(axiom_id) if axiom_id else None
        return f"“{self._naming.words(axiom).removesuffix('.')}”" if axiom else formal


def _bracketed(text: str) -> Iterator[str]:
    """Each capitalised word with the brackets that follow it."""
    for start in _AXIOM_START.finditer(text):
        depth = 1
        for bracket in _BRACKET.finditer(text, start.end()):
            depth += 1 if bracket[0] == "(" else -1
            if not depth:
                yield text[start.start() : bracket.end()]
                break
