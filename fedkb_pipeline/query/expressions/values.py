"""Make values: from a column, from a constant, or from a computed text or truth."""

from dataclasses import fields, replace

from fedkb_pipeline.query.expressions.row import Row, Value, cases
from fedkb_pipeline.query.sql.plan import FRACTIONS, NAMES, NO_TEXT, Kinds, kind_of, listed, text_or_null
from fedkb_pipeline.sparql.algebra import Term
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.values import DATATYPES
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING, XSD

EXACT = frozenset({"integer", "decimal"})
FLOATING = frozenset({"float", "double"})
NUMBERS = EXACT | FLOATING
STRINGS = frozenset({"string", "langString"})
_FALSE_IF_ILL_TYPED = [iri for iri, datatype in DATATYPES.items() if datatype.space in NUMBERS | {"boolean"}]
PLACES = 18
ONE = f"{10**PLACES}::HUGEINT"


def canonical_form(row: Row, key: str) -> str:
    return row.let(f"substr({key}, strpos({key}, ':') + 1)")


def stored(row: Row, key: str, spelling: str, kinds: Kinds) -> Value:
    """The value in a pair of columns."""
    name = f"if(starts_with({key}, '_:'), 'blank', 'iri')"
    if kinds <= NAMES:
        kind = row.let(f"CASE WHEN {key} NOTNULL THEN {name} END")
        return Value(kinds, kind, key, text=row.let(f"CASE WHEN {kind} = 'iri' THEN {key} END"))
    given = row.let(f"left({spelling}, strpos({spelling}, ' ') - 1)")
    kind = row.let(
        cases(
            (
                f"starts_with({key}, '\"decimal:')",
                f"if({given} IN {listed(FRACTIONS)}, 'decimal', 'integer')",
            ),
            (f"starts_with({key}, '\"')", f"substr({key}, 2, strpos({key}, ':') - 2)"),
            (f"{key} NOTNULL", name),
        )
    )
    known, form = Value(kinds, kind), canonical_form(row, key)
    text = cases(
        (known.among({"langString"}), f"substr({form}, strpos({form}, ':') + 1)"),
        (f"{spelling} NOTNULL", f"substr({spelling}, strpos({spelling}, ' ') + 1)"),
        (known.among({"string"}), form),
        (known.among({"iri"}), key),
    )
    datatype = cases(
        (known.among({"langString"}), f"'{LANG_STRING}'"),
        (known.among({"string"}), f"coalesce({given}, '{STRING}')"),
        otherwise=given,
    )
    language = cases((known.among({"langString"}), f"split_part({form}, ':', 1)"), otherwise=NO_TEXT)
    return _with_numbers(
        row, Value(kinds, kind, key, row.let(text), row.let(datatype), row.let(language)), form
    )


def constant(row: Row, term: Term) -> Value:
    kind, key = kind_of(term), term.key
    texts = (key, term.text, term.datatype, term.language)
    value = Value(frozenset({kind}), sql_text(kind), *(row.let(text_or_null(each)) for each in texts))
    return _with_numbers(row, value, sql_text(key.partition(":")[2]))


def _with_numbers(row: Row, value: Value, form: str) -> Value:
    # An owl:rational may be spelled 1/3.
    fraction = f"try(split_part({form}, '/', 1)::DOUBLE / split_part({form}, '/', 2)::DOUBLE)"
    approx = cases(
        (value.among({"integer", "double"}), f"try_cast({form} AS DOUBLE)"),
        (value.among({"decimal"}), f"coalesce(try_cast({form} AS DOUBLE), {fraction})"),
        (value.among({"float"}), f"try_cast({form} AS FLOAT)::DOUBLE"),
        otherwise=Value.approx,
    )
    exact = cases((value.among(EXACT), scaled(form)), otherwise=Value.exact)
    truth = cases((value.among({"boolean"}), f"{form} = 'true'"), otherwise=Value.truth)
    return replace(value, exact=row.let(exact), approx=row.let(approx), truth=row.let(truth))


def scaled(digits: str) -> str:
    """A decimal's spelling as an exact number. NULL beyond 20 digits before the point."""
    padded = f"split_part({digits}, '.', 1) || rpad(split_part({digits}, '.', 2), {PLACES}, '0')"
    whole = f"CASE WHEN NOT contains({digits}, '.') THEN try_cast({digits} AS BIGINT) * {ONE} END"
    return f"coalesce({whole}, try_cast({padded} AS HUGEINT))"


def boolean(row: Row, sql: str) -> Value:
    truth = row.let(f"({sql})::BOOLEAN")
    return Value(
        frozenset({"boolean"}),
        kind=row.let(f"CASE WHEN {truth} NOTNULL THEN 'boolean' END"),
        key=row.let(f"'\"boolean:' || {truth}::VARCHAR"),
        text=row.let(f"({truth})::VARCHAR"),
        datatype=row.let(f"CASE WHEN {truth} NOTNULL THEN '{XSD}boolean' END"),
        truth=truth,
    )


def string(row: Row, sql: str, language: str = NO_TEXT) -> Value:
    text = row.let(f"({sql})::VARCHAR")
    if language != NO_TEXT:
        language = row.let(f"CASE WHEN {text} NOTNULL THEN {language} END")
    tagged = "false" if language == NO_TEXT else f"{language} NOTNULL"

    def by_tag(plain: str, otherwise: str) -> str:
        return row.let(cases((tagged, otherwise), (f"{text} NOTNULL", plain)))

    return Value(
        STRINGS if language != NO_TEXT else frozenset({"string"}),
        kind=by_tag("'string'", "'langString'"),
        key=by_tag(f"'\"string:' || {text}", f"'\"langString:' || {language} || ':' || {text}"),
        text=text,
        datatype=by_tag(f"'{STRING}'", f"'{LANG_STRING}'"),
        language=language,
    )


def iri(row: Row, sql: str) -> Value:
    name = row.let(f"({sql})::VARCHAR")
    return Value(frozenset({"iri"}), row.let(f"CASE WHEN {name} NOTNULL THEN 'iri' END"), name, name)


def choose(row: Row, options: list[tuple[str, Value]]) -> Value:
    """The first value whose condition holds."""
    views = {}
    for view in (field.name for field in fields(Value) if field.name != "kinds"):
        null = getattr(Value, view)
        found = [(condition, getattr(value, view)) for condition, value in options]
        views[view] = null if all(sql == null for _, sql in found) else row.let(cases(*found, otherwise=null))
    return Value(frozenset(kind for _, value in options for kind in value.kinds), **views)


def effective_truth(row: Row, value: Value) -> str:
    """The effective boolean value."""
    if value.kinds == {"boolean"}:
        return value.truth
    checked = f"{value.datatype} IN {listed(_FALSE_IF_ILL_TYPED)}"
    return row.let(
        cases(
            (value.among({"boolean"}), value.truth),
            (value.among(NUMBERS), f"{value.approx} <> 0 AND NOT isnan({value.approx})"),
            (value.among(STRINGS), f"{value.text} <> ''"),
            (value.among({"ill-typed"}), f"CASE WHEN {checked} THEN false END"),
            otherwise=Value.truth,
        )
    )
