"""A triple on one line, for people to read."""

import json
import re
import unicodedata
from collections.abc import Callable

from fedkb_pipeline.terms.vocabulary import STRING

# Gives an IRI's prefixed name, or the IRI itself where it has none.
Shorten = Callable[[str], str]

NOT_IN_AN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

# A Greek or Cyrillic letter beside a Latin one, where it passes for Latin; and a space after a space.
_DISGUISED = re.compile("(?<=[A-Za-z])[\u0391-\u04ff]|[\u0391-\u04ff](?=[A-Za-z])|(?<= ) ")
_BLANK_MARKS = frozenset(map(chr, [0x34F, *range(0xFE00, 0xFE10)]))


def revealed(text: str) -> str:
    """With an escape for each character that would let two different texts print alike."""

    def escape(character: str) -> str:
        return f"\\u{ord(character):04X}" if ord(character) < 2**16 else f"\\U{ord(character):08X}"

    def is_unseen(character: str) -> bool:
        category = unicodedata.category(character)
        if category[0] in "CZ" or character in _BLANK_MARKS:
            return character != " "
        return not composed and (category[0] == "M" or not unicodedata.is_normalized("NFC", character))

    composed = unicodedata.is_normalized("NFC", text)
    text = _DISGUISED.sub(lambda match: escape(match[0]), text)
    return text if text.isascii() else "".join(escape(each) if is_unseen(each) else each for each in text)


def quoted(text: str) -> str:
    return revealed(json.dumps(text, ensure_ascii=False))


def spell_key(key: str) -> str:
    """An IRI, or a value by its key."""
    if not key.startswith('"'):
        return f"<{revealed(key)}>"
    space, _, text = key[1:].partition(":")
    return quoted(text) if space == "string" else f"the {space} {quoted(text)}"


def spell_triple(
    subject: str,
    predicate: str,
    object: str,
    datatype: str | None,
    language: str | None,
    shorten: Shorten = str,
) -> str:
    def name(iri: str) -> str:
        short = shorten(iri)
        return revealed(f"<{iri}>" if short == iri and not iri.startswith("_:") else short)

    value = name(object) if datatype is None else quoted(object)
    suffix = f"@{language}" if language else f"^^{name(datatype)}" if datatype and datatype != STRING else ""
    return f"{name(subject)} {name(predicate)} {value}{suffix}"


def sql_text(text: object) -> str:
    """A string literal, for the places where DuckDB takes no parameter, such as a view."""
    return "'" + str(text).replace("'", "''").replace("\0", "' || chr(0) || '") + "'"
