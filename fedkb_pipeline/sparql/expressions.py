"""Parse expressions."""

from collections.abc import Callable

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.sparql import limits
from fedkb_pipeline.sparql.algebra import WIDEST, Aggregate, Call, Exists, Expression, Group, Term, Var
from fedkb_pipeline.sparql.triples import TripleParser
from fedkb_pipeline.terms.vocabulary import STRING, XSD

_ANY = range(1000)
ARITIES = {
    **dict.fromkeys(("NOW", "RAND", "UUID", "STRUUID"), (0,)),
    "BNODE": (0, 1),
    **dict.fromkeys(("BOUND", "STR", "LANG", "DATATYPE", "IRI", "ABS", "CEIL", "FLOOR", "ROUND"), (1,)),
    **dict.fromkeys(("ISIRI", "ISBLANK", "ISLITERAL", "ISNUMERIC", "STRLEN", "UCASE", "LCASE"), (1,)),
    **dict.fromkeys(("YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS", "TZ", "TIMEZONE"), (1,)),
    **dict.fromkeys(("ENCODE_FOR_URI", "MD5", "SHA1", "SHA256", "SHA384", "SHA512"), (1,)),
    **dict.fromkeys(("CONTAINS", "STRSTARTS", "STRENDS", "STRBEFORE", "STRAFTER"), (2,)),
    **dict.fromkeys(("LANGMATCHES", "SAMETERM", "STRLANG", "STRDT"), (2,)),
    "IF": (3,),
    "REGEX": (2, 3),
    "SUBSTR": (2, 3),
    "REPLACE": (3, 4),
    "CONCAT": _ANY,
    "COALESCE": _ANY,
}
CASTS = ("string", "integer", "decimal", "float", "double", "boolean", "dateTime", "date")
_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}
_AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT")
_CLAUSES = ("GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET", "VALUES")


class ExpressionParser:
    def __init__(self, terms: TripleParser, group: Callable[[], Group]) -> None:
        self._terms, self._tokens, self._group = terms, terms.tokens, group
        self.aggregates_allowed = False

    def expression(self) -> Expression:
        return self._chain("||", lambda: self._chain("&&", self._comparison))

    def at_constraint(self) -> bool:
        """Whether brackets or a call follow."""
        token = self._tokens.peek()
        return token.symbol == "(" or (token.kind in ("word", "iri", "name") and token.symbol not in _CLAUSES)

    def constraint(self) -> Expression:
        tokens = self._tokens
        if not tokens.at("(", "EXISTS", "NOT") and tokens.peek(1).symbol != "(":
            tokens.expected("an expression in brackets, or a function")
        return self._primary()

    def _chain(self, operator: str, operand: Callable[[], Expression]) -> Expression:
        operands = self._tokens.separated(operator, operand)
        if len(operands) > WIDEST:
            operands = _as_lists(operator, operands)
        self._tokens.count(limits.OPERATIONS, len(operands) - 1)
        return Call(operator, tuple(operands)) if operands[1:] else operands[0]

    def _comparison(self) -> Expression:
        tokens, left = self._tokens, self._sum()
        if operator := tokens.accept("=", "!=", "<", ">", "<=", ">="):
            return Call(operator, (left, self._sum()))
        negated = tokens.accept("NOT")
        if not negated and not tokens.at("IN"):
            return left
        tokens.expect("IN")
        test = Call("IN", (left, *self._arguments()))
        tokens.count(limits.OPERATIONS, sum(not isinstance(each, Term) for each in test.arguments))
        return Call("!", (test,)) if negated else test

    def _sum(self) -> Expression:
        return self._from_the_left(("+", "-"), lambda: self._from_the_left(("*", "/"), self._unary))

    def _from_the_left(self, operators: tuple[str, str], operand: Callable[[], Expression]) -> Expression:
        left = operand()
        while operator := self._tokens.accept(*operators):
            self._tokens.count(limits.ARITHMETIC)
            left = Call(operator, (left, operand()))
        return left

    def _unary(self) -> Expression:
        if not self._terms.at_signed_number() and (operator := self._tokens.accept("!", "+", "-")):
            self._tokens.count(
                limits.ARITHMETIC if operator != "!" or self._tokens.at("!") else limits.OPERATIONS
            )
            return Call({"!": "!", "+": "PLUS", "-": "NEGATE"}[operator], (self._unary(),))
        return self._primary()

    def _primary(self) -> Expression:
        tokens = self._tokens
        token = tokens.peek()
        if tokens.accept("("):
            inner = self.expression()
            tokens.expect(")")
            return inner
        if token.kind == "variable":
            return self._terms.variable()
        if tokens.at("NOT", "EXISTS"):
            negated = tokens.accept("NOT")
            tokens.expect("EXISTS")
            test = Exists(self._group())
            return Call("!", (test,)) if negated else test
        if token.kind == "word" and tokens.peek(1).symbol == "(":
            return self._aggregate() if token.symbol in _AGGREGATES else self._function()
        term = self._terms.constant("an expression")
        if term.datatype or not tokens.at("("):
            return term
        if term.text not in [XSD + name for name in CASTS]:
            cure = f"The casts are xsd:{', xsd:'.join(CASTS)}."
            tokens.refuse_at_the_end(f"the function <{term.text}>", cure, token)
            return Call(term.text, self._arguments(may_be_distinct=True))
        arguments = self._arguments()
        if len(arguments) != 1:
            tokens.fail(f"{token.text} takes 1 argument.", token)
        tokens.count(limits.OPERATIONS)
        return Call(term.text, arguments)

    def _function(self) -> Call:
        tokens = self._tokens
        token = tokens.take()
        name = _SYNONYMS.get(token.symbol, token.symbol)
        if name not in ARITIES:
            nearest = did_you_mean(name, [*ARITIES, *_AGGREGATES]).strip()
            tokens.refuse(f"the function {name}", nearest, token)
        arguments = self._arguments()
        if len(arguments) not in ARITIES[name]:
            counts = f"at most {_ANY[-1]}" if ARITIES[name] is _ANY else " or ".join(map(str, ARITIES[name]))
            tokens.fail(f"{name} takes {counts} argument{'s' * (counts != '1')}.", token)
        tokens.count(limits.OPERATIONS, max(1, len(arguments) - 2))
        if name == "BOUND" and not isinstance(arguments[0], Var):
            tokens.fail("BOUND takes a variable.", token)
        if name == "IRI" and self._terms.base:
            arguments += (Term(self._terms.base, STRING),)
        return Call(name, arguments)

    def _arguments(self, may_be_distinct: bool = False) -> tuple[Expression, ...]:
        self._tokens.expect("(")
        if may_be_distinct:
            self._tokens.accept("DISTINCT")
        arguments = [] if self._tokens.at(")") else self._tokens.separated(",", self.expression)
        self._tokens.expect(")")
        return tuple(arguments)

    def _aggregate(self) -> Aggregate:
        tokens = self._tokens
        name, separator = tokens.peek().symbol, " "
        if not self.aggregates_allowed:
            tokens.fail(
                f"{name} may stand only in SELECT, HAVING and ORDER BY, and not in another aggregate."
            )
        tokens.take()
        tokens.expect("(")
        tokens.count(limits.OPERATIONS)
        distinct = bool(tokens.accept("DISTINCT"))
        self.aggregates_allowed = False
        argument = None if name == "COUNT" and tokens.accept("*") else self.expression()
        self.aggregates_allowed = True
        if name == "GROUP_CONCAT" and tokens.accept(";"):
            tokens.expect("SEPARATOR")
            tokens.expect("=")
            separator = tokens.unescaped(tokens.need("string", "a string"))
        tokens.expect(")")
        return Aggregate(name, argument, distinct, separator)


def _as_lists(operator: str, operands: list[Expression]) -> list[Expression]:
    """`x = 1 || x = 2` is `x IN (1, 2)`, and `x != 1 && x != 2` is `x NOT IN (1, 2)`."""
    wanted, others = "=" if operator == "||" else "!=", []
    lists: dict[Expression, list[Term]] = {}
    for operand in operands:
        match operand:
            case Call(name, (tested, Term() as term) | (Term() as term, tested)) if name == wanted:
                lists.setdefault(tested, []).append(term)
            case _:
                others.append(operand)
    tests = [Call("IN", (tested, *terms)) for tested, terms in lists.items()]
    return [*(test if operator == "||" else Call("!", (test,)) for test in tests), *others]
