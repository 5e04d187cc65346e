"""SELECT queries and their replies."""

import gzip
import json
import zlib
from typing import Any
from urllib.parse import parse_qsl, urlsplit, urlunsplit
from xml.etree import ElementTree

from SPARQLWrapper import GET, JSON, POST, SPARQLWrapper

from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.sources.web import Incomplete, Web, public_address
from fedkb_pipeline.syntax.quads import shown
from fedkb_pipeline.syntax.xml import XmlGuard

# A term and a row as in the JSON results format.
Term = dict[str, Any]
Row = dict[str, Term]

_LONGEST_GET = 1500
_ACCEPT = "application/sparql-results+json, application/sparql-results+xml;q=0.8"
_RESULTS = "{http://www.w3.org/2005/sparql-results#}"
_LANG = "{http://www.w3.org/XML/1998/namespace}lang"


class Client(SPARQLWrapper):
    """SPARQLWrapper makes the requests. `Web` sends them, as the wrapper would follow any redirect."""

    def __init__(self, source: Source) -> None:
        address = urlsplit(str(source.endpoint))
        super().__init__(urlunsplit((*address[:3], "", "")), returnFormat=JSON)
        for name, value in parse_qsl(address.query):
            self.addParameter(name, value)
        self.setOnlyConneg(True)
        self.addCustomHttpHeader("Accept", _ACCEPT)
        self.addCustomHttpHeader("Accept-Encoding", "gzip")
        self.web = Web(source, str(source.endpoint))
        self.is_virtuoso = False

    def select(self, query: str) -> list[Row]:
        self.setQuery(query)
        self.setMethod(GET if len(query) <= _LONGEST_GET else POST)
        return self.web.fetch(self._createRequest(), self._rows)

    def count(self, pattern: str) -> int:
        rows = self.select(f"SELECT (COUNT(*) AS ?n) WHERE {{ {pattern} }}")
        # Some servers give no row for a count of nothing.
        return self.number(rows[0]) if rows else 0

    def number(self, row: Row) -> int:
        if not (text := str(row.get("n", {}).get("value", ""))).isdecimal():
            raise self.web.error("the server gave no number for a COUNT. fedkb needs SPARQL 1.1.")
        return int(text)

    def _rows(self, response: Any) -> list[Row]:
        body, kind = response.read(), response.headers.get_content_type()
        self.is_virtuoso |= "virtuoso" in response.headers.get("Server", "").lower()
        if response.headers.get("X-SQL-State") or response.status == 206:
            raise Incomplete("the server ran out of time and gave a partial answer")
        try:
            body = gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body
            body = body.decode(response.headers.get_content_charset("utf-8")).lstrip("\ufeff")
            if kind.endswith(("json", "javascript")):
                return _checked(json.loads(body, strict=False)["results"]["bindings"])
            if kind.endswith("xml"):
                return _checked(_xml_rows(body, public_address(self.web.url)))
        except (json.JSONDecodeError, ElementTree.ParseError, EOFError, zlib.error, UnicodeError) as error:
            raise Incomplete(f"the reply is cut off or damaged ({shown(str(error))})") from None
        except (LookupError, TypeError, AttributeError, RecursionError):
            pass
        raise self.web.error(
            f"the reply ({shown(kind)}) is not a SPARQL result. Check the endpoint's address."
        )


def _checked(rows: Any) -> list[Row]:
    if not isinstance(rows, list) or not all(
        term["type"] and "value" in term for row in rows for term in row.values()
    ):
        raise TypeError
    return rows


def _xml_rows(body: str, name: str) -> list[Row]:
    if "<!DOCTYPE" in body:
        XmlGuard(name).feed(body.encode())
    results = ElementTree.fromstring(body).find(f"{_RESULTS}results")
    if results is None:
        raise TypeError
    return [{each.attrib["name"]: _xml_term(each[0]) for each in result if len(each)} for result in results]


def _xml_term(element: ElementTree.Element) -> Term:
    term = {"type": element.tag.removeprefix(_RESULTS), "value": element.text or ""}
    return term | {
        key: element.get(name)
        for key, name in (("datatype", "datatype"), ("xml:lang", _LANG))
        if element.get(name)
    }
