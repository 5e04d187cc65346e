"""The statements of an RDF file in any syntax, one at a time."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

from fedkb_pipeline.syntax.compression import open_utf8
from fedkb_pipeline.syntax.formats import LINE_FORMATS, detect_format
from fedkb_pipeline.syntax.jsonld import read_jsonld
from fedkb_pipeline.syntax.limits import LINE_BYTES
from fedkb_pipeline.syntax.lines import parse_lines, refuse_if_mostly_bad
from fedkb_pipeline.syntax.quads import OnSkip, Quad, Unusable, checked_iri
from fedkb_pipeline.syntax.rdfxml import read_rdfxml
from fedkb_pipeline.syntax.turtle import read_turtle


def read_quads(
    path: Path,
    name: str,
    on_skip: OnSkip,
    *,
    syntax: str | None = None,
    base: str | None = None,
    prefixes: dict[str, str] | None = None,
    contexts: Mapping[str, Path] | None = None,
) -> Iterator[Quad]:
    """Raises InputError if the file cannot be read to its end.

    `name` stands for the file in messages, in the names of blank nodes and in the default base IRI.
    The prefixes that the file declares are added to `prefixes` by the time the iterator ends.
    """
    syntax = syntax or detect_format(path, name)
    base = base or default_base(name)
    prefixes = {} if prefixes is None else prefixes
    if syntax in LINE_FORMATS:
        return _read_lines(path, name, syntax, on_skip)
    if syntax == "rdfxml":
        return read_rdfxml(path, name, base, on_skip, prefixes)
    if syntax == "jsonld":
        return read_jsonld(path, name, base, on_skip, prefixes, contexts or {})
    return read_turtle(path, name, syntax, base, on_skip, prefixes)


def default_base(name: str) -> str:
    """The file's address, or its name within the project, so that moving the project changes no IRI."""
    if "://" in name:
        with suppress(Unusable):
            return checked_iri(quote(name, safe="%/:?=&@+,;!$'()*~[]"))
    return "file:///" + quote(name.lstrip("/"), errors="replace")


def _read_lines(path: Path, name: str, syntax: str, on_skip: OnSkip) -> Iterator[Quad]:
    good = bad = 0
    first: tuple[int | None, str] = (None, "")

    def skip(line: int | None, reason: str) -> None:
        nonlocal bad, first
        bad, first = bad + 1, first if bad else (line, reason)
        on_skip(line, reason)

    with open_utf8(path, name) as stream:
        lines = enumerate(iter(partial(stream.readline, LINE_BYTES + 1), b""), 1)
        for quad in parse_lines(lines, name, syntax, skip):
            good += 1
            yield quad
    refuse_if_mostly_bad(name, syntax, good, bad, first)
