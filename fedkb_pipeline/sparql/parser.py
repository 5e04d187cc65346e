"""Parse a query: its clauses and its graph patterns."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from fedkb_pipeline.sparql import clauses, limits
from fedkb_pipeline.sparql.algebra import (
    Aggregate,
    Bind,
    Exists,
    Expression,
    Graph,
    GraphForm,
    Group,
    Minus,
    Optional,
    Order,
    Pattern,
    Select,
    Term,
    Union,
    Values,
    Var,
    in_scope,
    mentioned,
)
from fedkb_pipeline.sparql.expressions import ExpressionParser
from fedkb_pipeline.sparql.monotone import refuse_in_a_rule
from fedkb_pipeline.sparql.tokens import Item, Token, Tokens
from fedkb_pipeline.sparql.triples import Found, TripleParser, as_patterns
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES

_UPDATES = ("INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH")
_KEYWORDS = ("{", "}", "OPTIONAL", "MINUS", "FILTER", "BIND", "VALUES", "GRAPH", "SERVICE", "LATERAL")
_MOST_ROWS = 2**62 - 1


def parse(text: str, prefixes: Mapping[str, str] = STANDARD_PREFIXES, file: str | None = None) -> Select:
    """`prefixes` may be used without being declared."""
    return _Parser(Tokens(text, file), STANDARD_PREFIXES | dict(prefixes)).query()


def parse_monotone(text: str, prefixes: Mapping[str, str]) -> Group:
    """A pattern, with or without its braces, that loses no match when triples are added."""
    tokens = Tokens(text, None, "pattern")
    refuse_in_a_rule(tokens)
    return _Parser(tokens, STANDARD_PREFIXES | dict(prefixes)).pattern()


def _visible(query: Select) -> list[Var]:
    """What * stands for."""
    return [each for each in in_scope(Group((query.where, *filter(None, [query.values])))) if each.visible]


class _Parser:
    def __init__(self, tokens: Tokens, prefixes: Mapping[str, str]) -> None:
        self._tokens = tokens
        self._terms = TripleParser(tokens, prefixes)
        self._expressions = ExpressionParser(self._terms, self._group)

    def query(self) -> Select:
        tokens = self._tokens
        clauses.prologue(self._terms)
        if tokens.at(*_UPDATES):
            tokens.refuse(f"SPARQL Update ({tokens.peek().symbol})", "fedkb never changes a source.")
        if tokens.accept("ASK"):
            query = replace(self._from_where(), ask=True)
        elif tokens.at("CONSTRUCT", "DESCRIBE"):
            query = self._graph_query()
        elif tokens.at("SELECT"):
            query = self._select(self._from_where)
        else:
            tokens.expected("SELECT, ASK, CONSTRUCT or DESCRIBE")
        tokens.finish()
        return query

    def pattern(self) -> Group:
        clauses.prologue(self._terms)
        group = self._parts("")
        self._tokens.finish()
        return group

    def _graph_query(self) -> Select:
        """It selects the variables that its triples need."""
        tokens, terms = self._tokens, self._terms
        if tokens.take().symbol == "DESCRIBE":
            nodes, dataset = clauses.described(terms), clauses.dataset(terms)
            query = self._modifiers(self._where() if tokens.at("WHERE", "{") else Group(()))
            form = GraphForm(described=nodes or tuple(_visible(query)))
        elif tokens.at("{"):
            form, dataset = GraphForm(clauses.template(terms)), clauses.dataset(terms)
            query = self._modifiers(self._where())
        else:
            dataset = clauses.dataset(terms)
            if not tokens.accept("WHERE"):
                tokens.expected("a template in braces, or WHERE")
            form = GraphForm(clauses.template(terms))
            query = self._modifiers(Group(as_patterns(list(form.template))))
        variables = tuple(each for each in mentioned(form) if each.visible)
        form = replace(form, prefixes=tuple(terms.prefixes.items()))
        return replace(query, variables=variables, form=form, dataset=dataset)

    def _select(self, rest: Callable[[], Select]) -> Select:
        tokens = self._tokens
        tokens.expect("SELECT")
        distinct = bool(tokens.accept("DISTINCT", "REDUCED"))
        star = tokens.peek()
        items: list[tuple[Token, Bind]] = []
        if not tokens.accept("*"):
            self._expressions.aggregates_allowed = True
            while tokens.peek().kind == "variable" or tokens.at("("):
                items.append((tokens.peek(), self._selected()))
            if not items:
                tokens.expected("a variable, (… AS ?name) or *")
        query = replace(rest(), distinct=distinct)
        bound = _visible(query)
        if not items:
            if query.grouped:
                tokens.fail(
                    "SELECT * cannot be used with GROUP BY or an aggregate. Name the variables.", star
                )
            return replace(query, variables=tuple(bound))
        computed = tuple(item for _, item in items if item.expression is not item.variable)
        query = replace(query, variables=tuple(item.variable for _, item in items), computed=computed)
        self._check_selected(query, items, bound)
        return query

    def _selected(self) -> Bind:
        if self._tokens.at("("):
            return self._bind()
        variable = self._terms.variable()
        return Bind(variable, variable)

    def _check_selected(self, query: Select, items: list[tuple[Token, Bind]], bound: list[Var]) -> None:
        selected: set[Var] = set()
        groups = {key.variable for key in query.group_by}
        for token, item in items:
            name = item.variable.name
            if item.variable in selected:
                self._tokens.fail(f"{name} is selected twice.", token)
            if item.expression is not item.variable and item.variable in (groups if query.grouped else bound):
                self._tokens.fail(f"{name} is bound already. Give the expression a new name.", token)
            for used in mentioned(item.expression, stop=(Aggregate, Exists)) if query.grouped else ():
                if used not in groups | selected:
                    self._tokens.fail(f"{used.name} is neither in GROUP BY nor inside an aggregate.", token)
            selected.add(item.variable)

    def _bind(self) -> Bind:
        self._tokens.count(limits.GROUPS)
        self._tokens.expect("(")
        expression = self._expressions.expression()
        self._tokens.expect("AS")
        variable = self._terms.variable()
        self._tokens.expect(")")
        return Bind(expression, variable)

    def _from_where(self) -> Select:
        dataset = clauses.dataset(self._terms)
        return replace(self._modifiers(self._where()), dataset=dataset)

    def _where(self) -> Group:
        self._tokens.accept("WHERE")
        return self._group()

    def _modifiers(self, where: Group) -> Select:
        tokens, expressions = self._tokens, self._expressions
        expressions.aggregates_allowed = False
        group_by = self._listed("GROUP BY", limits.KEYS, lambda: self._group_key(in_scope(where)))
        expressions.aggregates_allowed = True
        having = self._listed("HAVING", limits.OPERATIONS, expressions.constraint)
        order_by = self._listed("ORDER BY", limits.KEYS, self._order)
        expressions.aggregates_allowed = False
        window: dict[str, int] = {}
        while keyword := tokens.accept(*{"LIMIT", "OFFSET"} - window.keys()):
            digits = tokens.need("integer", "a whole number").text.lstrip("0")
            window[keyword] = min(int(digits[:20] or 0), _MOST_ROWS)
        return Select(
            (),
            where,
            group_by=tuple(dict.fromkeys(group_by)),
            having=having,
            order_by=order_by,
            limit=window.get("LIMIT"),
            offset=window.get("OFFSET", 0),
            values=self._values() if tokens.accept("VALUES") else None,
        )

    def _listed(self, clause: str, limit: limits.Limit, parse: Callable[[], Item]) -> tuple[Item, ...]:
        tokens, (keyword, _, by), found = self._tokens, clause.partition(" "), list[Item]()
        if tokens.accept(keyword):
            if by:
                tokens.expect(by)
            while not found or self._expressions.at_constraint() or (by and tokens.peek().kind == "variable"):
                tokens.count(limit)
                found.append(parse())
        return tuple(found)

    def _order(self) -> Order:
        descending = self._tokens.accept("ASC", "DESC") == "DESC"
        return Order(self._condition(), descending)

    def _condition(self) -> Expression:
        plain = self._tokens.peek().kind == "variable"
        return self._terms.variable() if plain else self._expressions.constraint()

    def _group_key(self, bound: list[Var]) -> Bind:
        tokens, name = self._tokens, None
        if tokens.accept("("):
            expression = self._expressions.expression()
            if tokens.accept("AS"):
                token, name = tokens.peek(), self._terms.variable()
                if name in bound and name != expression:
                    tokens.fail(f"{name.name} is bound already. Give the expression a new name.", token)
            tokens.expect(")")
        else:
            expression = self._condition()
        unnamed = expression if isinstance(expression, Var) else Var(f"#key{self._terms.number()}")
        return Bind(expression, name or unnamed)

    def _group(self) -> Group:
        self._tokens.count(limits.GROUPS)
        self._tokens.expect("{")
        around = self._terms.run, self._expressions.aggregates_allowed
        self._expressions.aggregates_allowed = False
        if self._tokens.at("SELECT"):
            group = Group((self._select(lambda: self._modifiers(self._where())),))
        else:
            group = self._parts()
        self._tokens.expect("}")
        self._terms.run, self._expressions.aggregates_allowed = around
        return group

    def _parts(self, closing: str = "}") -> Group:
        """Up to the `closing` mark, or without one to the end of the text."""
        tokens = self._tokens

        def ended() -> bool:
            return tokens.at("}") or not closing and tokens.peek().kind == "end"

        parts: list[Pattern] = []
        filters: list[Expression] = []
        run: Found = []
        bound: set[Var] = set()
        self._terms.run = self._terms.number()
        while not ended():
            if not tokens.at(*_KEYWORDS):
                run += self._terms.triples()
                if not (tokens.at(".", *_KEYWORDS) or ended()):
                    tokens.expected("'.', ';', ',' or '}'")
            elif tokens.accept("FILTER"):
                tokens.count(limits.OPERATIONS)
                filters.append(self._expressions.constraint())
            else:
                bound.update(in_scope(Group(before := as_patterns(run))))
                parts += [*before, self._part(bound)]
                bound.update(in_scope(parts[-1]))
                run, self._terms.run = [], self._terms.number()
            tokens.accept(".")
        return Group((*parts, *as_patterns(run)), tuple(filters))

    def _part(self, bound: set[Var]) -> Pattern:
        tokens = self._tokens
        token = tokens.peek()
        match tokens.accept("OPTIONAL", "MINUS", "VALUES", "BIND", "GRAPH", "SERVICE", "LATERAL"):
            case "LATERAL":
                tokens.refuse("LATERAL", token=token)
            case "SERVICE":
                tokens.refuse_at_the_end("SERVICE", "Add the endpoint to `sources` instead.", token)
                tokens.accept("SILENT")
                return Graph(clauses.variable_or_iri(self._terms, "an endpoint"), self._group())
            case "GRAPH":
                return Graph(
                    clauses.variable_or_iri(self._terms, "a variable or a graph's IRI"), self._group()
                )
            case "OPTIONAL":
                return Optional(self._group())
            case "MINUS":
                return Minus(self._group())
            case "VALUES":
                return self._values()
            case "BIND":
                bind = self._bind()
                if bind.variable in bound:
                    tokens.fail(f"{bind.variable.name} is bound already. Give the BIND a new name.", token)
                return bind
        branches = tokens.separated("UNION", self._group)
        return Union(tuple(branches)) if branches[1:] else branches[0]

    def _values(self) -> Values:
        tokens = self._tokens
        tokens.count(limits.GROUPS)
        bracketed = tokens.accept("(")
        variables = [] if bracketed else [self._terms.variable()]
        while bracketed and not tokens.accept(")"):
            token, variable = tokens.peek(), self._terms.variable()
            if variable in variables:
                tokens.fail(f"{variable.name} is listed twice.", token)
            variables.append(variable)
        tokens.expect("{")
        rows = []
        while not tokens.accept("}"):
            if bracketed:
                tokens.expect("(")
            rows.append(tuple(self._value() for _ in variables))
            if bracketed:
                tokens.expect(")")
        return Values(tuple(variables), tuple(rows))

    def _value(self) -> Term | None:
        return None if self._tokens.accept("UNDEF") else self._terms.constant("an IRI, a literal or UNDEF")
