"""Compile an expression on a row."""

from collections.abc import Callable
from datetime import UTC, datetime

from fedkb_pipeline.query.expressions import (
    casts,
    comparison,
    fresh,
    membership,
    numbers,
    strings,
    times,
    values,
)
from fedkb_pipeline.query.expressions.row import Row, Value, cases, either
from fedkb_pipeline.query.sql.functions import RESOLVED
from fedkb_pipeline.query.sql.plan import LITERALS, NO_TEXT, Relation
from fedkb_pipeline.sparql.algebra import FRESH, WIDEST, Aggregate, Call, Exists, Expression, Group, Term, Var
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.iris import ABSOLUTE
from fedkb_pipeline.terms.vocabulary import XSD

_KIND_TESTS = {"ISIRI": {"iri"}, "ISBLANK": {"blank"}, "ISLITERAL": LITERALS, "ISNUMERIC": values.NUMBERS}
_IRI = sql_text(ABSOLUTE + r'[^\x00-\x20<>"{}|\\^`]*')


class Evaluator:
    def __init__(self, exists: Callable[[Relation, Group], str]) -> None:
        self.exists = exists  # SQL for whether the pattern matches the relation's row `r`
        self._now = Term(datetime.now(UTC).isoformat().replace("+00:00", "Z"), XSD + "dateTime")
        self._aggregates: dict[Aggregate, Var] = {}

    def holder(self, aggregate: Aggregate) -> Var:
        """The hidden variable that has an aggregate's value once the rows are grouped."""
        unused = Var(f"#{aggregate.name.lower()}{len(self._aggregates)}")
        return self._aggregates.setdefault(aggregate, unused)

    def truth(self, row: Row, expression: Expression) -> str:
        return values.effective_truth(row, self.value(row, expression))

    def value(self, row: Row, expression: Expression) -> Value:
        match expression:
            case Aggregate():
                return self.value(row, self.holder(expression))
            case Var():
                column = row.relation.columns.get(expression)
                if column is None:
                    return Value()
                return values.stored(row, *row.plan.read(row.relation, expression), column.kinds)
            case Term():
                return values.constant(row, expression)
            case Exists(pattern):
                return values.boolean(row, self.exists(row.relation, pattern))
            case Call("NOW"):
                return values.constant(row, self._now)
            case Call("STRDT", (Term(text, datatype), Term(wanted, None))) if datatype == XSD + "string":
                return values.constant(row, Term(text, wanted))
            case Call("IN", (tested, *options)) if len(options) > WIDEST:
                return self._in_long_list(row, self.value(row, tested), options)
            case Call("&&" | "||" | "CONCAT" | "COALESCE" as name, operands) if len(operands) > WIDEST:
                parts = (Call(name, operands[at : at + WIDEST]) for at in range(0, len(operands), WIDEST))
                return self.value(row, Call(name, tuple(parts)))
        return _apply(row, expression, [self.value(row, each) for each in expression.arguments])

    def _in_long_list(self, row: Row, value: Value, options: list[Expression]) -> Value:
        found = membership.is_among(row, value, [each for each in options if isinstance(each, Term)])
        computed = [each for each in options if not isinstance(each, Term)]
        for at in range(0, len(computed), WIDEST):
            tests = [comparison.equal(value, self.value(row, each)) for each in computed[at : at + WIDEST]]
            found = row.let(either(found, *tests))
        return values.boolean(row, found)


def _apply(row: Row, call: Call, operands: list[Value]) -> Value:
    name = call.name
    if (test := _test(row, name, operands)) is not None:
        return values.boolean(row, test)
    match name, operands:
        case "+" | "-" | "*" | "/", [left, right]:
            return numbers.arithmetic(row, name, left, right)
        case "PLUS" | "NEGATE" | "ABS" | "CEIL" | "FLOOR" | "ROUND", [value]:
            return numbers.unary(row, name, value)
        case "IF", [condition, then, otherwise]:
            holds = values.effective_truth(row, condition)
            return values.choose(row, [(holds, then), (f"NOT {holds}", otherwise)])
        case "COALESCE", _:
            return values.choose(row, [(f"{each.kind} NOTNULL", each) for each in operands])
        case "STR", [value]:
            return values.string(row, value.text)
        case "LANG", [value]:
            return values.string(row, cases((value.among(LITERALS), f"coalesce({value.language}, '')")))
        case "DATATYPE", [value]:
            return values.iri(row, value.datatype)
        case "IRI", [value, *base]:
            return _iri(row, value, *base)
        case "STRDT", [text, datatype]:
            return casts.typed(
                row, strings.plain_text(row, text), strings.text_of(row, datatype, frozenset({"iri"}))
            )
        case _ if name in FRESH:
            return fresh.apply(row, name, operands)
        case _, [value] if name in times.FUNCTIONS:
            return times.part(row, name, value)
        case _, [value] if name.startswith(XSD):
            return casts.cast(row, name, value)
    return strings.apply(row, call, operands)


def _test(row: Row, name: str, operands: list[Value]) -> str | None:
    """SQL's three truth values treat NULL just as SPARQL treats an error."""
    match name, operands:
        case "&&" | "||", _:
            return {"&&": " AND ", "||": " OR "}[name].join(
                values.effective_truth(row, each) for each in operands
            )
        case "!", [value]:
            return f"NOT {values.effective_truth(row, value)}"
        case "=" | "!=", [left, right]:
            return "NOT " * (name == "!=") + comparison.equal(left, right)
        case "<" | "<=" | ">" | ">=", [left, right]:
            return comparison.ordered(row, name, left, right)
        case "IN", [value, *options]:
            if options and all(each.kinds == {"iri"} for each in options):
                return f"{value.key} IN ({', '.join(each.key for each in options)})"
            return " OR ".join(comparison.equal(value, each) for each in options) or "false"
        case "BOUND", [value]:
            return f"{value.key} NOTNULL"
        case "SAMETERM", [left, right]:
            spelled = f"{left.spelling} IS NOT DISTINCT FROM {right.spelling}"
            return f"if({left.key} = {right.key}, {spelled}, {left.key} = {right.key})"
        case _, [value] if name in _KIND_TESTS:
            return f"CASE WHEN {value.kind} NOTNULL THEN {value.among(_KIND_TESTS[name])} END"
    return None


def _iri(row: Row, value: Value, base: Value | None = None) -> Value:
    text = strings.text_of(row, value, frozenset({"iri", "string"}))
    if base:
        text = row.let(f"if(regexp_matches({text}, '^{ABSOLUTE}'), {text}, {RESOLVED}({base.text}, {text}))")
    name = row.let(cases((f"regexp_full_match({text}, {_IRI})", text), otherwise=NO_TEXT))
    return values.iri(row, f"coalesce((SELECT canonical FROM same_as WHERE name = {name}), {name})")
