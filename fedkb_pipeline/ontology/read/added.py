"""`axioms`: axioms in `fedkb.yaml`, such as the new form of one that `disabled_axioms` switches off."""

from collections.abc import Iterable, Iterator

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.read.document import Declarations, Document, Statement
from fedkb_pipeline.ontology.read.structural.axioms import AXIOM_NAMES, read_items
from fedkb_pipeline.ontology.read.structural.functional_syntax import parse_functional
from fedkb_pipeline.project.project import CONFIG_FILE

_PLACE = f"`axioms` in {CONFIG_FILE}"


def added_statements(entries: Iterable[str], names: Names, declared: Declarations) -> Iterator[Statement]:
    """They have no line, as a stored TBox outlives edits to the rest of the file."""
    prefixes = "".join(f"Prefix({prefix}:=<{iri}>)" for prefix, iri in names.prefixes.items())
    for entry in entries:
        document = Document(declared=declared)
        try:
            items = list(parse_functional(f"{prefixes}Ontology({entry}\n)", _PLACE, "", "_:", document))
            read_items((each._replace(line=None) for each in items), _PLACE, "_:", document)
        except InputError as error:
            raise ConfigError(f"axioms: in '{entry}', {error.message}", CONFIG_FILE) from None
        if len(items) != 1 or not document.statements or document.statements[0].tree[0] not in AXIOM_NAMES:
            example = "DisjointClasses(ex:Cat ex:Dog)"
            raise ConfigError(f"axioms: '{entry}' is not one axiom, such as {example}.", CONFIG_FILE)
        yield document.statements[0]
