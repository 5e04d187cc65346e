"""Which format a client of the SPARQL protocol gets."""

import re

from fedkb_pipeline.workbench.calls import Refusal

# What clients call a format, where that is neither its name nor its media type.
_ALIASES = {
    "json": ("json", "jsonld"),
    "xml": ("xml", "rdfxml"),
    "application/json": ("json", "jsonld"),
    "application/xml": ("xml", "rdfxml"),
    **dict.fromkeys(("rdf", "rdf+xml"), ("rdfxml",)),
    **dict.fromkeys(("ttl", "n3", "text/n3", "application/x-turtle"), ("turtle",)),
    "json-ld": ("jsonld",),
    "nt": ("ntriples",),
}
# Some clients, such as rdflib, ask for rows whatever the query is, and then read a graph in this.
_FOR_ANY_CLIENT = "application/rdf+xml"
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.\d*)?|\.\d+)")


def choose_format(offered: dict[str, str], named: list[str], accept: str) -> tuple[str, str]:
    """A media type and its format's name. `offered` has the usual one first. A `format` beats `Accept`."""
    if named := [each.lower() for each in named if each]:
        for kind, name in offered.items():
            if any(_means(word, kind, name) for word in named):
                return kind, name
        raise Refusal(
            406, f"this answer cannot be written as {named[0]}. Choose {', '.join(offered.values())}."
        )
    ranges = [_range(each) for each in (accept.lower().strip() or "*/*").split(",")]
    weights = {kind: _weight(kind, name, ranges) for kind, name in offered.items()}
    best = max(weights, key=lambda kind: weights[kind])
    if weights[best][0]:
        return best, offered[best]
    if _FOR_ANY_CLIENT in offered and "application/sparql-results" in accept:
        return _FOR_ANY_CLIENT, offered[_FOR_ANY_CLIENT]
    raise Refusal(406, f"`Accept` admits no format of this answer. Choose {', '.join(offered)}.")


def _means(word: str, kind: str, name: str) -> bool:
    return word in (kind, name) or name in _ALIASES.get(word, ())


def _range(text: str) -> tuple[str, float]:
    quality = _QUALITY.search(text)
    return text.partition(";")[0].strip(), float(quality[1]) if quality else 1


def _weight(kind: str, name: str, ranges: list[tuple[str, float]]) -> tuple[float, int, int]:
    """The quality of the most exact range that fits, how exact that is, and how early it comes."""
    fitting = [
        (exactness, quality, -place)
        for place, (asked, quality) in enumerate(ranges)
        for exactness, fits in enumerate(
            (
                asked in ("*/*", "*"),
                asked == f"{kind.partition('/')[0]}/*",
                _means(asked, kind, name),
                asked == kind,
            )
        )
        if fits
    ]
    exactness, quality, earliness = max(fitting, default=(0, 0, 0))
    return quality, exactness, earliness
