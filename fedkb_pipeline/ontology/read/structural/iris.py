"""The IRIs behind the names in an OWL/XML or functional-syntax file."""

import re

from fedkb_pipeline.errors import InputError, did_you_mean
from fedkb_pipeline.ontology.read.document import Document
from fedkb_pipeline.ontology.vocabulary import STANDARD_PREFIXES
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.iris import is_absolute, resolve_iri

_NAMESPACE = re.compile(r".*[#/]|", re.DOTALL)


class Iris:
    def __init__(self, file: str, document: Document, prefix_syntax: str) -> None:
        self._file, self._document, self._prefix_syntax = file, document, prefix_syntax
        self._prefixes = dict(STANDARD_PREFIXES)
        self._namespaces: set[str] = set()
        self._doubted = False

    def bind(self, prefix: str, namespace: str) -> None:
        self._prefixes[prefix] = namespace
        self._namespaces.add(namespace)
        self._document.prefixes.setdefault(prefix, namespace)

    def expand(self, name: str, line: int) -> str:
        prefix, _, local = name.partition(":") if ":" in name else ("", "", name)
        if prefix not in self._prefixes:
            cure = did_you_mean(prefix, self._prefixes) or f" Declare it with {self._prefix_syntax}."
            raise InputError(f"'{name}' has no known prefix.{cure}", self._file, line)
        return self._prefixes[prefix] + local

    def address(self, base: str, reference: str, line: int) -> str:
        """As RFC 3986 resolves it."""
        try:
            return resolve_iri(base, reference)
        except ValueError:
            raise InputError(
                f"<{reference}> is no IRI under <{base}>. Correct it.", self._file, line
            ) from None

    def term(self, base: str, reference: str, line: int) -> str:
        """The OWL API, and so Protégé, appends a relative name to the base where RFC 3986 resolves it."""
        if is_absolute(reference):
            scheme, _, rest = reference.partition(":")
            if not (
                rest.startswith("//") or self._prefixes.get(scheme, f"{scheme}:").startswith(f"{scheme}:")
            ):
                self.doubt(reference, reference, self.expand(reference, line), line)
            return reference
        resolved, appended = self.address(base, reference, line), base + reference
        if resolved == appended or base.startswith("file:") or reference.startswith(("#", "./", "../", "//")):
            return resolved
        if base.endswith("#"):
            return resolved if "#" in reference or reference.startswith("/") else appended
        if self._is_bound(resolved):
            return resolved
        if reference.startswith("/") and self._is_bound(appended):
            return appended
        meant = appended if reference.startswith("/") or "#" in reference else f"{base}#{reference}"
        if reference:
            self.doubt(reference, resolved, meant, line)
        return resolved

    def _is_bound(self, iri: str) -> bool:
        return _NAMESPACE.match(iri)[0] in self._namespaces  # type: ignore[index]

    def doubt(self, written: str, read: str, meant: str, line: int) -> None:
        """Told once, as a file writes all its names alike."""
        if not self._doubted:
            self._doubted = True
            message = (
                f"The IRI '{written}' is read as <{read}>, but may mean <{meant}>. Axioms about it would "
                "then miss the data. Write it, and others like it in this file, in full."
            )
            self._document.notices.append(Notice("ambiguous-iri", message, None, self._file, line))
