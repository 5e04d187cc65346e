"""The tokens of a query, and a cursor over them that gives every error its place."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple, NoReturn, TypeVar

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.sparql import limits

Item = TypeVar("Item")

# Beyond ASCII, anything but a space counts as a letter. The exact ranges are slow to compile.
_LETTER = r"(?:[A-Za-z]|[^\x00-\xbf\s])"
_PART = r"(?:[\w\-\xb7]|[^\x00-\xbf\s])"
_ESCAPED = r"%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%]"
_LOCAL_END = rf"(?:{_PART}|:|{_ESCAPED})"
_LOCAL = rf"(?!-){_LOCAL_END}(?:(?:{_LOCAL_END}|\.)*{_LOCAL_END})?"
_KINDS = {
    "space": r"[\s\ufeff]+|#[^\r\n]*",
    "iri": r"<(?:[^<>\"{}|^`\\\x00-\x20]|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})*+>",
    "string": "|".join(
        [rf"{q * 3}(?:{q}{{0,2}}(?:[^{q}\\]|\\.))*+{q * 3}" for q in "'\""]
        + [rf"{q}(?:[^{q}\\\r\n]|\\.)*+{q}" for q in "'\""]
    ),
    "variable": r"[?$](?:[\w\xb7]|[^\x00-\xbf\s])+",
    "blank": rf"_:{_PART}(?:(?:{_PART}|\.)*{_PART})?",
    "double": r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+",
    "decimal": r"[0-9]*\.[0-9]+",
    "integer": r"[0-9]+",
    "name": rf"(?:{_LETTER}(?:(?:{_PART}|\.)*{_PART})?)?:(?:{_LOCAL})?",
    "word": r"[A-Za-z][A-Za-z0-9_]*",
    "language": r"@[A-Za-z]+(?:-[A-Za-z0-9]+)*",
    "mark": r"<<|\{\||\^\^|&&|\|\||[<>!]=|[{}()\[\].,;*/|^?+\-=<>!]",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()), re.DOTALL)
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|(.))", re.DOTALL)
_ESCAPES = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    symbol: str = ""  # a keyword in capitals, or a mark


def on_one_line(text: str) -> str:
    """Without comments, and with single spaces between the tokens that stand apart."""
    spaced = (" " if each.lastgroup == "space" else each[0] for each in _TOKEN.finditer(text))
    return "".join(" " if is_space else "".join(run) for is_space, run in groupby(spaced, " ".__eq__)).strip()


class Tokens:
    def __init__(self, text: str, file: str | None, whole: str = "query") -> None:
        """`whole` is what errors call the text."""
        self._text, self._file, self.whole = text, file, whole
        self.all: list[Token] = []
        self._next = 0
        self._refusal: tuple[str, Token] | None = None
        self._used: Counter[limits.Limit] = Counter()
        self.count(limits.CHARACTERS, len(text), Token("", "", 0))
        if broken := re.search("[\ud800-\udfff]", text):
            self.fail(f"the {whole} is not UTF-8.", Token("", "", broken.start()))
        at = 0
        while at < len(text):
            found = _TOKEN.match(text, at)
            if not found:
                problem = "this string is not closed" if text[at] in "'\"" else f"unexpected {text[at]!r}"
                self.fail(f"syntax error: {problem}.", Token("", "", at))
            if found.lastgroup != "space":
                symbol = found[0].upper() if found.lastgroup in ("word", "mark") else ""
                self.all.append(Token(found.lastgroup or "", found[0], at, symbol))
                self.count(limits.TOKENS, 1, self.all[-1])
            at = found.end()
        self.all.append(Token("end", "", len(text.rstrip())))
        self._check_size()

    def _check_size(self) -> None:
        depth, variables = 0, set()
        for token in self.all:
            if token.kind == "mark":
                depth += (token.text in "{([") - (token.text in "})]")
                if depth > limits.DEEPEST:
                    cure = "A long choice can be a table in VALUES, and a long computation several BINDs."
                    self.fail(
                        f"the {self.whole} is nested too deeply: over {limits.DEEPEST} brackets. {cure}",
                        token,
                    )
            elif token.kind == "variable" and token.text[1:] not in variables:
                variables.add(token.text[1:])
                self.count(limits.VARIABLES, 1, token)

    def count(self, limit: limits.Limit, more: int = 1, token: Token | None = None) -> None:
        self._used[limit] += more
        if self._used[limit] > limit.most:
            self.fail(f"the {self.whole} has more than {limit.most:,} {limit.what}. {limit.cure}", token)

    def peek(self, ahead: int = 0) -> Token:
        return self.all[min(self._next + ahead, len(self.all) - 1)]

    def at(self, *symbols: str) -> bool:
        return self.peek().symbol in symbols

    def take(self) -> Token:
        token = self.peek()
        self._next += 1
        return token

    def accept(self, *symbols: str) -> str:
        """Take the next token if it is one of these, and say which."""
        return self.take().symbol if self.at(*symbols) else ""

    def separated(self, mark: str, parse: Callable[[], Item]) -> list[Item]:
        """One item, and another after each mark."""
        found = [parse()]
        while self.accept(mark):
            found.append(parse())
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.expected(symbol if symbol.isalpha() else f"'{symbol}'")

    def need(self, kind: str, what: str) -> Token:
        if self.peek().kind != kind:
            self.expected(what)
        return self.take()

    def expected(self, what: str) -> NoReturn:
        token = self.peek()
        found = f"the end of the {self.whole}" if token.kind == "end" else f"'{token.text[:40]}'"
        self.fail(f"syntax error: expected {what}, but found {found}.")

    def refuse(self, feature: str, cure: str = "", token: Token | None = None) -> NoReturn:
        self.fail(f"{feature} is not supported. {cure}".rstrip(), token)

    def refuse_at_the_end(self, feature: str, cure: str, token: Token) -> None:
        """For what the grammar allows. A syntax error after it is reported first."""
        self._refusal = self._refusal or (f"{feature} is not supported. {cure}", token)

    def finish(self) -> None:
        self.need("end", f"the end of the {self.whole}")
        if self._refusal:
            self.fail(*self._refusal)

    def fail(self, message: str, token: Token | None = None) -> NoReturn:
        lines = re.split(r"\r\n|\r|\n", self._text[: (token or self.peek()).start])
        raise QueryError(message, self._file, len(lines), len(lines[-1].lstrip("\ufeff")) + 1)

    def unescaped(self, token: Token) -> str:
        """What stands between the quotes of a string, or the brackets of an IRI."""

        def character(escape: re.Match[str]) -> str:
            if escape[3] in _ESCAPES:
                return _ESCAPES[escape[3]]
            code = -1 if escape[3] else int(escape[1] or escape[2], 16)
            if not 0 <= code <= 0x10FFFF or 0xD800 <= code <= 0xDFFF:
                place = token._replace(start=token.start + quotes + escape.start())
                self.fail(f"syntax error: {escape[0]} is no escape. Write \\\\ for a backslash.", place)
            return chr(code)

        quotes = 3 if token.text.startswith(('"""', "'''")) else 1
        return _ESCAPE.sub(character, token.text[quotes:-quotes])
