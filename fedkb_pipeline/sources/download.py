"""Files at http(s) addresses."""

import shutil
from pathlib import Path
from typing import Any
from urllib.parse import quote
from urllib.request import Request

from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.sources.web import Incomplete, Refused, Web

_RDF = (
    "application/n-quads, application/n-triples, application/trig;q=0.9, text/turtle;q=0.9, "
    "application/rdf+xml;q=0.8, application/ld+json;q=0.7, */*;q=0.1"
)


def download(source: Source, url: str, path: Path) -> Path:
    """Save the body as it comes. A gzip content coding is undone later, like any compression."""

    def save(response: Any) -> None:
        with path.open("wb") as file:
            shutil.copyfileobj(response, file, 2**20)
        # Python does not raise if the connection closes before the announced length.
        if response.length or response.status != 200:
            raise Incomplete(f"the download broke off after {path.stat().st_size:,} bytes")

    Web(source, url).fetch(_request(source, url, "GET"), save)
    return path


def probe_url(source: Source, url: str) -> str:
    def validators(response: Any) -> str:
        return "|".join(
            response.headers.get(name, "") for name in ("ETag", "Last-Modified", "Content-Length")
        )

    try:
        return Web(source, url).fetch(_request(source, url, "HEAD"), validators)
    except Refused:  # some servers, and signed addresses, allow only GET
        return Web(source, url).fetch(_request(source, url, "GET"), validators)


def _request(source: Source, url: str, method: str) -> Request:
    headers = {"Accept": "*/*" if source.table else _RDF, "Accept-Encoding": "gzip"}
    return Request(quote(url, safe="%/:?#[]@!$&'()*+,;="), headers=headers, method=method)
