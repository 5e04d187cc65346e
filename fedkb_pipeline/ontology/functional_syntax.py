"""OWL's functional syntax, with the line of each axiom."""

import re
from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.ontology.document import MAX_NESTING, Document, Statement, Tree, Value
from fedkb_pipeline.ontology.names import resolve_iri
from fedkb_pipeline.ontology.vocabulary import RDF, STANDARD_PREFIXES, XSD

_NAME = r'<[^<>\s]*>|[^\s()<>"=^@#][^\s()<>"=^@]*'
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
      | Prefix\s*\(\s*(?P<prefix>[^\s:()]*):\s*=\s*<(?P<namespace>[^<>\s]*)>\s*\)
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
    prefixes = dict(STANDARD_PREFIXES)
    # The constructors that are open, each with its first line.
    stack: list[tuple[list[Any], int]] = []
    line = 1

    def iri(name: str) -> str:
        if name.startswith("<"):
            return resolve_iri(base, name[1:-1])
        prefix, colon, local = name.partition(":")
        if prefix == "_":
            return blank_prefix + local
        if not colon or prefix not in prefixes:
            cure = did_you_mean(prefix, prefixes) or " Declare it with Prefix(…)."
            raise InputError(f"'{name}' has no known prefix.{cure}", file, line)
        return prefixes[prefix] + local.replace("\\", "")

    def operand(token: re.Match[str]) -> Tree:
        if name := token["name"]:
            return int(name) if name.isdecimal() and len(name) < 19 else iri(name)
        lexical = re.sub(r'\\(["\\])', r"\1", token["text"])
        if token["language"]:
            return Value(lexical, RDF + "langString", token["language"])
        return literal(lexical, iri(token["datatype"]) if token["datatype"] else XSD + "string")

    for token in _TOKEN.finditer(text):
        if token["space"]:
            pass
        elif token["namespace"] is not None:
            prefixes[token["prefix"]] = resolve_iri(base, token["namespace"])
            document.prefixes.setdefault(token["prefix"], prefixes[token["prefix"]])
        elif token["open"] and (stack or token["open"].startswith("Ontology")):
            if len(stack) > MAX_NESTING:
                raise InputError(
                    f"an axiom is nested more than {MAX_NESTING} deep. Name its parts.", file, line
                )
            stack.append(([token["open"][:-1].strip()], line))
        elif not stack or token["stray"] or (len(stack) == 1 and token["text"] is not None):
            raise InputError(f"not valid OWL functional syntax at {token[0][:40]!r}. Correct it.", file, line)
        elif token["close"]:
            parts, first_line = stack.pop()
            if len(stack) == 1:
                yield Statement(tuple(parts), file, first_line)
            elif stack:
                stack[-1][0].append(tuple(parts))
        elif len(stack) == 1:
            document.ontology_iris.add(iri(token["name"]))
        else:
            stack[-1][0].append(operand(token))
        line += token[0].count("\n")
    if stack:
        parts, first_line = stack[min(1, len(stack) - 1)]
        raise InputError(f"'{parts[0]}(' is never closed. Is the file cut off?", file, first_line)


def literal(lexical: str, datatype: str) -> Value:
    """rdf:PlainLiteral keeps its language tag behind the last @."""
    if datatype != RDF + "PlainLiteral":
        return Value(lexical, datatype)
    text, at, language = lexical.rpartition("@")
    if at and re.fullmatch(r"[A-Za-z]{2,3}(-\w+)*", language):
        return Value(text, RDF + "langString", language)
    return Value(lexical.removesuffix("@"), XSD + "string")
