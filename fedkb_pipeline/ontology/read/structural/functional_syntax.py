"""OWL's functional syntax, with the line of each axiom."""

import re
from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.read.document import MAX_NESTING, Document, Statement, Tree, Value
from fedkb_pipeline.ontology.read.structural.iris import Iris
from fedkb_pipeline.terms.iris import is_absolute
from fedkb_pipeline.terms.vocabulary import LANG_STRING, PLAIN_LITERAL, STRING

_NAME = r'<[^<>\s]*>|[^\s()<>"=^@#][^\s()<>"=^@]*'
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n\r]*)
      | Prefix\s*\(\s*(?P<prefix>[^\s:()]*+):\s*=\s*<(?P<namespace>[^<>\s]*)>\s*\)
      | (?P<open>[A-Za-z]+\s*\(|\()
      | (?P<close>\))
      | "(?P<text>(?:[^"\\]++|\\.)*+)"(?:@(?P<language>[\w-]+)|\s*\^\^\s*(?P<datatype>{_NAME}))?
      | (?P<name>{_NAME})
      | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)


def parse_functional(
    text: str, file: str, base: str, blank_prefix: str, document: Document
) -> Iterator[Statement]:
    """The items inside `Ontology(…)`. Prefixes and the ontology's own IRIs go to the document."""
    iris = Iris(file, document, "Prefix(…)")
    # The IRIs of the ontology that is open. They come first, and are at most two.
    header: list[str] = []
    in_header = False
    relative: dict[str, str] = {}
    # The constructors that are open, each with its first line.
    stack: list[tuple[list[Any], int]] = []
    line = 1

    def iri(name: str) -> str:
        if name.startswith("_:"):
            return blank_prefix + name[2:]
        if name.startswith("<"):
            found, written = iris.term(base, name[1:-1], line), name[1:-1]
        elif ":" in name:
            found = iris.expand(name.replace("\\", ""), line)
            prefix, _, local = name.partition(":")
            written = relative[prefix] + local if prefix in relative else found
        else:
            raise InputError(f"'{name}' has no known prefix. Write :{name} or an <IRI>.", file, line)
        # This syntax has no base, so a relative name gets the file's, which no data shares.
        is_term = len(stack) > 1 and stack[-1][0][0] != "Import"
        if is_term and not is_absolute(written) and header and not header[0].startswith("file:"):
            namespace = header[0] if header[0].endswith(("#", "/")) else header[0] + "#"
            iris.doubt(written, found, namespace + written.lstrip("#"), line)
        return found

    def operand(token: re.Match[str]) -> Tree:
        if name := token["name"]:
            return int(name) if name.isdecimal() and len(name) < 19 else iri(name)
        lexical = re.sub(r'\\(["\\])', r"\1", token["text"])
        if token["language"]:
            return Value(lexical, LANG_STRING, token["language"])
        return literal(lexical, iri(token["datatype"]) if token["datatype"] else STRING)

    for token in _TOKEN.finditer(text):
        if token["space"]:
            pass
        elif token["namespace"] is not None:
            iris.bind(token["prefix"], iris.address(base, token["namespace"], line))
            if not is_absolute(token["namespace"]):
                relative[token["prefix"]] = token["namespace"]
        elif token["open"] and (stack or token["open"].startswith("Ontology")):
            if len(stack) > MAX_NESTING:
                raise InputError(
                    f"an axiom is nested more than {MAX_NESTING} deep. Name its parts.", file, line
                )
            in_header = not stack
            if in_header:
                header.clear()
            stack.append(([token["open"][:-1].strip()], line))
        elif (
            not stack
            or token["stray"]
            or (len(stack) == 1 and not (token["close"] or (token["name"] and in_header)))
        ):
            raise InputError(f"not valid OWL functional syntax at {token[0][:40]!r}. Correct it.", file, line)
        elif token["close"]:
            parts, first_line = stack.pop()
            if len(stack) == 1:
                yield Statement(tuple(parts), file, first_line)
            elif stack:
                stack[-1][0].append(tuple(parts))
        elif len(stack) == 1:
            header.append(iri(token["name"]))
            document.ontology_iris.add(header[-1])
            in_header = len(header) < 2
        else:
            stack[-1][0].append(operand(token))
        line += token[0].count("\n")
    if stack:
        parts, first_line = stack[min(1, len(stack) - 1)]
        raise InputError(f"'{parts[0]}(' is never closed. Is the file cut off?", file, first_line)


def literal(lexical: str, datatype: str) -> Value:
    """rdf:PlainLiteral keeps its language tag behind the last @."""
    if datatype != PLAIN_LITERAL:
        return Value(lexical, datatype)
    text, at, language = lexical.rpartition("@")
    if at and re.fullmatch(r"[A-Za-z]{2,3}(-\w+)*", language):
        return Value(text, LANG_STRING, language)
    return Value(lexical.removesuffix("@"), STRING)
