"""Parse terms, and triples with their abbreviations and paths."""

from collections.abc import Mapping
from functools import partial
from itertools import chain, count

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.sparql import limits
from fedkb_pipeline.sparql.algebra import Basic, Call, Group, Node, Route, Term, Triple, Union, Var, walk
from fedkb_pipeline.sparql.tokens import Tokens
from fedkb_pipeline.terms.iris import is_absolute, resolve_iri
from fedkb_pipeline.terms.vocabulary import LANG_STRING, RDF, STRING, TYPE, XSD

_NUMBERS = ("integer", "decimal", "double")

# A path is a property, or a call of a path operator.
Path = Node | Call
Found = list[Triple | Route | Union]


class TripleParser:
    def __init__(self, tokens: Tokens, prefixes: Mapping[str, str], takes_paths: bool = True) -> None:
        self.tokens, self._takes_paths = tokens, takes_paths
        self.prefixes = dict(prefixes)
        self.base: str | None = None
        self._numbers = count(1)
        # The run of triples that is being read, and the run that each blank node's label belongs to.
        self.run = 0
        self._runs: dict[str, int] = {}

    def number(self) -> int:
        return next(self._numbers)

    def variable(self) -> Var:
        return Var("?" + self.tokens.need("variable", "a variable").text[1:])

    def iri(self) -> str:
        tokens = self.tokens
        if tokens.peek().kind == "name":
            prefix, _, local = tokens.peek().text.partition(":")
            if prefix not in self.prefixes:
                nearest = did_you_mean(prefix, self.prefixes)
                tokens.fail(f"the prefix '{prefix}:' is not declared. Add `PREFIX {prefix}: <…>`.{nearest}")
            tokens.take()
            return self.prefixes[prefix] + local.replace("\\", "")
        token = tokens.need("iri", "an IRI")
        iri = tokens.unescaped(token)
        if self.base:
            try:
                iri = resolve_iri(self.base, iri)
            except ValueError as error:
                tokens.fail(f"{token.text} cannot be resolved against the BASE: {error}.", token)
        if not is_absolute(iri):
            tokens.fail(f"{token.text} is a relative IRI. Write it in full, or declare a BASE.", token)
        return iri

    def at_signed_number(self) -> bool:
        sign, digits = self.tokens.peek(), self.tokens.peek(1)
        return sign.symbol in ("+", "-") and digits.kind in _NUMBERS and digits.start == sign.start + 1

    def constant(self, what: str) -> Term:
        tokens = self.tokens
        sign = tokens.take().text if self.at_signed_number() else ""
        token = tokens.peek()
        if token.kind in ("iri", "name"):
            return Term(self.iri())
        if token.kind in _NUMBERS:
            return Term(sign + tokens.take().text, XSD + token.kind)
        if tokens.accept("TRUE", "FALSE"):
            return Term(token.text.lower(), XSD + "boolean")
        if tokens.at("<<"):
            tokens.refuse("a triple term (<< >>)")
        text = tokens.unescaped(tokens.need("string", what))
        if tokens.peek().kind == "language":
            return Term(text, LANG_STRING, tokens.take().text[1:].lower())
        return Term(text, self.iri() if tokens.accept("^^") else STRING)

    def triples(self) -> Found:
        """The triples of one subject. A path with alternatives becomes a union."""
        found: Found = []
        subject = self._node(found, "a subject, a keyword or '}'")
        if not found or self._at_path():
            self._properties(subject, found)
        return found

    def _at_path(self) -> bool:
        token = self.tokens.peek()
        return token.kind in ("variable", "iri", "name") or token.text in ("a", "^", "(", "!")

    def _properties(self, subject: Node, found: Found) -> None:
        tokens = self.tokens
        while True:
            token = tokens.peek()
            path = self.variable() if token.kind == "variable" else self._path("|")
            if isinstance(path, Call) and not self._takes_paths:
                tokens.fail("syntax error: a template cannot hold a path. Match it in WHERE instead.", token)
            while True:
                inner: Found = []
                found += self._follow(subject, path, self._node(inner, "an object")) + inner
                if tokens.at("{|"):
                    tokens.refuse("an annotation ({| |})")
                if not tokens.accept(","):
                    break
            more = False
            while tokens.accept(";"):
                more = self._at_path()
            if not more:
                return

    def _node(self, found: Found, what: str) -> Node:
        tokens = self.tokens
        token = tokens.peek()
        if token.kind == "variable":
            return self.variable()
        if token.kind == "blank":
            tokens.count(limits.BLANK_NODES, token.text not in self._runs)
            if self._runs.setdefault(token.text, self.run) != self.run:
                tokens.fail(f"{token.text} is used in two basic graph patterns. Make it a variable.")
            return Var(tokens.take().text)
        if tokens.accept("["):
            node = self._blank()
            if not tokens.at("]"):
                self._properties(node, found)
            tokens.expect("]")
            return node
        if tokens.accept("("):
            return self._collection(found)
        return self.constant(what)

    def _blank(self) -> Var:
        self.tokens.count(limits.BLANK_NODES)
        return Var(f"_:[{self.number()}]")

    def _collection(self, found: Found) -> Node:
        if self.tokens.accept(")"):
            return Term(RDF + "nil")
        cell = self._blank()
        found.append(Triple(cell, Term(RDF + "first"), self._node(found, "an item or ')'")))
        found.append(Triple(cell, Term(RDF + "rest"), self._collection(found)))
        return cell

    def _path(self, operator: str) -> Path:
        operands = self.tokens.separated(
            operator, partial(self._path, "/") if operator == "|" else self._step
        )
        return Call(operator, tuple(operands)) if operands[1:] else operands[0]

    def _step(self) -> Path:
        tokens = self.tokens
        inverse = tokens.accept("^")
        path: Path
        if tokens.accept("!"):
            path = self._negated()
        elif tokens.accept("("):
            path = self._path("|")
            tokens.expect(")")
        else:
            path = self._property()
        if tokens.at("*", "+", "?") and not self.at_signed_number():
            path = Call(tokens.take().text, (path,))
        return Call("^", (path,)) if inverse else path

    def _property(self) -> Term:
        tokens = self.tokens
        if tokens.peek().text == "a":
            tokens.take()
            return Term(TYPE)
        if tokens.peek().kind not in ("iri", "name"):
            tokens.expected("a property")
        return Term(self.iri())

    def _negated(self) -> Call:
        """!(:p|^:q) is !(:p) | ^!(:q)."""
        tokens = self.tokens

        def member() -> tuple[bool, Term]:
            return bool(tokens.accept("^")), self._property()

        if tokens.accept("("):
            members = [] if tokens.at(")") else tokens.separated("|", member)
            tokens.expect(")")
        else:
            members = [member()]
        forwards = Call("!", tuple(link for inverse, link in members if not inverse))
        if not (excluded := tuple(link for inverse, link in members if inverse)):
            return forwards
        backwards = Call("^", (Call("!", excluded),))
        return Call("|", (forwards, backwards)) if forwards.arguments else backwards

    def _follow(self, start: Node, path: object, end: Node) -> Found:
        match path:
            case Call("^", (inner,)):
                return self._follow(end, inner, start)
            case Call("/", steps):
                self.tokens.count(limits.VARIABLES, len(steps) - 1)
                nodes = [start, *(Var(f"#step{self.number()}") for _ in steps[1:]), end]
                return list(chain.from_iterable(map(self._follow, nodes, steps, nodes[1:])))
            # A blank node cannot be shared with the branches of a union.
            case Call("|", options) if not any(isinstance(node, Var) and node.blank for node in (start, end)):
                branches = (Group(as_patterns(self._follow(start, option, end))) for option in options)
                return [Union(tuple(branches))]
            case Call():
                self.tokens.count(limits.TRIPLES, max(1, sum(isinstance(each, Term) for each in walk(path))))
                return [Route(start, path, end)]
        assert isinstance(path, Var | Term)
        self.tokens.count(limits.TRIPLES)
        return [Triple(start, path, end)]


def as_patterns(found: Found) -> tuple[Basic | Union, ...]:
    atoms = tuple(each for each in found if not isinstance(each, Union))
    unions = tuple(each for each in found if isinstance(each, Union))
    return (Basic(atoms), *unions) if atoms else unions
