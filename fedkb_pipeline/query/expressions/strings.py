"""The functions on strings."""

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.expressions.numbers import integer
from fedkb_pipeline.query.expressions.row import Row, Value, both, cases
from fedkb_pipeline.query.expressions.values import STRINGS, boolean, string
from fedkb_pipeline.query.sql.functions import DIGEST
from fedkb_pipeline.query.sql.plan import NO_TEXT
from fedkb_pipeline.sparql.algebra import Call, Term
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.regexes import FLAGS, for_re2, options_for_re2

_TESTS = {"CONTAINS": "contains", "STRSTARTS": "starts_with", "STRENDS": "ends_with"}
_HASHES = {"MD5": "md5", "SHA1": "sha1", "SHA256": "sha256"}


def text_of(row: Row, value: Value, kinds: frozenset[str] = STRINGS) -> str:
    return row.let(cases((value.among(kinds), value.text), otherwise=NO_TEXT))


def plain_text(row: Row, value: Value) -> str:
    return text_of(row, value, frozenset({"string"}))


def apply(row: Row, call: Call, values: list[Value]) -> Value:
    name = call.name
    if name == "CONCAT":
        return _concat(row, values)
    first, text = values[0], text_of(row, values[0])
    match name:
        case "STRLEN":
            return integer(row, f"length({text})")
        case "UCASE":
            return string(row, f"upper(replace({text}, 'ß', 'SS'))", first.language)
        case "LCASE":
            return string(row, f"lower({text})", first.language)
        case "ENCODE_FOR_URI":
            return string(row, f"url_encode({text})")
        case "MD5" | "SHA1" | "SHA256":
            return string(row, f"{_HASHES[name]}({plain_text(row, first)})")
        case "SHA384" | "SHA512":
            return string(row, f"{DIGEST}('{name.lower()}', {plain_text(row, first)})")
        case "LANGMATCHES":
            tag, wanted = (f"lower({plain_text(row, each)})" for each in values)
            return boolean(
                row, f"if({wanted} = '*', {tag} <> '', starts_with({tag} || '-', {wanted} || '-'))"
            )
        case "STRLANG":
            tag = plain_text(row, values[1])
            valid = f"regexp_full_match({tag}, '[a-zA-Z]{{1,8}}(-[a-zA-Z0-9]{{1,8}})*')"
            return string(row, cases((valid, plain_text(row, first))), f"lower({tag})")
        case "SUBSTR":
            return _substring(row, text, values)
        case "REGEX":
            return boolean(row, _matching("regexp_matches", row, call, values, text))
        case "REPLACE":
            return string(row, _matching("regexp_replace", row, call, values, text), first.language)
    return _search(row, name, first, values[1])


def _concat(row: Row, values: list[Value]) -> Value:
    tags = [value.language for value in values]
    shared = NO_TEXT
    if tags and NO_TEXT not in tags:
        shared = cases((both(*(f"{tags[0]} = {tag}" for tag in tags)), tags[0]))
    return string(row, " || ".join(["''", *(text_of(row, value) for value in values)]), shared)


def _substring(row: Row, text: str, values: list[Value]) -> Value:
    """Positions count from 1, and a start before that shortens the result."""
    start, *length = (
        cases((each.among({"integer"}), f"greatest(-1e9, least(1e9, {each.approx}))::BIGINT"))
        for each in values[1:]
    )
    start = row.let(f"({start})::BIGINT")
    first = f"if({start} < 1, 1, {start})"
    size = [f"if({start} + {each} < {first}, 0, {start} + {each} - {first})" for each in length]
    return string(row, f"substr({', '.join([text, first, *size])})", values[0].language)


def _search(row: Row, name: str, whole: Value, part: Value) -> Value:
    fits = f"({part.language} ISNULL OR {part.language} = {whole.language})"
    text, wanted = text_of(row, whole), row.let(cases((fits, text_of(row, part)), otherwise=NO_TEXT))
    if name in _TESTS:
        return boolean(row, f"{_TESTS[name]}({text}, {wanted})")
    at = row.let(f"strpos({text}, {wanted})")
    found = f"left({text}, {at} - 1)" if name == "STRBEFORE" else f"substr({text}, {at} + length({wanted}))"
    language = NO_TEXT if whole.language == NO_TEXT else cases((f"{at} > 0", whole.language))
    return string(row, f"if({at} = 0, '', {found})", language)


def _matching(function: str, row: Row, call: Call, values: list[Value], text: str) -> str:
    replacing = call.name == "REPLACE"
    flags = _flags(call, call.arguments[2 + replacing :])
    options = sql_text(options_for_re2(flags))
    written = call.arguments[1]
    if fixed := isinstance(written, Term) and values[1].kinds == {"string"}:
        assert isinstance(written, Term)
        pattern = sql_text(written.text if "q" in flags else _for_re2(written.text, flags))
    else:
        pattern = plain_text(row, values[1])
        if "x" in flags:
            raise QueryError(f"the flag x in {call.name} is not supported with a pattern that is computed.")
    arguments = [text, f"{options} || " + (f"regexp_escape({pattern})" if "q" in flags else pattern)]
    if replacing:
        arguments += [_replacement(plain_text(row, values[2]), flags), "'g'"]
    sql = f"{function}({', '.join(arguments)})"
    # A fixed pattern that RE2 rejects stops the query; it must not silently match nothing.
    return sql if fixed else f"try({sql})"


def _flags(call: Call, given: tuple[object, ...]) -> str:
    match given:
        case ():
            return ""
        case (Term(flags),) if set(flags) <= set(FLAGS):
            return flags
    raise QueryError(f"the flags of {call.name} must be a fixed string of the letters i, m, s, x and q.")


def _for_re2(pattern: str, flags: str) -> str:
    try:
        return for_re2(pattern, flags)
    except ValueError as error:
        raise QueryError(f"{error}.") from None


def _replacement(text: str, flags: str) -> str:
    r"""SPARQL writes a group as $1 and a dollar as \$; RE2 writes \1 and $."""
    if "q" in flags:
        return rf"replace({text}, '\', '\\')"
    parts = rf"regexp_extract_all({text}, '(?s)\\[\\$]|\$\d|.')"
    translated = (
        r"CASE WHEN p = '\$' THEN '$' WHEN p = '\' THEN '\\' WHEN p LIKE '$_' THEN '\' || p[2] ELSE p END"
    )
    return f"array_to_string([{translated} FOR p IN {parts}], '')"
