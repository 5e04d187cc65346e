"""What was typed into a search box, as conditions in SQL."""

import re
from typing import NamedTuple

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.workbench.calls import Refusal
from fedkb_pipeline.workbench.index import folded

_MOST_WORDS, _LONGEST = 40, 2_000
_WORD = re.compile(r'"([^"]+)"|(\S+)')
_ID = re.compile("[0-9a-f]{6,20}")


class Word(NamedTuple):
    text: str  # in lower case, without accents
    iri: str | None  # if it may be the start of one

    @property
    def may_be_an_id(self) -> bool:
        """A few characters would start some id by chance."""
        return bool(_ID.fullmatch(self.text))


def words_of(db: Connection, tbox: TBox, typed: str) -> list[Word]:
    """Text in quotes is one word."""
    words = [quoted or bare for quoted, bare in _WORD.findall(re.sub("[\x00-\x1f]", " ", typed))]
    if len(words) > _MOST_WORDS or len(typed) > _LONGEST:
        raise Refusal(400, f"search for at most {_MOST_WORDS} words, in {_LONGEST:,} characters.")
    texts = one(db, f"SELECT [{folded('word')} FOR word IN ?::VARCHAR[]]", [words])
    return [
        Word(text, iri if (iri := tbox.expand(word)) != word or "://" in word or word[:2] == "_:" else None)
        for word, text in zip(words, texts, strict=True)
    ]


class Parameters(dict[str, object]):
    """The values of a statement that is put together from parts."""

    def add(self, value: object) -> str:
        self[name := f"p{len(self)}"] = value
        return f"${name}"

    def holds(self, words: list[Word], text: str) -> str:
        """That the column has all the words."""
        return " AND ".join(f"contains({folded(text)}, {self.add(word.text)})" for word in words) or "true"
