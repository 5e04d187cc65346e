"""Spellings that nearly meet, as SQL: `http` and `https`, a composed and a decomposed accent, and so on."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from fedkb_pipeline.project.comparison import Variation


class _Variation(NamedTuple):
    words: str
    undone: str  # SQL for the text {0} without it
    shows: str  # a cheap test that holds for every IRI {0} that `undone` changes


_NOT_ASCII = "strlen({0}) <> length({0})"
_UNSEEN = r"[\p{{Cf}}\x00-\x08\x0e-\x1f\x7f-\x9f\x{{34f}}\x{{fe00}}-\x{{fe0f}}]"
_SPACES = r"regexp_replace(regexp_replace({0}, '" + _UNSEEN + r"', '', 'g'), '[\pZ\s\v]+', ' ', 'g')"

# `datatype` works on a value's key, and the others on an IRI or on the text in a key.
VARIATIONS: dict[Variation, _Variation] = {
    "datatype": _Variation(
        "their datatypes",
        """regexp_replace({0}, '^"(?:decimal|double|float|boolean|anyURI|gYear|date):', '"string:')""",
        "false",
    ),
    "percent_encoding": _Variation(
        "percent-encoding", "coalesce(try(url_decode({0})), {0})", "contains({0}, '%')"
    ),
    "unicode_form": _Variation("Unicode normal form", "nfc_normalize({0})", _NOT_ASCII),
    "invisible": _Variation(
        "invisible characters or spacing",
        f"regexp_replace({_SPACES}, '(^|[/#]) | $', '\\1', 'g')",
        _NOT_ASCII,
    ),
    "https": _Variation("http and https", "replace({0}, 'https://', 'http://')", "contains({0}, 'https://')"),
    "hash_or_slash": _Variation(
        "# and /",
        "rtrim(replace(replace({0}, '/#', '#'), '#', '/'), '/')",
        "(contains({0}, '#') OR ends_with({0}, '/'))",
    ),
    "trailing_zero": _Variation(
        "a trailing .0", r"regexp_replace({0}, '([0-9])\.00?($|[^0-9.])', '\1\2', 'g')", "contains({0}, '.0')"
    ),
    "leading_zeros": _Variation("leading zeros", r"regexp_replace({0}, '^0+([0-9]+)$', '\1')", "false"),
}

# A pattern that is found in every object's key whose text any of them changes.
SHOWN_IN_A_KEY = r"[^ -~]|[%#]|[:/ ] | $|/$|https:|\.0|:0[0-9]+$"
# An IRI of ASCII that any of them changes has one of these signs, or ends in one of these bytes.
SIGNS_IN_AN_IRI, ENDINGS_IN_AN_IRI = (b"%", b"#", b"s:", b".0"), b"/"


def text_without(variations: Collection[Variation], text: str) -> str:
    """SQL that is equal for the IRIs or texts that differ only in these ways."""
    for name, variation in VARIATIONS.items():
        if name in variations and name != "datatype":
            text = variation.undone.format(text)
    return text


def iri_without(variations: Collection[Variation], iri: str) -> str:
    """As `text_without`, and quick for the IRIs that show none of them, which most do not."""
    tests = dict.fromkeys(VARIATIONS[name].shows.format(iri) for name in variations)
    return f"(CASE WHEN {' OR '.join(tests) or 'false'} THEN {text_without(variations, iri)} ELSE {iri} END)"


def in_words(variations: Iterable[Variation]) -> str:
    return ", and in ".join(VARIATIONS[name].words for name in variations)
