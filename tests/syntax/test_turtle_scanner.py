"""Turtle in bulk against the reader that has pyoxigraph parse it all: rows, lines, skips and errors."""

import gzip
import random
import re
from collections import Counter
from unittest.mock import patch

import pytest

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.syntax.bulk.turtle import reading, scanning
from fedkb_pipeline.syntax.quads import RdfFile
from fedkb_pipeline.syntax.readers.turtle import read_turtle
from fedkb_pipeline.terms.vocabulary import LANG_STRING, XSD
from tests.support.data import public_data
from tests.syntax.test_scanner import DAMAGE, IN_IRIS, IN_TEXT, ODD_STARTS, STARTS, damaged
from tests.syntax.test_w3c import BASE, suite  # noqa: F401

SEEDS = 100
HEAD = f"""@prefix : <http://e.org/> . @prefix xsd: <{XSD}> .
PREFIX a.b-1: <urn:x:> @prefix true: <http://e.org/t#> . @prefix host: <http://h> . @prefix a: <x:/> .
:s :p "x"@en, "x"@en-GB, "x"^^xsd:int, "x"^^<t> .
"""
IN_NAMES = [*"abZ09_-:", ".a", "%4f", "\\.", "\\/", "\\~", "\\?", "é", "Ж", "東", "😀"]
PLAIN = {
    "iri start": [each for each in STARTS if each[:2] != "x:"],
    "relative": ["<a>", "<a/b.c?d#e>", "<#f>", "<#>", "<1é>", "<a/b:c/>", "<a?../b>"],
    "prefix": [":", ":", "a.b-1:", "true:", "a:"],
    "label": ["a", "0", "_", "a.b", "b-", "0123456789abcdef0123456789abcdef"],
    "suffix": ["", "", "@en", "@EN-gb", "^^xsd:int", f"^^<{XSD}int>", "^^<t>"],
    "bare": ["1", "+01", "-0.50", ".5", "1e3", "1.5E-2", "true", "false"],
    "gap": [" ", " ", " ", "\t", "\n", "\r\n", "\n\n  ", " # é .\n", '\n# "\n'],
    "before mark": ["", " ", "\n", "\n  ", " # c\n"],
    "after mark": [" ", " ", "", "\n", " # c\n"],
    "between": [""],
    "in long": ["\n", "\r\n", "\n;", "\n. ", "\n]"],
}
ODD = {
    "iri start": [*ODD_STARTS, "http://a b/", "http://e.org/\\u00E9", "x:\\q", "x:", "x:/"],
    "relative": ["<>", "<../a>", "<a/./b>", "<a/..>", "</a>", "<//h/a>", "<?q>", "<.a>", "<a//b>", "<é:a>"],
    "prefix": ["host:"],
    "label": ["é", "a..b", "a·b"],
    "suffix": ["@de", "@e", "@en--ltr", "@en_US", "@toolongatag", f"^^<{LANG_STRING}>", "\n@en", " ^^\n:t"],
    "bare": ["1.e2", "-.5", "( 1 [ :p [] ] )", "()", "<< :a :b :c >>", "<<( :a :b :c )>>", ":o {| :p 1 |}"],
    "gap": ["\n\n\n"],
    "before mark": ["\t"],
    "after mark": ["\n\n"],
    "between": [
        "@prefix : <http://other.org/#> .\n",
        "@base <http://b.org/x/../y?q#f> .\n",
        "BASE <urn:a>\n",
        "BASE <http://b.org>\n",
        "@prefix a: <rel/> .\n",
        "@prefix a: <x:> .\n",
    ],
    "in long": ["\n # no comment", "\n#"],
}


class Writer:
    def __init__(self, chance, odd):
        self.chance, self.odd = chance, odd

    def pick(self, what):
        return self.chance.choice((ODD if self.chance.random() < self.odd else PLAIN)[what])

    def some(self, fragments):
        return "".join(self.chance.choices(fragments, k=self.chance.randrange(4)))

    def one_of(self, *makers):
        return self.chance.choice(makers)()

    def iri(self):
        return self.one_of(
            lambda: f"<{self.pick('iri start')}{self.some([each for each in IN_IRIS[:-3] if each != '/'])}>",
            lambda: self.pick("relative"),
            lambda: self.pick("prefix") + self.chance.choice(["", "a", "a", "0", "é"]),
            lambda: self.pick("prefix") + "n" + self.some(IN_NAMES[:-1] + ["😀"] * bool(self.odd)),
        )

    def string(self):
        quote = self.chance.choice(['"', '"', "'", '"""', "'''"])
        inside = [each for each in IN_TEXT if each not in "'#"]
        inside += [self.pick("in long"), quote[0] + "a", quote[:2] + "b"] * 4 if quote[1:] else ["#"]
        return quote + self.some(inside) + quote + self.pick("suffix")

    def mark(self, mark):
        return self.pick("before mark") + mark + self.pick("after mark")

    def node(self, depth):
        inside = self.verbs(depth + 1) if depth < 3 and self.chance.random() < 0.8 else ""
        return "[" + self.pick("after mark") + inside + self.mark("]")

    def label(self):
        return "_:" + self.pick("label")

    def object(self, depth):
        return self.one_of(
            self.iri, self.string, self.label, lambda: self.pick("bare"), lambda: self.node(depth)
        )

    def verbs(self, depth=0):
        def verb():
            objects = (self.object(depth) for _ in range(self.chance.choice([1, 1, 1, 2])))
            return self.one_of(self.iri, lambda: "a") + self.pick("gap") + self.mark(",").join(objects)

        verbs = self.mark(";").join(verb() for _ in range(self.chance.choice([1, 1, 2])))
        return verbs + self.chance.choice(["", "", "", self.mark(";"), ";;"])

    def triples(self):
        if self.chance.random() < 0.1:
            return f"[ {self.verbs(1)}{self.mark(']')}"
        return (
            self.one_of(self.iri, self.iri, self.label, lambda: self.node(0))
            + self.pick("gap")
            + self.verbs()
        )

    def statement(self):
        return self.triples() + self.pick("before mark") + self.chance.choice([".\n", ".\n", ". ", ".\r\n"])

    def graph(self):
        name = self.one_of(self.iri, str, lambda: f"GRAPH {self.iri()}", self.label if self.odd else str)
        inside = "".join(self.statement() for _ in range(self.chance.randrange(6)))
        return f"{name} {{{self.pick('gap')}{inside}{self.one_of(str, self.triples)}{self.mark('}')}\n"

    def document(self, statements):
        parts = (self.one_of(*[self.statement] * 5, self.graph) for _ in range(statements))
        return (HEAD + "".join(self.pick("between") + part for part in parts)).encode()


def outcome(read, path, syntax="trig", base="http://base.org/d/f"):
    skipped = []
    file = RdfFile(path, "f", syntax, base, lambda line, why: skipped.append((line, why, why.defect)), {}, {})
    try:
        return Counter(read(file)), skipped
    except InputError as error:
        return str(error)


def in_bulk(file):
    for table in reading.turtle_tables(file):
        table.validate(full=True)
        yield from zip(*table.drop_columns("file").to_pydict().values(), strict=True)


@pytest.fixture(autouse=True)
def short_turns(monkeypatch):
    monkeypatch.setattr(reading, "TURN_BYTES", 1)
    monkeypatch.setattr(reading, "AHEAD_BYTES", 2000)
    monkeypatch.setattr(scanning, "ROWS", 100)


@pytest.fixture
def agreed(tmp_path):
    def check(text, syntax="trig"):
        (path := tmp_path / "f").write_bytes(text)
        expected = outcome(read_turtle, path, syntax)
        assert outcome(in_bulk, path, syntax) == expected, text
        return expected

    return check


def test_plain_turtle_needs_no_python(agreed, monkeypatch):
    monkeypatch.setattr(scanning, "ROWS", 1000)
    monkeypatch.setattr(reading, "AHEAD_BYTES", 2**14)
    with patch.object(reading, "tables_of", wraps=reading.tables_of) as by_python:
        rows, skipped = agreed(Writer(random.Random(0), odd=0).document(1500))
    assert rows.total() > 4000 and not skipped
    assert sum(len(call.args[0]) for call in by_python.call_args_list[:-1]) == 4


def test_odd_turtle_gives_the_same(agreed):
    found = [agreed(Writer(random.Random(seed), odd=0.02).document(30)) for seed in range(SEEDS)]
    read = [each for each in found if not isinstance(each, str)]
    assert len(read) > SEEDS / 2 and sum(bool(skipped) for _, skipped in read) > SEEDS / 4


def test_damaged_turtle_gives_the_same(agreed):
    found = []
    for seed in range(10 * SEEDS):
        chance = random.Random(seed)
        text = Writer(chance, odd=0).document(3)[len(HEAD) :]
        text = re.sub(rb"\r(?!\n)", b" ", damaged(chance, text))  # at which only pyoxigraph counts a line
        found.append(agreed(HEAD.encode() + text + b":s :p [] .\n" * chance.choice([0, 3])))
    assert 0.2 < sum(isinstance(each, str) for each in found) / len(found) < 0.8


def test_each_odd_character_is_judged_alike_in_each_place(agreed):
    points = [0xB7, 0xD7, 0xF7, 0x2FF, 0x300, 0x37E, 0x2000, 0x203F, 0x2190, 0x3000, 0xF8FF, 0xFDD0, 0xFFF0]
    characters = [*DAMAGE, *(chr(point).encode() for point in [*points, 0x1FFFE, 0xF0000])]
    for place in [
        b"<x:a%b>",
        b"<a%b>",
        b"<#%b>",
        b":%b",
        b":a%b",
        b"true:a\\%b",
        b"_:%b",
        b'"%b"',
        b"1 #%b\n",
    ]:
        for character in set(characters) - {b"\r"}:
            agreed(HEAD.encode() + b":s :p " + place % character + b" .\n:s :p 1 .\n")


@pytest.mark.parametrize(
    "statement",
    [
        ":s :p " + "1, " * 5000 + "2 .\n",
        ":s :p " + "[ :p " * 150 + "1" + " ]" * 150 + " .\n",
        ':s :p """' + "a .\n" * 5000 + '""" .\n',
        ":g {\n:s :p 1 .\n",
        "@prefix bad: <a b> .\n:s :p bad:c .\n",
        "<a b> {\n:s :p 1 .\n}\n",
    ],
    ids=["objects", "nesting", "string", "brace", "prefix", "graph"],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_what_the_scanner_cannot_hold_is_read_on_from_there(agreed, statement, pack):
    plain = ":s :p [ :q 1 ] .\n" * 1000
    for syntax in ("turtle", "trig"):
        agreed(pack((HEAD + plain + statement + plain).encode()), syntax)


def test_the_w3c_suites_and_real_ontologies_give_the_same(suite):  # noqa: F811
    folder, cases = suite
    for case in (each for each in cases if each["format"] in ("turtle", "trig")):
        arguments = folder / case["path"], case["format"], BASE + case["path"]
        assert outcome(in_bulk, *arguments) == outcome(read_turtle, *arguments), case["path"]
    files = list(public_data("ontologies").rglob("*.ttl"))
    assert len(files) > 3
    for path in files:
        assert outcome(in_bulk, path) == outcome(read_turtle, path), path
