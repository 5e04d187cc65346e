"""IRIs as people read and write them. Commands that only read use this, so it does without rdflib."""

import re
from collections.abc import Mapping

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.project.project import CONFIG_FILE

_SCHEMES = ("http", "https", "urn", "tag", "mailto", "file", "ftp", "info", "doi", "did", "geo", "tel", "ark")
_LOCAL_NAME = re.compile(r"[\w.%-]*")


class Names:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        """Of two prefixes for one namespace, the earlier is the one shown."""
        self.prefixes = dict(prefixes)
        self._prefix_of = {namespace: prefix for prefix, namespace in reversed(self.prefixes.items())}
        self._lengths = sorted({len(namespace) for namespace in self._prefix_of}, reverse=True)
        self._short: dict[str, str] = {}

    def expand(self, name: str) -> str:
        """The IRI behind `prefix:name` or `<iri>`. Anything else is taken for an IRI."""
        if name.startswith("<") and name.endswith(">"):
            return name[1:-1]
        prefix, colon, local = name.partition(":")
        if colon and prefix in self.prefixes and not local.startswith("//"):
            return self.prefixes[prefix] + local
        return name

    def shorten(self, iri: str) -> str:
        """`prefix:name` where a prefix fits, else `<iri>`."""
        if iri not in self._short:
            self._short[iri] = iri if iri.startswith("_:") else self._prefixed(iri)
        return self._short[iri]

    def _prefixed(self, iri: str) -> str:
        for length in self._lengths:
            prefix = self._prefix_of.get(iri[:length])
            if prefix is not None and _LOCAL_NAME.fullmatch(iri, length):
                return f"{prefix}:{iri[length:]}"
        return f"<{iri}>"


def expand(name: str, prefixes: dict[str, str]) -> str | None:
    """None if the name is neither an IRI nor starts with a known prefix."""
    prefix, colon, local = name.partition(":")
    if name.startswith("<") and name.endswith(">"):
        return name[1:-1]
    if colon and prefix in prefixes and not local.startswith("//"):
        return prefixes[prefix] + local
    return name if colon and (local.startswith("//") or prefix.lower() in _SCHEMES) else None


def expand_or_refuse(name: str, prefixes: dict[str, str], key: str | None = None) -> str:
    if (iri := expand(name, prefixes)) is None:
        hint = did_you_mean(name.partition(":")[0], prefixes)
        fault = f"'{name}' is no IRI, and starts with no declared prefix.{hint}"
        fault = f"{key}: {fault}" if key else fault
        raise ConfigError(
            f"{fault} Declare it under `prefixes`, or write the IRI in <brackets>.", CONFIG_FILE
        )
    return iri


def last_segment(iri: str) -> str:
    return re.split("[/#:]", iri.rstrip("/#:"))[-1] or iri


def ontology_key(iri: str) -> str:
    """Equal for two spellings of one ontology: publishers are loose about the scheme and a closing # or /."""
    return iri.rstrip("#/").partition(":")[2]
