"""`single_valued`: functional properties without an ontology file."""

from collections.abc import Iterable, Iterator

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.names import Names, expand_or_refuse
from fedkb_pipeline.ontology.read.document import Statement
from fedkb_pipeline.ontology.vocabulary import DIFFERENT_FROM, SAME_AS, TYPE
from fedkb_pipeline.project.project import CONFIG_FILE

_NO_VALUES = {
    TYPE: "Declare the classes disjoint in an ontology instead.",
    **dict.fromkeys((SAME_AS, DIFFERENT_FROM), "The settings under `identity` say how names are merged."),
}


def single_valued_statements(entries: Iterable[str], names: Names) -> Iterator[Statement]:
    """They have no line, as a stored TBox outlives edits to the rest of the file."""
    for entry in entries:
        iri = expand_or_refuse(entry, names.prefixes, "single_valued")
        if iri in _NO_VALUES:
            raise ConfigError(f"single_valued: {entry} cannot be limited. {_NO_VALUES[iri]}", CONFIG_FILE)
        yield Statement(("FunctionalProperty", iri), CONFIG_FILE, None)
