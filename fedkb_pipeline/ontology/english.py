"""Labels as parts of a sentence."""

import re

# By sound: a user, a European, an hour. Capitals are spoken one by one: an RNA, a URL.
_VOWEL_SOUND = re.compile(
    r"(?i:(?!uni(?![nmd])|u[bcfgklrstv][aeiou]|eu|ewe|once|one\b)[aeiou]|hour|honest|honou?r|heir)"
)
_SPELLED_OUT = re.compile(r"[A-Z]{1,3}(?![A-Za-z])|[a-z][A-Z]{2}|xsd:|rdfs?:")


def with_article(noun: str) -> str:
    start = noun.lstrip("(“<:")
    vowel = start[0].upper() in "AEFHILMNORSX" if _SPELLED_OUT.match(start) else _VOWEL_SOUND.match(start)
    return f"an {noun}" if vowel else f"a {noun}"


def as_property(label: str) -> str:
    """A label may be a noun, a verb or half a sentence. Quotes keep its words from joining those around."""
    return f"“{label}”" if " " in label else label
