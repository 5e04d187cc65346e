"""Limits on input, set above what real files need. Past one, a file is refused at once."""

from fedkb_pipeline.errors import InputError

LINE_BYTES = 16 * 2**20  # a line of N-Triples, N-Quads or a table, and one term in any syntax
NESTING = 200  # of XML elements, JSON values and triple terms
ENTITY_CHARACTERS = 2**20  # what one XML entity expands to
JSON_NODE_CHARACTERS = 256 * 2**20  # one top-level node of JSON-LD, which is held in memory


def too_deep(what: str, name: str, line: int | None) -> InputError:
    return InputError(f"{what} are nested more than {NESTING} deep. Write the data flatter.", name, line)
