"""Which entry of a setting holds for a property: the same for conflicts, keys, queries and the repair."""

from collections.abc import Mapping
from typing import TypeVar

from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import BY_VALUE, Comparison

Entry = TypeVar("Entry")


def comparison_of(tbox: TBox, compare: Mapping[str, Comparison], role: Role) -> Comparison:
    entry = entry_for(tbox, compare, role) or BY_VALUE
    return entry.model_copy(update={"one_per_language": True}) if role.iri in tbox.per_language else entry


def entry_for(tbox: TBox, setting: Mapping[str, Entry], role: Role) -> Entry | None:
    """The role's own entry, else the nearest one above it, else one below. The least IRI wins a tie."""
    entries = {Role(tbox.expand(name)): setting[name] for name in sorted(setting)}
    above = sorted(
        tbox.superroles(role) & entries.keys(), key=lambda each: (-len(tbox.superroles(each)), each)
    )
    below = (each for each in sorted(entries) if role in tbox.superroles(each))
    return next((entries[each] for each in (role, *above, *below) if each in entries), None)
