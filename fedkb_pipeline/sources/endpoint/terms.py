"""Rows of a reply as statements, with what Virtuoso does to values undone."""

import math
import re
from decimal import Decimal

from fedkb_pipeline.sources.endpoint.client import Row, Term
from fedkb_pipeline.syntax.quads import (
    Quad,
    Unusable,
    blank_label,
    blank_prefix,
    checked_iri,
    checked_literal,
)
from fedkb_pipeline.terms.numbers import FLOATING
from fedkb_pipeline.terms.vocabulary import LANG_STRING, XSD

_DOUBLE = XSD + "double"
_FLOATS = (_DOUBLE, XSD + "float")
_DURATIONS = (XSD + "duration", XSD + "dayTimeDuration", XSD + "yearMonthDuration")
_WITH_YEAR = (XSD + "gYear", XSD + "gYearMonth", XSD + "date", XSD + "dateTime")

# Virtuoso sends six digits of a double and sixteen of its STR. The rest gives the seventeenth.
DIGITS = (
    '(IF(isNumeric(?o), STR(?o), "") AS ?digits) '
    f"(IF(isNumeric(?o) && DATATYPE(?o) = <{_DOUBLE}>, ?o - <{_DOUBLE}>(STR(?o)), 0) AS ?rest)"
)


def has_floats(page: list[Row]) -> bool:
    return any(row.get("o", {}).get("datatype") in _FLOATS for row in page)


def has_transient_blank_node(row: Row) -> bool:
    """A label holds within one reply only, unless it is one of Virtuoso's."""
    return any(term["type"] == "bnode" and not term["value"].startswith("nodeID://") for term in row.values())


class RowReader:
    def __init__(self, address: str, is_virtuoso: bool) -> None:
        self._blank, self._is_virtuoso = blank_prefix(address), is_virtuoso

    def quad(self, row: Row, predicate: str | None, graph: str | None) -> Quad:
        """`predicate` and `graph` are those that the query fixed. Raises Unusable."""
        term, datatype, language = row.get("o", {}), None, None
        if term.get("type") in ("literal", "typed-literal"):
            language = term.get("xml:lang")
            datatype, language = checked_literal(LANG_STRING if language else term.get("datatype"), language)
            value = self._lexical(row, datatype)
            if not value.isascii() and re.search("[\ud800-\udfff]", value):
                raise Unusable("a literal holds half of a surrogate pair")
        else:
            value = self._node(term)
        predicate = checked_iri(predicate) if predicate else self._node(row.get("p", {}))
        graph = self._node(row["g"]) if "g" in row else graph
        return Quad(self._node(row.get("s", {})), predicate, value, datatype, language, graph, None)

    def _node(self, term: Term) -> str:
        if term.get("type") == "uri":
            return checked_iri(term["value"])
        if term.get("type") == "bnode":
            return self._blank + blank_label(term["value"].removeprefix("nodeID://"))
        raise Unusable(f"a {term.get('type', 'missing')} term stands where an IRI or a blank node must")

    def _lexical(self, row: Row, datatype: str) -> str:
        text = str(row["o"]["value"])
        if datatype in _FLOATS:
            return _all_digits(
                text, *(str(row.get(name, {}).get("value", "")) for name in ("digits", "rest"))
            )
        if not self._is_virtuoso:
            return text
        if datatype == XSD + "boolean":
            return {"1": "true", "0": "false"}.get(text, text)
        if datatype in _DURATIONS and re.fullmatch(FLOATING, text):
            # It stores a duration as a whole number of months, or as a double of seconds.
            sign, amount = "-" * text.startswith("-"), text.lstrip("+-")
            is_months = amount.isdecimal() and not datatype.endswith("dayTimeDuration")
            return f"{sign}P{amount}M" if is_months else f"{sign}PT{Decimal(amount):f}S"
        return re.sub(r"^-([0-9]{3})(?![0-9])", r"-0\1", text) if datatype in _WITH_YEAR else text


def _all_digits(text: str, digits: str, rest: str) -> str:
    if not (re.fullmatch(FLOATING, text) and re.fullmatch(FLOATING, digits)):
        return text
    number = float(digits) + (float(rest) if re.fullmatch(FLOATING, rest) else 0)
    if math.isinf(number) and not math.isinf(float(text)):  # sixteen digits of the largest double overflow
        number = math.nextafter(number, 0)
    return text if number == float(text) else repr(number)
